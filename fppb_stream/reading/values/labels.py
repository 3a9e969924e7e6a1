"""The order of labels such as P9, P10 or Jan/20, Fev/20."""

import re
from contextlib import suppress

import numpy as np
import polars as pl

from fppb_stream.reading.history import Audit
from fppb_stream.reading.values.dates import read_moments
from fppb_stream.support.errors import InputError


def in_order(labels: pl.Series) -> list[str]:
    """That of the calendar if all are dates, and else their natural order."""
    ordered = pl.Series(sorted(labels, key=_natural), dtype=pl.String)
    with suppress(InputError):
        if ordered.head(100).str.contains(r"\d\D+\d|\pL{3}\W*\d\d|\d\d\W*\pL{3}").all():
            wall = read_moments([ordered], "", None, Audit()).times["wall"]
            if not wall.has_nulls():
                ordered = ordered.gather(np.argsort(wall.to_numpy(), kind="stable"))
    return ordered.to_list()


def _natural(label: str) -> tuple[list[str], str]:
    parts = re.split(r"(\d+)", label)
    return [part.zfill(30) if part.isdigit() else part.casefold() for part in parts], label
