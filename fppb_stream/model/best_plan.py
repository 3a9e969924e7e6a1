"""The best plan for a team with a free start, given where the events are.

The line is cut into pieces, and a stretch is a run of them. Up to `EXACT_PLACES` places, or with stops, the
plan is exact. Beyond that, pieces are merged, and split again around the ends of the plan that is found.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np

from fppb_stream.model.intensity import Intensity
from fppb_stream.model.pieces import Pieces, pieces_at, pieces_of
from fppb_stream.model.scheduling import TIE, Candidates, Schedule, schedule_on_line, schedule_on_loop
from fppb_stream.model.stretches import Plan, Team
from fppb_stream.support.arrays import Floats, Ints, Mask, offsets_of

Chance: TypeAlias = Callable[[Floats], Floats]
"""A detection function: it takes the lengths of stretches, and never rises."""

EXACT_PLACES = 5_000
_COARSE = 256  # pieces in the first look at a large problem
_WORK = 1_500_000  # stretches that each later look may weigh
_AT_ONCE = 1 << 13  # stretches to weigh in one call, so that a small problem is not all overhead
_CLOSE_ENOUGH = 5e-5  # for the cut of a loop, where the plan is not exact anyway


class Catch(Protocol):
    @property
    def cost(self) -> int:
        """So many times fewer stretches than usual are weighed."""

    def __call__(self, starts: Floats, ends: Floats, spans: Floats, within: Floats) -> tuple[Floats, Floats]:
        """What stretches with so many events `within` catch, and the most that any event's chance can be."""


class OneChance(NamedTuple):
    detection: Chance
    cost: int = 1

    def __call__(self, starts: Floats, ends: Floats, spans: Floats, within: Floats) -> tuple[Floats, Floats]:
        chances = self.detection(spans)
        return chances * within, chances


def best_plan(
    places: Floats, masses: Floats, detection: Chance, team: Team, stops: Floats | None = None
) -> Plan:
    """With `masses` events a round at `places`."""
    counts = range(team.count, team.count + 1)
    return solve(pieces_at(places, masses, team, stops), OneChance(detection), team.loop, counts)[0]


def best_plan_of(intensity: Intensity, detection: Chance, team: Team, stops: Floats | None = None) -> Plan:
    counts = range(team.count, team.count + 1)
    catch = OneChance(detection, 1 if intensity.at_points else 4)  # a curve needs fewer pieces than a log
    return solve(pieces_of(intensity, team, stops), catch, team.loop, counts)[0]


def solve(pieces: Pieces, catch: Catch, loop: bool, counts: range) -> list[Plan]:
    """The best plan for each of these numbers of searchers."""
    if not pieces.totals[-1] > 0:
        return [Plan(*np.empty((3, 0))) for _ in counts]
    if len(pieces.lefts) <= EXACT_PLACES // catch.cost or pieces.at_stops:
        return _plans(pieces, _candidates(pieces, catch, loop)[0], loop, counts, TIE)
    # The sooner detection fades, the fewer stretches are worth weighing, and the finer the pieces can be.
    work = _candidates(pieces.merged(pieces.spaced(_COARSE)), catch, loop)[1]
    fineness = int(_COARSE * math.sqrt(_WORK * max(counts[-1] / 8, 1) / (work * catch.cost)))
    cuts, plans = pieces.spaced(fineness), list[Plan]()
    for _ in range(3):
        if plans:
            cuts = pieces.around(cuts, plans, fineness // 2)
        merged = pieces.merged(cuts)
        plans = _plans(merged, _candidates(merged, catch, loop)[0], loop, counts, _CLOSE_ENOUGH)
    return plans


def _candidates(pieces: Pieces, catch: Catch, loop: bool) -> tuple[Candidates, int]:
    """The stretches that catch more than any inside them, and how many had to be weighed."""
    size, whole = len(pieces.lefts), pieces.totals[-1]
    rights = np.append(pieces.rights, pieces.rights if loop else np.full(size, np.nan))
    totals = np.append(pieces.totals, whole + pieces.totals[1:])
    kept: list[tuple[Mask, Ints, Floats]] = []
    inner, work = np.zeros(size), 0
    for spans in np.array_split(np.arange(size), min(size * size // _AT_ONCE + 1, size)):
        count = size if loop else size - int(spans[0])
        last = spans[:, None] + np.arange(count)
        starts, ends = np.broadcast_to(pieces.lefts[:count], last.shape), rights[last]
        lengths, within = ends - starts + (last >= size), totals[1:][last] - totals[:count]
        # A whole lap is written as from 0 to 1, since a stretch that ends where it begins has no length.
        allowed = (lengths < 1) | ((lengths == 1) & (starts == 0))
        allowed &= (lengths > 0) | (not pieces.at_stops)
        values, chances = np.zeros((2, *last.shape))
        values[allowed], chances[allowed] = catch(
            *(each[allowed] for each in (starts, ends, lengths, within))
        )
        inside = _best_inside(values, inner)
        better = (values > inside) | (spans[:, None] == 0)
        kept.append((better, last[better].astype(np.int32) + 1, values[better]))
        inner, work = np.maximum(inside[-1], values[-1]), work + last.size
        if (chances[-1] * whole <= inner).all() and allowed[-1].any():
            break
    return _by_start(kept, size), work


def _best_inside(values: Floats, before: Floats) -> Floats:
    """The most that a shorter stretch inside each catches. Rows are spans, and columns are first pieces.

    `before` is the most that the stretches of the span before these, or any inside them, catch.
    """
    inside, best = np.empty_like(values), np.resize(before, values.shape[1] + 1)
    here, onward = best[:-1], best[1:]
    for shorter, row in zip(inside, values, strict=True):
        np.maximum(np.maximum(here, onward, out=shorter), row, out=here)
        best[-1] = best[0]
    return inside


def _by_start(by_spans: list[tuple[Mask, Ints, Floats]], size: int) -> Candidates:
    counts = np.zeros(size, np.int64)
    for chosen, _, _ in by_spans:
        counts[: chosen.shape[1]] += chosen.sum(axis=0)
    offsets = offsets_of(counts)
    ends, values, free = np.empty(offsets[-1], np.int64), np.empty(offsets[-1]), offsets[:-1].copy()
    for chosen, own_ends, own_values in by_spans:
        after = free[: chosen.shape[1]] + chosen.cumsum(axis=0)
        at, free[: chosen.shape[1]] = after[chosen] - 1, after[-1]
        ends[at], values[at] = own_ends, own_values
    return Candidates(offsets, ends, values)


def _plans(pieces: Pieces, candidates: Candidates, loop: bool, counts: range, tolerance: float) -> list[Plan]:
    def plan(schedule: Schedule) -> Plan:
        first, chosen = (column[np.argsort(schedule.starts)] for column in schedule)
        lap, last = np.divmod(candidates.ends[chosen] - 1, candidates.pieces)
        ends = np.where((lap > 0) & (pieces.rights[last] == 0), 1.0, pieces.rights[last])
        return Plan(pieces.lefts[first], ends, candidates.values[chosen])

    if loop:
        return [plan(schedule_on_loop(candidates, count, tolerance)) for count in counts]
    return [plan(schedule) for schedule in schedule_on_line(candidates, counts)]
