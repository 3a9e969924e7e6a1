"""Sources of events: Poisson processes, recorded logs and users' own processes."""
