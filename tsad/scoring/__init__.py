"""Scores, and how members' scores are calibrated, ranked and aggregated."""
