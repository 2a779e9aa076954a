"""Benchmarks, tuning, statistical tests and W&B."""
