"""A detector at work: whole runs, re-ranking, streams and repairs."""
