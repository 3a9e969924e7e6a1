"""From a log to the best plan, with confidence intervals."""
