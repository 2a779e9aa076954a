"""Making runs, and working on them: detection, re-ranking, repair and batches."""
