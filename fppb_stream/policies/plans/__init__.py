"""Thompson sampling beyond the paper's case: teams, events that linger, and an unknown detection function."""
