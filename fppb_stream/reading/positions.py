"""The positions, endpoints and counts of a log's rows, and the line that they lie on."""

from typing import NamedTuple

import numpy as np
import polars as pl

from fppb_stream.reading.history import Audit
from fppb_stream.reading.options import LogOptions
from fppb_stream.reading.row_filter import RowFilter
from fppb_stream.reading.values.cells import is_blank
from fppb_stream.reading.values.dates import DAY, in_zone, read_moments
from fppb_stream.reading.values.numbers import ends_of_ranges, read_amounts, read_numbers, read_plain_numbers
from fppb_stream.reading.values.times_of_day import TWELVE_HOURS, as_hours, names_a_time, on_a_12_hour_clock
from fppb_stream.reading.vocabulary import plain
from fppb_stream.support import limits
from fppb_stream.support.arrays import Floats, Ints, Mask
from fppb_stream.support.errors import InputError

_ROLES = ("position", "swept", "swept_from")
_HEAVIEST = 1e100  # the sums of their squares must not overflow


class Ends(NamedTuple):
    """What the user said of the line."""

    start: float | None = None
    end: float | None = None
    loop: bool = False
    unit: str = ""

    @property
    def given(self) -> list[float]:
        return [place for place in (self.start, self.end) if place is not None]

    def or_else(self, start: float, end: float) -> tuple[float, float]:
        """The start and end, with these for any that was not given."""
        return start if self.start is None else self.start, end if self.end is None else self.end


class Places(NamedTuple):
    """NaN where there is none."""

    positions: Floats
    endpoints: Floats | None
    overnight: Mask | None
    """On a line of hours that runs past 24, which places are after midnight."""
    starts: Floats | None = None


def read_places(rows: RowFilter, ends: Ends, options: LogOptions) -> Places:
    """Positions and endpoints share a unit, so are read together."""

    def on_line(values: pl.Series) -> pl.Series:
        low, high = sorted(ends.given)
        return values.is_between(low, high)

    roles = list(filter(rows.has, _ROLES))
    audit = rows.audit
    nowhere = np.full(len(rows.kept), np.nan)
    if not roles:
        return Places(nowhere, None, None)
    what = " or ".join(map(rows.heading, roles))
    column = rows.column(*roles)
    headings = [table.headings[roles[0]] for table in rows.tables]
    if len(names := set(map(plain, headings))) > 1:
        audit.warn(f"positions are from columns named {' and '.join(sorted(names))}, taken to share a unit")
    audit.heading = rows.headings.get("position")
    column = _without_ranges(column, len(nowhere) if rows.has("position") else 0)
    plausible = on_line if len(ends.given) == 2 else None
    timely = names_a_time(headings[0])
    read, of_day = read_numbers(column, what, options.decimal, audit, plausible, named_as_time=timely)
    places = read.to_numpy()
    overnight = None
    if not of_day and (hours := as_hours(places, column, headings[0], ends.given, audit)) is not None:
        places = hours
        of_day = True
    if of_day:
        audit.note(f"{what} holds times of day, in hours")
        audit.clock = True
        if on_a_12_hour_clock(places[: len(nowhere)], column):
            audit.warn(f"{what} {TWELVE_HOURS}; if so, afternoons were put among the mornings")
        places = _in_zone(places, column, options, what) if options.timezone else places
        places, overnight = _past_midnight(places, ends, audit)
    by_role = dict(zip(roles, places.reshape(len(roles), -1), strict=True))
    positions = by_role.get("position", nowhere)
    return Places(positions, by_role.get("swept"), overnight, by_role.get("swept_from"))


def _without_ranges(column: pl.Series, positions: int) -> pl.Series:
    """A sweep of 0-10 did not end at 5, so after the positions a range is left unread."""
    if column.dtype != pl.String or positions == column.len():
        return column
    ends = column.slice(positions)
    distinct = ends.unique().drop_nulls()
    ranges = distinct.filter(ends_of_ranges(distinct.str.strip_chars())[1].is_not_null())
    return pl.concat([column.head(positions), ends.set(ends.is_in(ranges.implode()), None)])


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


def blanks(rows: RowFilter, role: str, values: Floats) -> Mask:
    """Only where nothing could be read is the text looked at again."""
    unread = np.flatnonzero(np.isnan(values))
    blank = np.zeros(len(values), np.bool_)
    blank[unread] = is_blank(rows.column(role).gather(unread)).to_numpy()
    return blank


def read_counts(rows: RowFilter, decimal: str | None) -> tuple[Ints, Mask]:
    """The events in each row, and which rows leave that blank."""
    if not rows.has("count"):
        return np.broadcast_to(np.int64(1), len(rows.kept)), np.zeros(len(rows.kept), np.bool_)

    column = rows.column("count")
    what = rows.heading("count")
    counts = read_amounts(column, what, decimal, rows.audit).to_numpy()
    blank = blanks(rows, "count", counts)
    whole = (counts >= 0) & (counts == counts.round())
    rows.reject(~blank & ~whole, "count", "is not a count of events")
    counts = np.where(rows.kept & ~blank, counts, 0)
    if counts.max(initial=0) > limits.EVENTS_PER_ROUND:
        raise InputError(
            f"{rows.cite(int(counts.argmax()), 'count')} is over the limit of "
            f"{limits.EVENTS_PER_ROUND:,} events a round; check --count"
        )
    return counts.astype(np.int64), blank


def read_weights(rows: RowFilter, decimal: str | None, events: Mask) -> Floats | None:
    """How much each event of a row matters. Only the rows that have `events` need say."""
    if not rows.has("weight"):
        return None
    column = rows.column("weight")
    what = rows.heading("weight")
    if column.dtype == pl.Boolean:
        column = column.cast(pl.Int8)
    weights = read_plain_numbers(column, what, decimal, rows.audit).to_numpy()
    rows.audit.weight = rows.headings["weight"]
    rows.skip(blanks(rows, "weight", weights) & events, "blank weight")
    usable = (weights >= 0) & (weights <= _HEAVIEST)
    rows.reject(~usable & events, "weight", f"is not a weight, which is a number from 0 to {_HEAVIEST:g}")
    if (events := events & rows.kept).any() and not weights[events].any():
        raise InputError(f"every weight in {what} is 0, so no event matters; check --weight")
    return weights
