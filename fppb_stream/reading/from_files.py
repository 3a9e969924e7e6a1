"""From the rows of people's files to a history of rounds."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import polars as pl

from fppb_stream.model.line import Line
from fppb_stream.reading.formats.columns import WantedColumns
from fppb_stream.reading.formats.loading import load_files
from fppb_stream.reading.history import Audit, History, in_rounds
from fppb_stream.reading.options import LogOptions
from fppb_stream.reading.positions import Ends, blanks, line_through, read_counts, read_places
from fppb_stream.reading.rounds import Calendar, Numbered, read_calendar, read_numbered
from fppb_stream.reading.row_filter import RowFilter
from fppb_stream.reading.values.date_parts import with_whole_dates
from fppb_stream.reading.where import filtering
from fppb_stream.support import limits
from fppb_stream.support.arrays import Floats, Ints, Mask
from fppb_stream.support.errors import InputError


def read_files(paths: Sequence[Path], options: LogOptions, ends: Ends) -> History:
    row_filter = _load(paths, options)
    other_finds = filtering.apply(row_filter, options)
    positions, endpoints, overnight = read_places(row_filter, ends, options)[:3]
    if endpoints is None:
        return _every_event(row_filter, options, ends, positions, overnight)
    return _swept(row_filter, options, ends, positions, endpoints, other_finds)


def _load(paths: Sequence[Path], options: LogOptions) -> RowFilter:
    audit, wanted = Audit(), WantedColumns(options, filtering.columns_named(options.where))
    tables = [with_whole_dates(table) for path in paths for table in load_files(path, wanted, audit)]
    if any(table.headings.keys() != tables[0].headings.keys() for table in tables):
        raise InputError(
            "some of the files have dates and some have rounds; name the column with --time or --round"
        )
    row_filter = RowFilter(
        [table for table in tables if table.rows.height] or tables, options.skip_unreadable, audit
    )
    _check_any(row_filter, row_filter.kept)
    complaint = "is in a row with more cells than the header has, as when a comma is not in quotes"
    row_filter.reject(row_filter.column("ragged"), "position", complaint, "more cells than the header")
    return row_filter


def _clock(row_filter: RowFilter, options: LogOptions, overnight: Mask | None = None) -> Calendar | Numbered:
    return (
        read_numbered(row_filter)
        if row_filter.has("round")
        else read_calendar(row_filter, options, overnight)
    )


def _every_event(
    row_filter: RowFilter, options: LogOptions, ends: Ends, positions: Floats, overnight: Mask | None
) -> History:
    counts, uncounted = read_counts(row_filter, options.decimal)
    nothing = (counts == 0) & ~uncounted  # such a row says that someone looked
    row_filter.skip(blanks(row_filter, "position", positions) & ~nothing, "blank position")
    row_filter.skip(uncounted, "blank count")
    clock = _clock(row_filter, options, overnight)
    watched = row_filter.kept & nothing
    row_filter.skip(nothing, "zero count")
    row_filter.reject(np.isnan(positions), "position", "is not a position")
    _check_any(row_filter, row_filter.kept)
    line = line_through(ends, positions[row_filter.kept], np.empty(0), row_filter)
    fractions = line.fraction(positions)
    row_filter.skip((fractions < 0) | (fractions > 1), "off the line")
    kept = row_filter.kept
    _check_any(row_filter, kept)
    row_filter.close()

    numbers, phases = clock.place(kept, kept)
    first, last = int(numbers.min()), int(numbers.max())
    if options.skip_empty:
        periods = np.union1d(numbers, clock.place(watched, kept)[0].clip(first, last))
    else:
        _check_rounds(last - first + 1)
        periods = np.arange(first, last + 1)
        _warn_of_gaps(np.bincount(numbers - first), periods, clock, row_filter.audit)
    rounds = np.searchsorted(periods, numbers) if options.skip_empty else numbers - first
    events = in_rounds(rounds, phases, fractions[kept], counts[kept], len(periods), row_filter.audit)
    return History(line, *events, clock.dates(periods), None, row_filter.audit)


def _swept(
    row_filter: RowFilter,
    options: LogOptions,
    ends: Ends,
    positions: Floats,
    endpoints: Floats,
    other_finds: Mask,
) -> History:
    placeless, endless = blanks(row_filter, "position", positions), blanks(row_filter, "swept", endpoints)
    row_filter.skip(placeless & endless, "blank endpoint")
    counts, uncounted = read_counts(row_filter, options.decimal)
    clock = _clock(row_filter, options)
    row_filter.reject(np.isnan(endpoints) & ~endless, "swept", "is not an endpoint", "unreadable endpoint")
    _check_any(row_filter, row_filter.kept)
    if isinstance(clock, Numbered):
        endpoints = _one_endpoint_each(row_filter, clock.numbers, endpoints)
    else:
        row_filter.audit.note(
            "a sweep is one period and endpoint, so two such patrols merge; --round keeps them apart"
        )
    row_filter.skip(np.isnan(endpoints), "blank endpoint")
    _check_any(row_filter, row_filter.kept)
    line = line_through(ends, positions[row_filter.kept], endpoints[row_filter.kept], row_filter)
    reach, fractions = line.fraction(endpoints), line.fraction(positions)
    row_filter.reject((reach < 0) | (reach > 1), "swept", _off(line), "endpoint off the line")

    # A row whose find is left out still shows that its sweep was made.
    made = row_filter.kept.copy()
    _check_any(row_filter, made)
    empty = placeless | ((counts == 0) & ~uncounted)
    row_filter.skip(other_finds & ~empty, filtering.REASON)
    row_filter.skip(uncounted & ~empty, "blank count")
    row_filter.reject(np.isnan(positions) & ~empty, "position", "is not a position")
    row_filter.skip(((fractions < 0) | (fractions > 1)) & ~empty, "off the line")
    row_filter.reject(
        (fractions > reach) & ~empty, "position", "lies beyond its sweep's endpoint", "beyond the endpoint"
    )
    numbers, _ = clock.place(made, made)
    rows = pl.DataFrame({"number": numbers, "reach": reach[made]})
    sweep = rows.select(pl.struct("number", "reach").rank("dense").cast(pl.Int64) - 1).to_series().to_numpy()
    sweeps = rows.unique().sort("number", "reach")
    if isinstance(clock, Calendar) and rows.with_columns(day=clock.days(made)).n_unique() > sweeps.height:
        row_filter.audit.warn("patrols of different days were merged into one sweep; leave out --every")
    finds = row_filter.kept & ~empty
    sweep = sweep[finds[made]]
    events = in_rounds(
        sweep, np.zeros(len(sweep)), fractions[finds], counts[finds], sweeps.height, row_filter.audit
    )
    row_filter.audit.note(
        f"{(np.diff(events[0]) == 0).sum():,} of the {sweeps.height:,} sweeps found nothing"
    )
    dates = clock.dates(sweeps["number"].to_numpy())
    return History(line, *events, dates, sweeps["reach"].to_numpy(writable=True), row_filter.audit)


def _off(line: Line) -> str:
    return f"is off the line from {line.start:g} to {line.end:g} (see --start and --end)"


def _one_endpoint_each(row_filter: RowFilter, numbers: Ints, endpoints: Floats) -> Floats:
    """A sweep's endpoint need be written in only one of its rows."""
    rows = pl.DataFrame(
        {"number": numbers, "endpoint": np.where(row_filter.kept, endpoints, np.nan)}, nan_to_null=True
    )
    shared = rows.select(pl.col("endpoint").max().over("number")).to_series().to_numpy()
    if len(clash := np.flatnonzero(row_filter.kept & (endpoints < shared))):
        raise InputError(
            f"{row_filter.cite(int(clash[0]), 'swept')}, but another row of that round has "
            f"{shared[clash[0]]:g}; a sweep has one endpoint, so give each sweep its own --round value"
        )
    return shared


