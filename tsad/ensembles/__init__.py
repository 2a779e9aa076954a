"""Detectors made of detectors: auto, AutoTSAD and full."""
