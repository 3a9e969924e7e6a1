"""Which round each row belongs to: one that a column numbers, or a period of time."""

import math
import re
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
import polars as pl

from fppb_stream.model.periods import Period, clock_units, last_moment, read_period
from fppb_stream.reading.options import LogOptions
from fppb_stream.reading.row_filter import RowFilter
from fppb_stream.reading.table import spread
from fppb_stream.reading.values.cells import all_but_slips, as_text, is_blank
from fppb_stream.reading.values.dates import (
    DAY,
    PLAIN_CLOCK,
    Moments,
    in_order,
    in_zone,
    read_moment,
    read_moments,
)
from fppb_stream.reading.values.numbers import read_numbers
from fppb_stream.reading.values.times_of_day import TWELVE_HOURS, on_a_12_hour_clock
from fppb_stream.reading.vocabulary import DAYS, DAYS_OF_YEAR, SHORT_UNITS, words_of
from fppb_stream.support.arrays import Dates, Floats, Ints, Mask
from fppb_stream.support.errors import InputError, quoted
from fppb_stream.support.formatting import count

_FIRST_MONDAY = 4 * DAY
_NEVER = 2**62
_MOST_MOMENTS = 2_000_000

_TOTAL = r"(?i)^((grand |sub-?)?total[es]?|sum|summe):?$"

_DAY_WORDS = {*DAYS, *DAYS_OF_YEAR, "days", "night"}
_OTHER_UNITS = {*SHORT_UNITS, "h", "hours"}
_FARTHEST = 5e7  # rounds from the middle of the log: more would not fit in 64 bits as microseconds


class Numbered(NamedTuple):
    """Rounds that a column names."""

    moments: Ints
    """The number of each row's round."""

    def place(self, rows: Mask, first_among: Mask) -> tuple[Ints, Floats]:
        return self.moments[rows], np.zeros(rows.sum())

    def dates(self, numbers: Ints) -> Dates | None:
        return None


