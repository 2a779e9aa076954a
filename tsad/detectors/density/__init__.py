"""Detectors that find windows in sparse regions."""
