"""The positions, endpoints and counts of a log's rows, and the line that they lie on."""

from typing import NamedTuple

import numpy as np
import polars as pl

from fppb_stream.model.line import Line
from fppb_stream.reading.formats.loading import as_text
from fppb_stream.reading.formats.names import plain, words_of
from fppb_stream.reading.history import Audit
from fppb_stream.reading.options import LogOptions
from fppb_stream.reading.row_filter import RowFilter
from fppb_stream.reading.values.dates import in_zone, read_moments
from fppb_stream.reading.values.numbers import is_blank, read_numbers
from fppb_stream.reading.values.numeric_dates import DAY
from fppb_stream.support import limits
from fppb_stream.support.arrays import Floats, Ints, Mask
from fppb_stream.support.errors import InputError

_CLOCK_WORDS = {"time", "hour", "hhmm", "hora", "heure", "uhrzeit", "zeit"}


class Ends(NamedTuple):
    """What the user said of the line."""

    start: float | None = None
    end: float | None = None
    loop: bool = False
    unit: str = ""

    @property
    def given(self) -> list[float]:
        return [place for place in (self.start, self.end) if place is not None]


class Places(NamedTuple):
    """NaN where there is none."""

    positions: Floats
    endpoints: Floats | None
    overnight: Mask | None
    """On a line of hours that runs past 24, which places are after midnight."""


def read_places(row_filter: RowFilter, ends: Ends, options: LogOptions) -> Places:
    """Positions and endpoints share a unit, so are read together."""

    def on_line(values: pl.Series) -> pl.Series:
        low, high = sorted(ends.given)
        return values.is_between(low, high)

    roles, audit = ["position", "swept"] if row_filter.has("swept") else ["position"], row_filter.audit
    what, column = " or ".join(map(row_filter.heading, roles)), row_filter.column(*roles)
    if len(names := {plain(table.headings["position"]) for table in row_filter.tables}) > 1:
        audit.warn(f"positions are from columns named {' and '.join(sorted(names))}, taken to share a unit")
    read, of_day = read_numbers(column, what, options.decimal, audit, on_line if ends.given[1:] else None)
    places, overnight = read.to_numpy(), None
    short = len(ends.given) == 2 and all(0 <= end <= 48 for end in ends.given)
    if short and _are_hhmm(places, column, row_filter.tables[0].headings["position"]):
        places, of_day = (places // 100 * 60 + places % 100) / 60, True
    if of_day:
        audit.note(f"{what} holds times of day, in hours")
        places = _in_zone(places, column, options, what) if options.timezone else places
        places, overnight = _past_midnight(places, ends, audit)
    positions, *endpoints = places.reshape(len(roles), -1)
    return Places(positions, endpoints[0] if endpoints else None, overnight)


def _are_hhmm(places: Floats, column: pl.Series, name: str) -> bool:
    """Whether they are times such as 0630 and 1445, given that the line is too short for such numbers."""
    some = places[:10_000][~np.isnan(places[:10_000])]
    spelt = (some % 1 == 0) & (some % 100 < 60) & (some >= 0) & (some <= 2400)
    hinted = words_of(name) & _CLOCK_WORDS or as_text(column.head(10_000)).str.contains(r"^0\d{3}$").any()
    return bool(hinted and len(some) and spelt.all() and np.median(some) >= 100)


def _in_zone(hours: Floats, column: pl.Series, options: LogOptions, what: str) -> Floats:
    """The time of day of a moment with an offset moves to the zone, as its day does."""
    times = read_moments([column], what, options.date_order, Audit()).times
    moved = (in_zone(times, str(options.timezone))["wall"] % DAY).to_numpy() / 1e6 / 3600
    return np.where(times["offset"].is_null().to_numpy() | np.isnan(moved), hours, moved)


def _past_midnight(hours: Floats, ends: Ends, audit: Audit) -> tuple[Floats, Mask | None]:
    if ends.start is None or ends.end is None:
        return hours, None
    if 24 > ends.start > ends.end >= 0:
        audit.warn(
            f"sweeps go backwards through the day, from {ends.start:g} to {ends.end:g}; "
            f"for a night that runs past midnight, write --end {ends.end + 24:g}"
        )
    if not 0 < ends.start < 24 < ends.end:
        return hours, None
    audit.note("hours after midnight count on from 24")
    overnight = (hours < ends.start) & (hours + 24 <= ends.end)
    return hours + 24 * overnight, overnight


def blanks(row_filter: RowFilter, role: str, values: Floats) -> Mask:
    """Only where nothing could be read is the text looked at again."""
    unread = np.flatnonzero(np.isnan(values))
    blank = np.zeros(len(values), np.bool_)
    blank[unread] = is_blank(row_filter.column(role).gather(unread)).to_numpy()
    return blank


def read_counts(row_filter: RowFilter, decimal: str | None) -> tuple[Ints, Mask]:
    """The events in each row, and which rows leave that blank."""
    if not row_filter.has("count"):
        return np.broadcast_to(np.int64(1), len(row_filter.kept)), np.zeros(len(row_filter.kept), np.bool_)

    def whole(values: pl.Series) -> pl.Series:
        return values == values.round()

    counts = read_numbers(
        row_filter.column("count"), row_filter.heading("count"), decimal, row_filter.audit, whole
    ).values.to_numpy()
    blank = blanks(row_filter, "count", counts)
    row_filter.reject(
        ~blank & ~((counts >= 0) & (counts == counts.round())), "count", "is not a count of events"
    )
    counts = np.where(row_filter.kept & ~blank, counts, 0)
    if counts.max(initial=0) > limits.EVENTS_PER_ROUND:
        raise InputError(
            f"{row_filter.cite(int(counts.argmax()), 'count')} is over the limit of "
            f"{limits.EVENTS_PER_ROUND:,} events a round; check --count"
        )
    return counts.astype(np.int64), blank


def line_through(ends: Ends, positions: Floats, endpoints: Floats, row_filter: RowFilter) -> Line:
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
    row_filter.audit.note(
        f"the line runs from {start:g} to {end:g}, by the data's range; set --start and --end"
    )
    return Line(start, end)
