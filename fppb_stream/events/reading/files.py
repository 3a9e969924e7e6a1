"""From the rows of people's files to a history of rounds."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import polars as pl

from fppb_stream.events.history import Account, History, in_rounds
from fppb_stream.events.options import LogOptions
from fppb_stream.events.reading.choosing import where
from fppb_stream.events.reading.forms.columns import Wanted
from fppb_stream.events.reading.forms.tables import read_tables
from fppb_stream.events.reading.places import Ends, blanks, line_through, read_counts, read_places
from fppb_stream.events.reading.rounds import Calendar, Numbered, read_calendar, read_numbered
from fppb_stream.events.reading.sieve import Sieve
from fppb_stream.events.reading.values.spread import with_whole_dates
from fppb_stream.model import limits
from fppb_stream.model.arrays import Floats, Ints, Mask
from fppb_stream.model.errors import InputError
from fppb_stream.model.line import Line


def read_files(paths: Sequence[Path], options: LogOptions, ends: Ends) -> History:
    sieve = _sieved(paths, options)
    other_finds = where.apply(sieve, options)
    positions, endpoints, overnight = read_places(sieve, ends, options)
    if endpoints is None:
        return _every_event(sieve, options, ends, positions, overnight)
    return _swept(sieve, options, ends, positions, endpoints, other_finds)


def _sieved(paths: Sequence[Path], options: LogOptions) -> Sieve:
    account, wanted = Account(), Wanted(options, where.columns_named(options.where))
    tables = [with_whole_dates(table) for path in paths for table in read_tables(path, wanted, account)]
    if any(table.headings.keys() != tables[0].headings.keys() for table in tables):
        raise InputError(
            "some of the files have dates and some have rounds; name the column with --time or --round"
        )
    sieve = Sieve(
        [table for table in tables if table.rows.height] or tables, options.skip_unreadable, account
    )
    _check_any(sieve, sieve.kept)
    complaint = "is in a row with more cells than the header has, as when a comma is not in quotes"
    sieve.reject(sieve.column("ragged"), "position", complaint, "more cells than the header")
    return sieve


def _clock(sieve: Sieve, options: LogOptions, overnight: Mask | None = None) -> Calendar | Numbered:
    return read_numbered(sieve) if sieve.has("round") else read_calendar(sieve, options, overnight)


def _every_event(
    sieve: Sieve, options: LogOptions, ends: Ends, positions: Floats, overnight: Mask | None
) -> History:
    counts, uncounted = read_counts(sieve, options.decimal)
    nothing = (counts == 0) & ~uncounted  # such a row says that someone looked
    sieve.skip(blanks(sieve, "position", positions) & ~nothing, "blank position")
    sieve.skip(uncounted, "blank count")
    clock = _clock(sieve, options, overnight)
    watched = sieve.kept & nothing
    sieve.skip(nothing, "zero count")
    sieve.reject(np.isnan(positions), "position", "is not a position")
    _check_any(sieve, sieve.kept)
    line = line_through(ends, positions[sieve.kept], np.empty(0), sieve)
    fractions = line.fraction(positions)
    sieve.skip((fractions < 0) | (fractions > 1), "off the line")
    kept = sieve.kept
    _check_any(sieve, kept)
    sieve.close()

    numbers, phases = clock.place(kept, kept)
    first, last = int(numbers.min()), int(numbers.max())
    if options.skip_empty:
        periods = np.union1d(numbers, clock.place(watched, kept)[0].clip(first, last))
    else:
        _check_rounds(last - first + 1)
        periods = np.arange(first, last + 1)
        _warn_of_gaps(np.bincount(numbers - first), periods, clock, sieve.account)
    rounds = np.searchsorted(periods, numbers) if options.skip_empty else numbers - first
    events = in_rounds(rounds, phases, fractions[kept], counts[kept], len(periods), sieve.account)
    return History(line, *events, clock.dates(periods), None, sieve.account)


def _swept(
    sieve: Sieve, options: LogOptions, ends: Ends, positions: Floats, endpoints: Floats, other_finds: Mask
) -> History:
    placeless, endless = blanks(sieve, "position", positions), blanks(sieve, "swept", endpoints)
    sieve.skip(placeless & endless, "blank endpoint")
    counts, uncounted = read_counts(sieve, options.decimal)
    clock = _clock(sieve, options)
    sieve.reject(np.isnan(endpoints) & ~endless, "swept", "is not an endpoint", "unreadable endpoint")
    _check_any(sieve, sieve.kept)
    if isinstance(clock, Numbered):
        endpoints = _one_endpoint_each(sieve, clock.numbers, endpoints)
    else:
        sieve.account.note(
            "a sweep is one period and endpoint, so two such patrols merge; --round keeps them apart"
        )
    sieve.skip(np.isnan(endpoints), "blank endpoint")
    _check_any(sieve, sieve.kept)
    line = line_through(ends, positions[sieve.kept], endpoints[sieve.kept], sieve)
    reach, fractions = line.fraction(endpoints), line.fraction(positions)
    sieve.reject((reach < 0) | (reach > 1), "swept", _off(line), "endpoint off the line")

    # A row whose find is left out still shows that its sweep was made.
    made = sieve.kept.copy()
    _check_any(sieve, made)
    empty = placeless | ((counts == 0) & ~uncounted)
    sieve.skip(other_finds & ~empty, where.REASON)
    sieve.skip(uncounted & ~empty, "blank count")
    sieve.reject(np.isnan(positions) & ~empty, "position", "is not a position")
    sieve.skip(((fractions < 0) | (fractions > 1)) & ~empty, "off the line")
    sieve.reject(
        (fractions > reach) & ~empty, "position", "lies beyond its sweep's endpoint", "beyond the endpoint"
    )
    numbers, _ = clock.place(made, made)
    rows = pl.DataFrame({"number": numbers, "reach": reach[made]})
    sweep = rows.select(pl.struct("number", "reach").rank("dense").cast(pl.Int64) - 1).to_series().to_numpy()
    sweeps = rows.unique().sort("number", "reach")
    if isinstance(clock, Calendar) and rows.with_columns(day=clock.days(made)).n_unique() > sweeps.height:
        sieve.account.warn("patrols of different days were merged into one sweep; leave out --every")
    finds = sieve.kept & ~empty
    sweep = sweep[finds[made]]
    events = in_rounds(
        sweep, np.zeros(len(sweep)), fractions[finds], counts[finds], sweeps.height, sieve.account
    )
    sieve.account.note(f"{(np.diff(events[0]) == 0).sum():,} of the {sweeps.height:,} sweeps found nothing")
    dates = clock.dates(sweeps["number"].to_numpy())
    return History(line, *events, dates, sweeps["reach"].to_numpy(writable=True), sieve.account)


def _off(line: Line) -> str:
    return f"is off the line from {line.start:g} to {line.end:g} (see --start and --end)"


def _one_endpoint_each(sieve: Sieve, numbers: Ints, endpoints: Floats) -> Floats:
    """A sweep's endpoint need be written in only one of its rows."""
    rows = pl.DataFrame(
        {"number": numbers, "endpoint": np.where(sieve.kept, endpoints, np.nan)}, nan_to_null=True
    )
    shared = rows.select(pl.col("endpoint").max().over("number")).to_series().to_numpy()
    if len(clash := np.flatnonzero(sieve.kept & (endpoints < shared))):
        raise InputError(
            f"{sieve.cite(int(clash[0]), 'swept')}, but another row of that round has {shared[clash[0]]:g}; "
            "a sweep has one endpoint, so give each sweep its own --round value"
        )
    return shared