@dataclass
class Timeline:
    """Rounds that are periods of time. All times are in microseconds since 1970."""

    moments: Ints
    """Of each row, on a clock by which the day starts at midnight and all rounds are of one length."""
    period: Period
    dated: bool
    walls: Ints
    """Of each row, in local time."""
    known: Mask
    """The rows that have a time, in use or not."""
    day_start: int = 0
    bounds: tuple[int, int] = (-_NEVER, _NEVER)
    """The moments of `--since` and `--until`."""
    _origin: int = 0
    """In months for periods of months."""

    def place(self, rows: Mask, first_among: Mask) -> tuple[Ints, Floats]:
        """The period of each of these rows, and how far through it the row is."""
        first = self.moments[first_among].min()
        if self.period.unit == "mo":
            self._origin = int(_months_of(first)) // 12 * 12
        elif self.period.unit == "w":
            self._origin = int(first - (first - _FIRST_MONDAY) % (7 * DAY))
        else:
            self._origin = int(first - first % DAY)
        moments = self.moments[rows]
        numbers = self._numbers(moments)
        began = self._starts(numbers)
        return numbers, (moments - began) / (self._starts(numbers + 1) - began)

    def dates(self, numbers: Ints) -> Dates | None:
        """When each of these periods began."""
        return (self._starts(numbers) + self.day_start).view("datetime64[us]") if self.dated else None

    def days(self, rows: Mask) -> Ints:
        return self.moments[rows] // DAY

    def periods_around(self, rows: Mask, margin: int) -> tuple[Ints, Ints]:
        """Those within a margin of these rows; and of those, the ones over which the log was kept."""
        if self.period.is_within_a_day:
            margin = min(margin, 20_000 * self.period.microseconds)
        around = np.array([self.moments[rows].min() - margin, self.moments[rows].max() + margin])
        near = self.moments[self.known & (self.moments >= around[0]) & (self.moments <= around[1])]
        first, last = self._numbers(around)
        first_kept, last_kept = self._numbers(np.clip([near.min(), near.max()], *self.bounds))
        return np.arange(first, last + 1), np.arange(first_kept, last_kept + 1)

    def moments_in(self, periods: Ints, like: Mask) -> tuple[Ints, Ints]:
        """The periods and local times of some moments on each of their days, at the times of these rows."""
        first, end = self._starts(np.array([periods[0], periods[-1] + 1]))
        step = self.period.microseconds if self.period.is_within_a_day else DAY
        steps = np.arange(first, end, step)
        steps = steps[np.isin(self._numbers(steps), periods)]
        moments = self.moments[like]
        walls = self.walls[like]
        into = (moments - first) % step
        into = np.unique(into if step < DAY else into + walls - moments)
        into = into[spread(len(into), int(np.clip(_MOST_MOMENTS // len(steps), 1, 8)))]
        if step == DAY:
            return self._numbers(steps).repeat(len(into)), np.add.outer(steps, into).ravel()
        grid = np.add.outer(steps, [0, *into, step - 1]).ravel()
        order = np.argsort(moments)
        before = order[np.searchsorted(moments[order], grid).clip(1) - 1]  # it has the same daylight saving
        return self._numbers(grid), grid + (walls - moments)[before]

    def _numbers(self, moments: Ints) -> Ints:
        if self.period.unit == "mo":
            return (_months_of(moments) - self._origin) // self.period.size
        return (moments - self._origin) // self.period.microseconds

    def _starts(self, numbers: Ints) -> Ints:
        if self.period.unit != "mo":
            return self._origin + numbers * self.period.microseconds
        months = (self._origin + numbers * self.period.size).astype("datetime64[M]")
        return months.astype("datetime64[us]").view(np.int64)


Clock: TypeAlias = Numbered | Timeline


def _months_of(moments: Ints) -> Ints:
    return moments.astype("datetime64[us]").astype("datetime64[M]").astype(np.int64)


def read_clock(rows: RowFilter, options: LogOptions, overnight: Mask | None = None) -> Clock:
    """Rows that are `overnight` belong to the day before."""
    audit = rows.audit
    audit.no_shifts = "the log has no dates; name a column of dates and times with --time"
    if rows.has("round"):
        return _read_numbered(rows)
    if not rows.has("time"):
        return _one_round(rows)
    if length := clock_units(options.every):
        timeline = _read_plain_clock(rows, options, length)
    else:
        timeline = _read_dates(rows, options, overnight)
    if audit.no_shifts and options.has_shifts:
        if options.day_starts:
            raise InputError(f"the log cannot be cut into shifts: {audit.no_shifts}")
        if timeline.dated:
            audit.warn(f"events may be in the wrong rounds, as {audit.no_shifts}")
    return timeline


def _one_round(rows: RowFilter) -> Numbered:
    for role in filter(rows.has, ("position", "by")):
        _skip_totals(rows, rows.column(role))
    rows.audit.period = "log"
    rows.audit.warn(
        "the log has no dates or rounds, so all of it was taken for one round, and a catch a round is a "
        "total for the whole log; if a column does say when, name it with --time or --round"
    )
    return Numbered(np.zeros(len(rows.kept), np.int64))


def _skip_totals(rows: RowFilter, column: pl.Series) -> pl.Series:
    totals = as_text(column).str.contains(_TOTAL).fill_null(False)
    rows.skip(totals, "a row of totals")
    return totals


def _read_numbered(rows: RowFilter) -> Numbered:
    """Whole numbers count the rounds, gaps included. Any other labels are put in their natural order."""
    column = rows.column("round")
    blank = is_blank(column)
    rows.skip(blank, "blank round")
    blank |= _skip_totals(rows, column)
    text = as_text(column)
    numbers = text.cast(pl.Float64, strict=False)
    whole = ((numbers == numbers.round()) & (numbers.abs() < 2**53)).fill_null(False)
    if whole.sum() > 0.9 * int((~blank).sum()):
        rows.reject(~whole, "round", "is not a whole number, as the other rounds are")
        numbered = Numbered(numbers.set(~whole, 0).cast(pl.Int64).to_numpy())
        if not rows.chosen.all():
            _warn_of_others_rounds(numbered.moments, whole.to_numpy(), rows)
        return numbered
    labels = in_order(text.filter(~blank.to_numpy() & rows.chosen).unique())
    rows.audit.note(
        f"each of the {len(labels):,} values of {rows.heading('round')} is a round, in sorted order"
    )
    places = text.replace_strict(labels, range(len(labels)), default=0, return_dtype=pl.Int64)
    return Numbered(places.to_numpy())


def _warn_of_others_rounds(numbers: Ints, used: Mask, rows: RowFilter) -> None:
    """Numbers may count days, which pass whatever is found, or only name the surveys of several lines."""
    ours, theirs = (np.unique(numbers[used & some]) for some in (rows.chosen, ~rows.chosen))
    if not len(ours) or rows.of_sweeps:
        return
    between = np.setdiff1d(theirs[(theirs > ours[0]) & (theirs < ours[-1])], ours)
    if len(between):
        rows.audit.warn(
            f"{count(len(between), 'round')} of {rows.heading('round')}, such as {between[0]}, had "
            "only rows that --where left out; --skip-empty stops them counting as rounds with no events"
        )


def _skip_timeless(rows: RowFilter, unread: Mask, complaint: str) -> None:
    if unread.any():
        blank = pl.concat(is_blank(table.rows["time"]) for table in rows.tables).to_numpy()
        if 3 * (undated := int((blank & rows.kept).sum())) > max(rows.kept.sum(), 6):
            rows.audit.warn(
                f"{undated:,} rows have nothing in {rows.heading('time')}, and were left out; if a "
                f"date is written only once for several rows, fill it down"
            )
        rows.skip(blank, "blank time")
        _skip_totals(rows, rows.column("time"))
        rows.reject(unread, "time", complaint)


def _read_plain_clock(rows: RowFilter, options: LogOptions, length: float) -> Timeline:
    ticks = _read_ticks(rows, options)
    _skip_timeless(rows, np.isnan(ticks), "is not a number, as --every with no unit needs")
    since = _tick("--since", options.since or "-inf")
    until = _tick("--until", options.until or "inf")
    for reason, left_out in outside(ticks, since, until).items():
        rows.skip(left_out, reason)
    days = _as_days(ticks, length)
    rows.audit.note(f"a round is {options.every} of the units of {rows.heading('time')}")
    return Timeline(days, read_period("1d"), dated=False, walls=days, known=~np.isnan(ticks))


def _read_dates(rows: RowFilter, options: LogOptions, overnight: Mask | None) -> Timeline:
    audit = rows.audit
    what = rows.heading("time")
    columns = [table.rows["time"] for table in rows.tables]
    read = read_moments(columns, what, options.date_order, audit)
    written, dated, natural, _ = read
    known = written["wall"].is_not_null().to_numpy()
    _skip_timeless(rows, ~known, "is not a date")
    times = written
    if options.timezone:
        if written["offset"].null_count() > (~known).sum():
            audit.note(f"times with no offset were taken to be in {options.timezone} already")
        times = in_zone(written, options.timezone)
    moments = walls = times["wall"].fill_null(0).to_numpy()
    if overnight is not None and not options.day_start:
        moments = walls - overnight * DAY
    since, until = date_bounds(options, read)
    for reason, left_out in outside(moments, since, until).items():
        rows.skip(left_out, reason)

    kept = rows.kept
    audit.period = options.every or natural
    period = read_period(audit.period)
    if options.day_start:
        moments = moments - options.day_start
    elif not options.day_starts and period.unit == "s" and period.size <= 3600:
        moments = _without_daylight_saving(moments, times["offset"], kept)
    if dated:
        audit.no_shifts = _why_no_shifts(written["wall"].filter(kept), rows, options)
    else:
        _warn_if_not_days(moments[kept], rows)
    if dated and not options.every and natural == "1d" and _are_firsts(moments[kept][:1000]):
        audit.warn("the dates are all firsts of months; if each stands for its month, add --every 1mo")
    audit.note(f"a round is {audit.period}")
    if options.day_starts:
        audit.note(f"a day starts at {options.day_starts}, local time")
    bounds = since - options.day_start, until - options.day_start
    return Timeline(moments, period, dated, walls, known, options.day_start, bounds)


def _without_daylight_saving(walls: Ints, offsets: pl.Series, kept: Mask) -> Ints:
    """The hour that it repeats is two rounds, and the one that it leaves out is none."""
    given = kept & offsets.is_not_null().to_numpy()
    if not given.any() or not all_but_slips(given[kept]):
        return walls
    first = offsets.filter(given)[int(walls[given].argmin())]
    shifts: Ints = (first - offsets.fill_null(first).to_numpy()) * 10**6
    return walls + shifts


def _why_no_shifts(walls: pl.Series, rows: RowFilter, options: LogOptions) -> str | None:
    what = rows.heading("time")
    times = walls.gather(spread(walls.len(), 100_000)).to_numpy() % DAY
    midnights = int((times == 0).sum())
    if midnights == len(times):
        return f"{what} has no times of day; if another column has them, name both, as in --time date+hour"
    if on_a_12_hour_clock(times / 3.6e9, rows.tables[0].rows["time"]):
        if options.timezone or re.search(r"(?i)\bhour\b", f"{options.where} {options.derive}"):
            rows.audit.warn(f"{what} {TWELVE_HOURS}, so afternoons were taken for mornings")
        return f"{what} {TWELVE_HOURS}; if another column has those, join it on with --derive"
    commonest = np.unique(times[times > 0], return_counts=True)[1].max()
    if midnights > max(4, len(times) / 20, 2 * commonest):
        return (
            f"{midnights / len(times):.0%} of the times in {what} are exactly midnight, which is likely to "
            "stand for a time that is not known; leave those rows out with --where"
        )
    return None


def _are_firsts(clock: Ints) -> bool:
    months = np.unique(_months_of(clock)).astype("datetime64[M]")
    return len(months) > 2 and bool(np.isin(clock, months.astype("datetime64[us]").view(np.int64)).all())


def outside(times: Ints | Floats, since: float, until: float) -> dict[str, Mask]:
    return {"before --since": times < since, "after --until": times > until}


def date_bounds(options: LogOptions, log: Moments | None = None) -> tuple[int, int]:
    """The first and the last microsecond that `--since` and `--until` include."""
    since = _bound(options, "since", log) if options.since else -_NEVER
    until = _bound(options, "until", log) if options.until else _NEVER
    return since, until


def _bound(options: LogOptions, flag: str, log: Moments | None) -> int:
    text = str(getattr(options, flag))
    times, _, period, _ = read_moment(text, f"--{flag}", options.date_order, options.timezone, log)
    if (moment := times["wall"][0]) is None:
        raise InputError(f"--{flag} {quoted(text)} is not a date; write it like 2024-01-31")
    if ":" in text:
        return int(moment)
    return (int(moment) if flag == "since" else last_moment(moment, period)) + options.day_start


def _read_ticks(rows: RowFilter, options: LogOptions) -> Floats:
    """NaN where a row has no number."""
    column = rows.column("time")
    what = rows.heading("time")
    read = None if column.dtype.is_temporal() else read_numbers(column, what, options.decimal, rows.audit)
    written = column.filter(~is_blank(column)).cast(pl.String).head(1000)
    like_dates = written.str.contains(r"\d[-/]\d|\pL{3}|\..*\.")
    if read is None or read.of_day or 2 * like_dates.sum() > written.len():
        raise InputError(
            f"--every {options.every} has no unit, so is for a plain clock, but {what} holds dates or times; "
            "add one, as in 30m, 6h, 1d or 1w"
        )
    if written.len() and written.str.contains(r"^(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d$").all():
        rows.audit.warn(f"{what} was read as a plain clock; if it holds dates, give --every a unit")
    return read.values.to_numpy()


def _as_days(ticks: Floats, length: float) -> Ints:
    """In microseconds, with each round a day. Rounds begin at whole multiples of their length."""
    rounds = ticks / length
    middle = np.nanmedian(rounds) if not np.isnan(rounds).all() else 0
    if abs(middle) > _FARTHEST:
        rounds = (ticks - math.floor(middle) * length) / length
    days: Ints = (np.nan_to_num(rounds).clip(-2 * _FARTHEST, 2 * _FARTHEST) * DAY).round().astype(np.int64)
    return days


def _tick(flag: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(
            f"{flag} {quoted(text)} is not a number, as the times of a plain clock are"
        ) from None


def _warn_if_not_days(clock: Ints, rows: RowFilter) -> None:
    """Plain numbers count days unless told otherwise, which seldom holds if they span years or are sparse."""
    words = words_of(rows.headings["time"])
    if words & _DAY_WORDS or not len(clock):
        return
    days = int(np.ptp(clock // DAY)) + 1
    if words & _OTHER_UNITS or days > min(1000, max(100, 10 * len(clock))):
        rows.audit.warn(
            f"{rows.heading('time')} holds plain numbers, read as {days:,} days; {PLAIN_CLOCK}, "
            "and --every 1 for days"
        )
