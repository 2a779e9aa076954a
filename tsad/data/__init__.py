"""A series in memory: the recording, its time axis, scaling and imputation."""
