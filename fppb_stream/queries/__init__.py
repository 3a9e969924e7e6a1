"""Polars queries over a study's tables."""
