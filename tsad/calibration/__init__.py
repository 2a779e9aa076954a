"""Measuring the core on labelled collections, and fitting its tuned numbers to them."""
