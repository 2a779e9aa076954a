"""Choosing or generating a model from a pool of candidates."""
