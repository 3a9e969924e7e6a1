"""Sources of events: Poisson processes, and logs that people recorded."""
