"""Studies: planned, run on any number of cores or machines, resumed, and read back."""
