"""What the cells of a column mean: numbers, dates and times of day."""
