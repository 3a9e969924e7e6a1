"""`--where` and `--derive`: expressions in SQL on a log's own columns."""
