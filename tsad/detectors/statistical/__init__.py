"""Detectors that fit a simple model and score its residuals."""
