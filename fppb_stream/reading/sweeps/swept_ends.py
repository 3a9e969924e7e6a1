"""Where each row says that its sweep began and ended."""

from collections.abc import Callable

import numpy as np
import polars as pl

from fppb_stream.reading.groups import group_names
from fppb_stream.reading.located import Located
from fppb_stream.reading.positions import blanks
from fppb_stream.reading.round_kinds import Clock, Numbered
from fppb_stream.reading.row_filter import RowFilter
from fppb_stream.reading.where import filtering
from fppb_stream.support.arrays import Floats, Mask
from fppb_stream.support.errors import InputError


def check_stretches(log: Located, empty: Mask, other_finds: Mask, read_clock: Callable[[], Clock]) -> Clock:
    """Leave the rows that give a whole stretch, and the finds whose sweep is to be looked for among those."""
    rows, (_, endpoints, _, starts) = log.rows, log.places
    if rows.listings:
        rows.skip(other_finds & ~rows.listed, filtering.REASON)
        rows.skip(empty & ~rows.listed & ~log.blank, "zero count")
        rows.skip(empty & ~rows.listed, "blank position")
    if endpoints is None:
        return _with_sweeps_left(rows, read_clock())
    endless = blanks(rows, "swept", endpoints)
    startless = endless if starts is None else blanks(rows, "swept_from", starts)
    rows.skip(log.blank & endless & startless, "blank endpoint")
    clock = read_clock()
    rows.reject(np.isnan(endpoints) & ~endless, "swept", "is not an endpoint", "unreadable endpoint")
    if starts is not None:
        rows.reject(np.isnan(starts) & ~startless, "swept_from", "is not a place", "unreadable start")
    rows.check_any()
    if isinstance(clock, Numbered) and not rows.listings:
        starts, endpoints = _written_once(rows, clock, starts, endpoints)
        log.places = log.places._replace(starts=starts, endpoints=endpoints)
    if starts is not None:
        for role, own, other in (("swept", endpoints, starts), ("swept_from", starts, endpoints)):
            rows.reject(
                np.isnan(own) & ~np.isnan(other), role, "leaves a stretch with one end", "half a stretch"
            )
    elif not rows.listings:
        rows.skip(np.isnan(endpoints), "blank endpoint")
    return _with_sweeps_left(rows, clock)


def _with_sweeps_left(rows: RowFilter, clock: Clock) -> Clock:
    rows.check_any(rows.listed if rows.listings else None)
    return clock


def _written_once(
    rows: RowFilter, clock: Numbered, starts: Floats | None, endpoints: Floats
) -> tuple[Floats | None, Floats]:
    """What all of a round's rows agree on need be written in only one of them."""
    keys = [pl.Series("number", clock.numbers), *([group_names(rows)] if rows.has("by") else [])]

    def shared(places: Floats) -> tuple[Floats, Floats]:
        frame = pl.DataFrame(keys).with_columns(
            at=pl.Series(np.where(rows.kept, places, np.nan), nan_to_null=True)
        )
        over = [key.name for key in keys]
        low, high = frame.select(low=pl.min("at").over(over), high=pl.max("at").over(over))
        return np.where(
            np.isnan(places) & (low == high).fill_null(False).to_numpy(), high, places
        ), high.to_numpy()

    endpoints, farthest = shared(endpoints)
    if starts is not None:
        return shared(starts)[0], endpoints
    if len(clash := np.flatnonzero(rows.kept & (endpoints < farthest))):
        raise InputError(
            f"{rows.cite(int(clash[0]), 'swept')}, but another row of that round has {farthest[clash[0]]:g}; "
            "a sweep has one endpoint, so give each sweep its own --round value, or a team's with "
            "--swept-from"
        )
    return None, endpoints


def stretch_fractions(log: Located) -> tuple[Floats, Floats]:
    """Starts and ends. A listed sweep with neither covered the whole line."""
    rows, places = log.rows, log.places
    if places.endpoints is None:
        on_a_line = ~np.isnan(log.fractions(np.zeros(len(rows.kept))))
        ends = np.where(rows.listed & on_a_line, 1.0, np.nan)
        return ends * 0, ends
    ends = _on_the_line(log, places.endpoints, "swept", "endpoint off the line")
    if places.starts is None:
        return ends * 0, ends
    starts = _on_the_line(log, places.starts, "swept_from", "start off the line")
    if not log.ends.loop:
        complaint = "is a start past its sweep's end (if the line is a ring, add --loop)"
        rows.reject(starts > ends, "swept_from", complaint, "start past the end")
        return starts, ends
    lap = starts % 1 == ends % 1  # it came back to where it set out
    if (lap & rows.kept & (starts == ends)).any():
        rows.audit.note("a sweep that ends where it began went all the way round")
    return np.where(lap, 0.0, starts % 1), np.where(lap | (ends == 0), 1.0, ends)


def _on_the_line(log: Located, places: Floats, role: str, reason: str) -> Floats:
    fractions, lines = log.fractions(places), {group.line for group in log.groups.values()}
    span = "".join(f" from {line.start:g} to {line.end:g}" for line in lines if line and len(lines) == 1)
    log.rows.reject(
        (fractions < 0) | (fractions > 1), role, f"is off the line{span} (see --start and --end)", reason
    )
    return fractions
