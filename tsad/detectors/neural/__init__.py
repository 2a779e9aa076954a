"""Detectors that train a network. Importing one imports neither torch nor Lightning."""
