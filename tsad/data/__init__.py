"""Reading files, time axes, repair, scaling, windows, folders and splits."""
