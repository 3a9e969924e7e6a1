"""`--where`: a condition in SQL on a log's own columns."""
