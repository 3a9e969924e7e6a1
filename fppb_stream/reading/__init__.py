"""People's files, read into a `History`."""
