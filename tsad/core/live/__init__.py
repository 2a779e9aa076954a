"""The core with no lookahead: compiled steps for each row, and fits from a bounded buffer."""
