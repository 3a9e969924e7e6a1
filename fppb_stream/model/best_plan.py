"""The best plan for a team with a free start, given where the events are.

The line is cut into pieces, and a stretch is a run of them. Up to `EXACT_PLACES` places, or with stops, the
plan is exact. Beyond that, pieces are merged, and split again around the ends of the plan that is found.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from fppb_stream.model.intensity import Intensity
from fppb_stream.model.scheduling import TIE, Candidates, Schedule, schedule_on_line, schedule_on_loop
from fppb_stream.model.stretches import Plan, Team
from fppb_stream.support.arrays import Floats, Ints, offsets_of

Chance: TypeAlias = Callable[[Floats], Floats]
"""A detection function: it takes the lengths of stretches, and never rises."""

EXACT_PLACES = 5_000
_CELLS = 1 << 16  # an intensity is cut this finely by place, and again by its events
_COARSE = 256  # pieces in the first look at a large problem
_WORK = 1_500_000  # stretches that each later look may weigh
_CLOSE_ENOUGH = 5e-5  # for the cut of a loop, where the plan is not exact anyway


class _Pieces(NamedTuple):
    lefts: Floats
    rights: Floats
    """NaN where no stretch may end."""
    totals: Floats
    """The events before each piece, and then all of them."""
    at_stops: bool = False

    def merged(self, cuts: Ints) -> "_Pieces":
        return _Pieces(self.lefts[cuts[:-1]], self.rights[cuts[1:] - 1], self.totals[cuts])


def best_plans(
    places: Floats, masses: Floats, detection: Chance, team: Team, stops: Floats | None = None
) -> list[Plan]:
    """For 1, 2... up to `team.count` searchers, with `masses` events a round at `places`."""
    return _solve(_points(places, masses, team, stops), detection, team.loop, range(1, team.count + 1))


def best_plan(
    places: Floats, masses: Floats, detection: Chance, team: Team, stops: Floats | None = None
) -> Plan:
    """The last of `best_plans`, which on a loop is much quicker to find alone."""
    counts = range(team.count, team.count + 1)
    return _solve(_points(places, masses, team, stops), detection, team.loop, counts)[0]


def best_plan_of(intensity: Intensity, detection: Chance, team: Team, stops: Floats | None = None) -> Plan:
    masses, widths = np.diff(intensity.totals), np.diff(intensity.knots)
    if not masses[widths > 0].any():
        return best_plan(intensity.knots[1:], masses, detection, team, stops)
    if stops is not None:
        edges = np.union1d(stops, [0.0, 1.0])
        between = np.diff(intensity.cumulative(edges))
        return best_plan((edges[:-1] + edges[1:]) / 2, between, detection, team, stops)
    even = np.linspace(0, 1, _CELLS + 1)
    edges = np.union1d(even, np.interp(even * intensity.total, intensity.totals, intensity.knots))
    pieces = _Pieces(edges[:-1], edges[1:], np.maximum.accumulate(intensity.cumulative(edges)))
    return _solve(pieces, detection, team.loop, range(team.count, team.count + 1))[0]


def _points(places: Floats, masses: Floats, team: Team, stops: Floats | None) -> _Pieces:
    places, masses = (places % 1 if team.loop else places)[masses > 0], masses[masses > 0]
    if stops is None:
        distinct, piece = np.unique(places, return_inverse=True)
        return _Pieces(distinct, distinct, np.append(0.0, np.cumsum(np.bincount(piece, masses))))
    # Each stop is a piece, and so is the way to the next: a stretch begins there if another has the stop.
    stops = np.unique(stops % 1) if team.loop else stops
    piece = np.searchsorted(stops, places, side="left") + np.searchsorted(stops, places, side="right")
    held = np.bincount(piece, masses, 2 * len(stops) + 1).astype(np.float64)
    held[-1] += held[0]  # what lies before the first stop is reached only round a loop
    rights = np.column_stack([stops, np.full(len(stops), np.nan)]).ravel()
    return _Pieces(np.repeat(stops, 2), rights, np.append(0.0, np.cumsum(held[1:])), at_stops=True)


def _solve(pieces: _Pieces, detection: Chance, loop: bool, counts: range) -> list[Plan]:
    if not pieces.totals[-1] > 0:
        return [Plan(*np.empty((3, 0))) for _ in counts]
    if len(pieces.lefts) <= EXACT_PLACES or pieces.at_stops:
        return _plans(pieces, _candidates(pieces, detection, loop)[0], loop, counts, TIE)
    # The sooner detection fades, the fewer stretches are worth weighing, and the finer the pieces can be.
    work = _candidates(pieces.merged(_spaced(pieces, _COARSE)), detection, loop)[1]
    fineness = int(_COARSE * math.sqrt(_WORK * max(counts[-1] / 8, 1) / work))
    cuts, plans = _spaced(pieces, fineness), list[Plan]()
    for _ in range(3):
        if plans:
            cuts = _around(pieces, cuts, plans, fineness // 2)
        merged = pieces.merged(cuts)
        plans = _plans(merged, _candidates(merged, detection, loop)[0], loop, counts, _CLOSE_ENOUGH)
    return plans


def _spaced(pieces: _Pieces, count: int) -> Ints:
    """About this many cuts, half evenly spaced by place and half by events. A heavy piece stays apart."""
    size = len(pieces.lefts)
    if count >= size:
        return np.arange(size + 1)
    even = np.linspace(0, 1, count // 2 + 1)
    heavy = np.flatnonzero(np.diff(pieces.totals) > pieces.totals[-1] * even[1])
    by_place = np.searchsorted(pieces.lefts, pieces.lefts[0] + even * (pieces.lefts[-1] - pieces.lefts[0]))
    by_events = np.searchsorted(pieces.totals, even * pieces.totals[-1])
    return np.unique(np.concatenate([[0, size], heavy, heavy + 1, by_place, by_events]))


def _around(pieces: _Pieces, cuts: Ints, plans: list[Plan], count: int) -> Ints:
    """About this many cuts, closer than `cuts` and around the ends of these plans, which remain possible."""
    firsts = np.searchsorted(pieces.lefts, np.concatenate([plan.starts for plan in plans]))
    lasts = np.searchsorted(pieces.rights, np.concatenate([plan.ends for plan in plans]), side="right")
    ends, size = np.union1d(firsts, lasts), len(pieces.lefts)
    at = np.searchsorted(cuts, ends)
    near, far = (cuts[(at + step).clip(0, len(cuts) - 1)] for step in (-4, 4))
    closer = np.linspace(near, far, max(count // max(len(ends), 1), 25)).round().astype(np.int64)
    return np.unique(np.concatenate([[0, 1, size], ends, closer.ravel()]))


def _candidates(pieces: _Pieces, detection: Chance, loop: bool) -> tuple[Candidates, int]:
    """The stretches that catch more than any inside them, and how many had to be weighed."""
    size, whole = len(pieces.lefts), pieces.totals[-1]
    rights, laps = np.tile(pieces.rights, 2), np.repeat([0.0, 1.0], size)
    totals = np.append(pieces.totals, whole + pieces.totals[1:])
    kept: list[tuple[Ints, Floats]] = []
    inner, work = np.zeros(size), 0
    for span in range(size):
        count = size if loop else size - span
        last = slice(span, span + count)
        lengths = rights[last] - pieces.lefts[:count] + laps[last]
        # A whole lap is written as from 0 to 1, since a stretch that ends where it begins has no length.
        allowed = (lengths < 1) | ((lengths == 1) & (pieces.lefts[:count] == 0))
        allowed &= (lengths > 0) | (not pieces.at_stops)
        chances = detection(np.where(allowed, lengths, 0.0))
        values = np.where(allowed, chances * (totals[1:][last] - totals[:count]), 0.0)
        inner = np.maximum(inner, np.roll(inner, -1))[:count]
        starts = np.flatnonzero(values > inner) if span else np.arange(size)
        kept.append((starts.astype(np.int32), values[starts]))
        inner, work = np.maximum(inner, values), work + count
        if (chances * whole <= inner)[allowed].all() and allowed.any():
            break
    return _by_start(kept, size), work


def _by_start(by_span: list[tuple[Ints, Floats]], size: int) -> Candidates:
    counts = np.zeros(size, np.int64)
    for starts, _ in by_span:
        counts[starts] += 1
    offsets = offsets_of(counts)
    ends, values, free = np.empty(offsets[-1], np.int64), np.empty(offsets[-1]), offsets[:-1].copy()
    for span, (starts, worth) in enumerate(by_span):
        at = free[starts]
        ends[at], values[at], free[starts] = starts + span + 1, worth, at + 1
    return Candidates(offsets, ends, values)


def _plans(
    pieces: _Pieces, candidates: Candidates, loop: bool, counts: range, tolerance: float
) -> list[Plan]:
    def plan(schedule: Schedule) -> Plan:
        first, chosen = (column[np.argsort(schedule.starts)] for column in schedule)
        lap, last = np.divmod(candidates.ends[chosen] - 1, candidates.pieces)
        ends = np.where((lap > 0) & (pieces.rights[last] == 0), 1.0, pieces.rights[last])
        return Plan(pieces.lefts[first], ends, candidates.values[chosen])

    if loop:
        return [plan(schedule_on_loop(candidates, count, tolerance)) for count in counts]
    return [plan(schedule) for schedule in schedule_on_line(candidates, counts)]
