"""Sources of events: Poisson processes and recorded logs."""
