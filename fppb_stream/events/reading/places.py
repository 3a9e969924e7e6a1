"""The positions, endpoints and counts of a log's rows, and the line that they lie on."""

from typing import NamedTuple

import numpy as np
import polars as pl

from fppb_stream.events.reading.numbers import is_blank, read_numbers
from fppb_stream.events.reading.sieve import Sieve
from fppb_stream.model import limits
from fppb_stream.model.arrays import Floats, Ints, Mask
from fppb_stream.model.errors import InputError
from fppb_stream.model.line import Line


class Ends(NamedTuple):
    """Those that the user gave."""

    start: float | None = None
    end: float | None = None


def read_places(sieve: Sieve, ends: Ends, decimal: str | None) -> tuple[Floats, Floats | None]:
    """Positions and endpoints, NaN where there is none. They share a unit, so are read together."""

    def on_line(values: pl.Series) -> pl.Series:
        low, high = sorted(end for end in ends if end is not None)
        return values.is_between(low, high)

    roles = ["position", "swept"] if sieve.has("swept") else ["position"]
    what = " or ".join(map(sieve.heading, roles))
    read = read_numbers(sieve.column(*roles), what, decimal, sieve.account, None if None in ends else on_line)
    positions, *endpoints = read.to_numpy().reshape(len(roles), -1)
    return positions, endpoints[0] if endpoints else None


def blanks(sieve: Sieve, role: str, values: Floats) -> Mask:
    """Only where nothing could be read is the text looked at again."""
    unread = np.flatnonzero(np.isnan(values))
    blank = np.zeros(len(values), np.bool_)
    blank[unread] = is_blank(sieve.column(role).gather(unread)).to_numpy()
    return blank


def read_counts(sieve: Sieve, decimal: str | None) -> tuple[Ints, Mask]:
    """The events in each row, and which rows leave that blank."""
    if not sieve.has("count"):
        return np.broadcast_to(np.int64(1), len(sieve.kept)), np.zeros(len(sieve.kept), np.bool_)

    def whole(values: pl.Series) -> pl.Series:
        return values == values.round()

    counts = read_numbers(
        sieve.column("count"), sieve.heading("count"), decimal, sieve.account, whole
    ).to_numpy()
    blank = blanks(sieve, "count", counts)
    sieve.reject(~blank & ~((counts >= 0) & (counts == counts.round())), "count", "is not a count of events")
    counts = np.where(sieve.kept & ~blank, counts, 0)
    if counts.max(initial=0) > limits.EVENTS_PER_ROUND:
        raise InputError(
            f"{sieve.cite(int(counts.argmax()), 'count')} is over the limit of {limits.EVENTS_PER_ROUND:,} "
            "events a round; check --count"
        )
    return counts.astype(np.int64), blank


def line_through(ends: Ends, positions: Floats, endpoints: Floats, sieve: Sieve) -> Line:
    """The data's range stands in for an end that was not given. `endpoints` go with `positions`, if any."""
    if ends.start is not None and ends.end is not None:
        return Line(ends.start, ends.end)
    places = np.append(positions, endpoints)
    low, high = float(np.nanmin(places)), float(np.nanmax(places))
    if ends.start is not None:
        downward = ends.start >= high
    elif ends.end is not None:
        downward = ends.end <= low
    else:
        downward = len(endpoints) > 0 and (positions > endpoints).sum() > (positions < endpoints).sum()
    start, end = (high, low) if downward else (low, high)
    start, end = start if ends.start is None else ends.start, end if ends.end is None else ends.end
    if start == end:
        raise InputError(
            f"every position in the log is {start:g}, which makes no line; give --start and --end"
        )
    sieve.account.note(f"the line runs from {start:g} to {end:g}, by the data's range; set --start and --end")
    return Line(start, end)
