"""Comparing methods on labelled data."""
