"""Collections of series: folders, splits, benchmark suites and generators."""
