"""Selectors that learn from labelled series which member suits which kind of series."""
