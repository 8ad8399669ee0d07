"""Tell the minima apart, and assign each run to one."""
