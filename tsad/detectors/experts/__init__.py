"""Detectors that each know one kind of fault, and how large chance makes it."""
