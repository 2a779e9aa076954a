"""Algorithms that have been replaced, kept so that their stored models give the same scores.

Only scoring is here. None of it may be tuned, and only ``tsad.store.migrations`` imports it.
"""
