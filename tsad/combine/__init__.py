"""Plain functions of member scores: normalising, rank aggregation and combining."""