def _check_any(row_filter: RowFilter, rows: Mask) -> None:
    if not rows.any():
        reasons = ", ".join(f"{count:,} {reason}" for reason, count in row_filter.audit.skipped.items())
        raise InputError(
            f"no rows of {row_filter.tables[0].name} are left to use: {reasons or 'it has only a header'}"
        )


def _check_rounds(rounds: int) -> None:
    if rounds > limits.LOG_ROUNDS:
        raise InputError(
            f"the log spans {rounds:,} rounds, over the limit of {limits.LOG_ROUNDS:,}; "
            "give a longer --every, a --since and --until, or --skip-empty"
        )


def _warn_of_gaps(counts: Ints, periods: Ints, clock: Calendar | Numbered, audit: Audit) -> None:
    busy = np.flatnonzero(counts)
    gaps = np.diff(busy) - 1
    if len(gaps) and gaps.max() >= max(30, 20 * np.quantile(gaps + 1, 0.75, method="lower")):
        ends = periods[busy[gaps.argmax() :][:2]]
        dates = clock.dates(ends)
        before, after = ends if dates is None else dates.astype("datetime64[D]")
        audit.warn(
            f"the log has a gap of {gaps.max():,} rounds between {before} and {after}, counted as rounds "
            "with no events; if nobody was looking then, use --since, --until or --skip-empty"
        )
