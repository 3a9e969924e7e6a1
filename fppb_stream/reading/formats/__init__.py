"""From a file of any kind to a table of just the wanted columns."""
