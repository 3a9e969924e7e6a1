"""A small table in words, ready for a terminal, a report or a dashboard."""

from typing import NamedTuple


class TextTable(NamedTuple):
    headings: list[str]
    rows: list[list[str]]
    labels: int
    """How many of the first columns hold names and not numbers."""
