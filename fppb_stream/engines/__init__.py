"""Two engines that play a policy against the same blocks of events, and give the same outcomes."""