def _check_any(sieve: Sieve, rows: Mask) -> None:
    if not rows.any():
        reasons = ", ".join(f"{count:,} {reason}" for reason, count in sieve.account.skipped.items())
        raise InputError(
            f"no rows of {sieve.tables[0].name} are left to use: {reasons or 'it has only a header'}"
        )


def _check_rounds(rounds: int) -> None:
    if rounds > limits.LOG_ROUNDS:
        raise InputError(
            f"the log spans {rounds:,} rounds, over the limit of {limits.LOG_ROUNDS:,}; "
            "give a longer --every, a --since and --until, or --skip-empty"
        )


def _warn_of_gaps(counts: Ints, periods: Ints, clock: Calendar | Numbered, account: Account) -> None:
    busy = np.flatnonzero(counts)
    gaps = np.diff(busy) - 1
    if len(gaps) and gaps.max() >= max(30, 20 * np.quantile(gaps + 1, 0.75, method="lower")):
        ends = periods[busy[gaps.argmax() :][:2]]
        dates = clock.dates(ends)
        before, after = ends if dates is None else dates.astype("datetime64[D]")
        account.warn(
            f"the log has a gap of {gaps.max():,} rounds between {before} and {after}, counted as rounds "
            "with no events; if nobody was looking then, use --since, --until or --skip-empty"
        )
