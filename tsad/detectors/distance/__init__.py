"""Detectors that measure how far a window lies from others."""
