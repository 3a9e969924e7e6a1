"""One file a chart. Each has a `draw`, which takes a view and gives None where there are no data."""
