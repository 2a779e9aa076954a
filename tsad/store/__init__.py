"""Model files and run folders, written atomically and read as data only."""
