"""Which round each row belongs to."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from fppb_stream.model.periods import clock_units, last_moment, read_period
from fppb_stream.reading.formats.table import as_text
from fppb_stream.reading.history import Audit
from fppb_stream.reading.options import LogOptions
from fppb_stream.reading.round_kinds import Calendar, Clock, Numbered, months_of
from fppb_stream.reading.row_filter import RowFilter
from fppb_stream.reading.values import plain_clock
from fppb_stream.reading.values.dates import in_zone, read_moments
from fppb_stream.reading.values.labels import in_order
from fppb_stream.reading.values.numbers import is_blank
from fppb_stream.reading.values.numeric_dates import DAY
from fppb_stream.support.arrays import Ints, Mask
from fppb_stream.support.errors import InputError, quoted
from fppb_stream.support.formatting import count

_TOTAL = r"(?i)^((grand |sub-?)?total[es]?|sum|summe):?$"


def read_clock(row_filter: RowFilter, options: LogOptions, overnight: Mask | None = None) -> Clock:
    if row_filter.has("round"):
        return _read_numbered(row_filter)
    return (
        _read_calendar(row_filter, options, overnight) if row_filter.has("time") else _one_round(row_filter)
    )


def _one_round(row_filter: RowFilter) -> Numbered:
    for role in filter(row_filter.has, ("position", "by")):
        _skip_totals(row_filter, row_filter.column(role))
    row_filter.audit.period = "log"
    row_filter.audit.warn(
        "the log has no dates or rounds, so all of it was taken for one round, and a catch a round is a "
        "total for the whole log; if a column does say when, name it with --time or --round"
    )
    return Numbered(np.zeros(len(row_filter.kept), np.int64))


def _skip_totals(row_filter: RowFilter, column: pl.Series) -> pl.Series:
    totals = as_text(column).str.contains(_TOTAL).fill_null(False)
    row_filter.skip(totals, "a row of totals")
    return totals


def _read_numbered(row_filter: RowFilter) -> Numbered:
    """Whole numbers count the rounds, gaps included. Any other labels are put in their natural order."""
    column = row_filter.column("round")
    blank = is_blank(column)
    row_filter.skip(blank, "blank round")
    blank |= _skip_totals(row_filter, column)
    text = as_text(column)
    numbers = text.cast(pl.Float64, strict=False)
    whole = ((numbers == numbers.round()) & (numbers.abs() < 2**53)).fill_null(False)
    if whole.sum() > 0.9 * int((~blank).sum()):
        row_filter.reject(~whole, "round", "is not a whole number, as the other rounds are")
        numbered = Numbered(numbers.set(~whole, 0).cast(pl.Int64).to_numpy())
        if not row_filter.chosen.all():
            _warn_of_others_rounds(numbered.numbers, whole.to_numpy(), row_filter)
        return numbered
    labels = in_order(text.filter(~blank.to_numpy() & row_filter.chosen).unique())
    row_filter.audit.note(
        f"each of the {len(labels):,} values of {row_filter.heading('round')} is a round, in sorted order"
    )
    return Numbered(
        text.replace_strict(labels, range(len(labels)), default=0, return_dtype=pl.Int64).to_numpy()
    )


def _warn_of_others_rounds(numbers: Ints, used: Mask, row_filter: RowFilter) -> None:
    """Numbers may count days, which pass whatever is found, or only name the surveys of several lines."""
    ours, theirs = (np.unique(numbers[used & rows]) for rows in (row_filter.chosen, ~row_filter.chosen))
    if not len(ours) or row_filter.of_sweeps:
        return
    between = np.setdiff1d(theirs[(theirs > ours[0]) & (theirs < ours[-1])], ours)
    if len(between):
        row_filter.audit.warn(
            f"{count(len(between), 'round')} of {row_filter.heading('round')}, such as {between[0]}, had "
            "only rows that --where left out; --skip-empty stops them counting as rounds with no events"
        )


def _skip_timeless(row_filter: RowFilter, unread: Mask, complaint: str) -> None:
    if unread.any():
        blank = pl.concat(is_blank(table.rows["time"]) for table in row_filter.tables).to_numpy()
        if 3 * (undated := int((blank & row_filter.kept).sum())) > max(row_filter.kept.sum(), 6):
            row_filter.audit.warn(
                f"{undated:,} rows have nothing in {row_filter.heading('time')}, and were left out; if a "
                f"date is written only once for several rows, fill it down"
            )
        row_filter.skip(blank, "blank time")
        _skip_totals(row_filter, row_filter.column("time"))
        row_filter.reject(unread, "time", complaint)


def _read_plain_clock(row_filter: RowFilter, options: LogOptions, length: float) -> Calendar:
    ticks = plain_clock.read_clock(row_filter, options)
    _skip_timeless(row_filter, np.isnan(ticks), "is not a number, as --every with no unit needs")
    for reason, rows in plain_clock.beyond_bounds(ticks, options):
        row_filter.skip(rows, reason)
    row_filter.audit.note(f"a round is {options.every} of the units of {row_filter.heading('time')}")
    return Calendar(plain_clock.as_days(ticks, length), read_period("1d"), dated=False)


def _read_calendar(row_filter: RowFilter, options: LogOptions, overnight: Mask | None) -> Calendar:
    """Rows that are `overnight` belong to the day before."""
    if length := clock_units(options.every):
        return _read_plain_clock(row_filter, options, length)
    audit, columns = row_filter.audit, [table.rows["time"] for table in row_filter.tables]
    times, dated, natural, order = read_moments(
        columns, row_filter.heading("time"), options.date_order, audit
    )
    unread = times["wall"].is_null()
    _skip_timeless(row_filter, unread.to_numpy(), "is not a date")
    if options.timezone:
        if times["offset"].null_count() > unread.sum():
            audit.note(f"times with no offset were taken to be in {options.timezone} already")
        times = in_zone(times, options.timezone)
    clock = times["wall"].fill_null(0).to_numpy()
    if overnight is not None:
        clock = clock - overnight * DAY
    for reason, rows in outside(clock, options, order):
        row_filter.skip(rows, reason)
    period = read_period(options.every or natural)
    offsets = times["offset"].filter(row_filter.kept)
    if period.unit == "s" and period.size <= 3600 and offsets.len() and not offsets.has_nulls():
        # The hour that daylight saving repeats is two rounds, and the one that it leaves out is none.
        first = offsets[int(clock[row_filter.kept].argmin())]
        clock = clock + (first - times["offset"].fill_null(0).to_numpy()) * 10**6
    if dated and period.unit == "s" and period.size < 86_400 and not (times["wall"] % DAY).max():
        audit.warn(
            f"{row_filter.heading('time')} has no times of day, so every event is put at midnight; "
            "if another column has them, name both, as in --time date+hour"
        )
    if dated and not options.every and natural == "1d" and _are_firsts(clock[row_filter.kept][:1000]):
        audit.warn("the dates are all firsts of months; if each stands for its month, add --every 1mo")
    if not dated:
        plain_clock.warn_if_not_days(clock[row_filter.kept], row_filter)
    audit.period = options.every or natural
    audit.note(f"a round is {audit.period}")
    return Calendar(clock, period, dated)


def _are_firsts(clock: Ints) -> bool:
    months = np.unique(months_of(clock)).astype("datetime64[M]")
    return len(months) > 2 and bool(np.isin(clock, months.astype("datetime64[us]").view(np.int64)).all())


def outside(clock: Ints, options: LogOptions, order: str | None) -> Iterator[tuple[str, Mask]]:
    if options.since:
        yield "before --since", clock < _bound(options, "since", order)
    if options.until:
        yield "after --until", clock > _bound(options, "until", order)


def _bound(options: LogOptions, flag: str, order: str | None) -> int:
    """The first or the last microsecond that a flag includes."""
    text = str(getattr(options, flag))
    times, _, period, _ = read_moments([pl.Series([text])], f"--{flag}", options.date_order or order, Audit())
    if options.timezone:
        times = in_zone(times, options.timezone)
    if (moment := times["wall"][0]) is None:
        raise InputError(f"--{flag} {quoted(text)} is not a date; write it like 2024-01-31")
    if flag == "since" or ":" in text:
        return int(moment)
    return last_moment(moment, period)
