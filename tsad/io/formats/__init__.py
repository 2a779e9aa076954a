"""File formats, each turned into a table of cells."""
