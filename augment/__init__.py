"""Anomaly injection in NumPy, and the differentiable augmenter in torch."""
