"""Reading files and tables into recordings, and writing tables."""
