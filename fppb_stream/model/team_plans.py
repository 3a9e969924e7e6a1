"""The best plan for a team with a free start, given where the events are.

The line is cut into pieces, and a stretch is a run of them. Up to `EXACT_PLACES` places, or with stops, the
plan is exact. Beyond that, pieces are merged, and split again around the ends of the plan that is found.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from fppb_stream.model.intensity import Intensity
from fppb_stream.model.scheduling import (
    TIE,
    Candidates,
    Schedule,
    may_be_best,
    schedule_on_line,
    schedule_on_loop,
)
from fppb_stream.model.setting import NO_LIMITS, Setting
from fppb_stream.model.stretches import NO_PLAN, Plan, Team
from fppb_stream.support.arrays import Floats, Ints, Mask, offsets_of, some_of

Chance: TypeAlias = Callable[[Floats], Floats]
"""A detection function: it takes the lengths of stretches, and never rises."""

EXACT_PLACES = 5_000
_COARSE = 256  # pieces in the first look at a large problem
_WORK = 1_500_000  # stretches that each later look may weigh
_AT_ONCE = 1 << 13  # stretches to weigh in one call, so that a small problem is not all overhead
_FOR_A_CURVE = 4  # a curve needs so many times fewer stretches than a log,
_ROUGHLY = 16  # and a plan that need not be exact so many
_MOST_CUTS = 600
_JUST_BEFORE = 1e-6
_ROUNDING = 1e-9
_CLOSE_ENOUGH = 5e-5  # for the cut of a loop, where the plan is not exact anyway
_SMALL_TEAM = 3  # for a larger one, bounds by blocks are too loose to rule much out
_FEW_PIECES = 96  # so few take less time to weigh than to rule out
_MOST_PAIRS = 1 << 15  # of blocks
_CELLS = 1 << 16  # an intensity is cut this finely by place, and again by its events


class Pieces(NamedTuple):
    lefts: Floats
    rights: Floats
    """NaN where no stretch may end."""
    totals: Floats
    """The events before each piece, and then all of them."""
    at_stops: bool = False

    def merged(self, cuts: Ints) -> "Pieces":
        return Pieces(self.lefts[cuts[:-1]], self.rights[cuts[1:] - 1], self.totals[cuts])

    def spaced(self, count: int) -> Ints:
        """About this many cuts, half evenly spaced by place and half by events. A heavy piece stays apart."""
        lefts = self.lefts
        totals = self.totals
        size = len(self.lefts)
        if count >= size:
            return np.arange(size + 1)
        even = np.linspace(0, 1, count // 2 + 1)
        heavy = np.flatnonzero(np.diff(totals) > totals[-1] * even[1])
        by_place = np.searchsorted(lefts, lefts[0] + even * (lefts[-1] - lefts[0]))
        by_events = np.searchsorted(totals, even * totals[-1])
        return np.unique(np.concatenate([[0, size], heavy, heavy + 1, by_place, by_events]))

    def around(self, cuts: Ints, plans: list[Plan], count: int) -> Ints:
        """About this many cuts, closer than `cuts`, around the ends of these plans, which remain possible."""
        firsts = np.searchsorted(self.lefts, np.concatenate([plan.starts for plan in plans]))
        lasts = np.searchsorted(self.rights, np.concatenate([plan.ends for plan in plans]), side="right")
        ends = np.union1d(firsts, lasts)
        size = len(self.lefts)
        at = np.searchsorted(cuts, ends)
        near, far = (cuts[(at + step).clip(0, len(cuts) - 1)] for step in (-4, 4))
        closer = np.linspace(near, far, max(count // max(len(ends), 1), 25)).round().astype(np.int64)
        return np.unique(np.concatenate([[0, 1, size], ends, closer.ravel()]))


def pieces_of(intensity: Intensity, team: Team, stops: Floats | None) -> Pieces:
    if intensity.at_points:
        return _pieces_at(intensity.knots[1:], np.diff(intensity.totals), team, stops)
    if stops is not None:
        edges = np.union1d(stops, [0.0, 1.0])
        return _pieces_at((edges[:-1] + edges[1:]) / 2, np.diff(intensity.cumulative(edges)), team, stops)
    even = np.linspace(0, 1, _CELLS + 1)
    edges = np.union1d(even, np.interp(even * intensity.total, intensity.totals, intensity.knots))
    return Pieces(edges[:-1], edges[1:], np.maximum.accumulate(intensity.cumulative(edges)))


def _pieces_at(places: Floats, masses: Floats, team: Team, stops: Floats | None) -> Pieces:
    """For events that all fall at these places."""
    places, masses = places[masses > 0], masses[masses > 0]
    places = places % 1 if team.loop else places
    if stops is None:
        distinct, piece = np.unique(places, return_inverse=True)
        return Pieces(distinct, distinct, np.append(0.0, np.cumsum(np.bincount(piece, masses))))
    # Each stop is a piece, and so is the way to the next: a stretch begins there if another has the stop.
    stops = np.unique(stops % 1) if team.loop else stops
    piece = np.searchsorted(stops, places, side="left") + np.searchsorted(stops, places, side="right")
    held = np.bincount(piece, masses, 2 * len(stops) + 1).astype(np.float64)
    held[-1] += held[0]  # what lies before the first stop is reached only round a loop
    rights = np.column_stack([stops, np.full(len(stops), np.nan)]).ravel()
    return Pieces(np.repeat(stops, 2), rights, np.append(0.0, np.cumsum(held[1:])), at_stops=True)


def team_plans(
    intensity: Intensity, setting: Setting, chance: Chance, counts: range, exact: bool
) -> list[Plan]:
    """The plan with the most events, each counted by the `chance` of its stretch, for each size of team."""
    bounds = setting.plan_limits
    if not (intensity.total > 0 or bounds.cover_all):
        return [NO_PLAN for _ in counts]
    if setting.stops is not None:
        return _plans(pieces_of(intensity, setting.team, setting.stops), setting, chance, counts)
    if intensity.gridded:
        return _plans(_cells(intensity, _needed_cuts(setting, counts)), setting, chance, counts)
    if bounds.cover_all or bounds.shortest:
        return _within_limits(intensity, setting, chance, counts, _MOST_CUTS if exact else _MOST_CUTS // 4)
    roughness = _ROUGHLY if not exact else 1 if intensity.at_points else _FOR_A_CURVE
    return _coarse_to_fine(pieces_of(intensity, setting.team, None), setting, chance, counts, roughness)


def _cells(intensity: Intensity, more_cuts: Floats) -> Pieces:
    """The events at a knot are a piece of their own, with no length."""
    more_cuts = np.setdiff1d(more_cuts, intensity.knots)
    at = np.searchsorted(intensity.knots, more_cuts)
    cuts = np.insert(intensity.knots, at, more_cuts)
    return Pieces(cuts[:-1], cuts[1:], np.insert(intensity.totals, at, intensity.cumulative(more_cuts)))


def _coarse_to_fine(
    pieces: Pieces, setting: Setting, chance: Chance, counts: range, roughness: int
) -> list[Plan]:
    if len(pieces.lefts) <= EXACT_PLACES // roughness:
        return _plans(pieces, setting, chance, counts)
    # The sooner detection fades, the fewer stretches are worth weighing, and the finer the pieces can be.
    work = _candidates(pieces.merged(pieces.spaced(_COARSE)), setting, chance)[1]
    fineness = int(_COARSE * math.sqrt(_WORK * max(counts[-1] / 8, 1) / (work * roughness)))
    cuts = pieces.spaced(fineness)
    plans = _plans(pieces.merged(cuts), setting, chance, counts, _CLOSE_ENOUGH)
    for _ in range(2):
        cuts = pieces.around(cuts, plans, fineness // 2)
        plans = _plans(pieces.merged(cuts), setting, chance, counts, _CLOSE_ENOUGH)
    return plans


def _within_limits(
    intensity: Intensity, setting: Setting, chance: Chance, counts: range, most: int
) -> list[Plan]:
    """A stretch may have to go past its events, so the places where it might then end serve as stops."""
    bounds = setting.plan_limits
    line = setting.line
    steps = np.array([step for step in (bounds.shortest, bounds.longest) if 0 < step < 1])
    digits = 10 - math.ceil(math.log10(line.length))

    def with_steps(cuts: Floats, times: int) -> Floats:
        shifts = np.append(0.0, np.outer(np.arange(-times, times + 1), steps))
        moved = (cuts[:, None] + shifts).ravel()
        moved = moved % 1 if setting.team.loop else moved.clip(0, 1)
        tidy = line.fraction(np.round(line.interpolate(moved), digits)).clip(0, 1)
        return np.union1d(cuts, tidy)

    def best_among(cuts: Floats) -> list[Plan]:
        stops = np.union1d(cuts, _needed_cuts(setting, counts))
        return _plans(pieces_of(intensity, setting.team, stops), setting, chance, counts)

    events = intensity.knots[1:][np.diff(intensity.totals) > 0]
    if bounds.cover_all:
        # An event at a shared end is the first stretch's, so the second must begin before it.
        events = np.union1d(events, (events - _JUST_BEFORE).clip(0))
    if len(events) <= most and len(cuts := with_steps(events, counts[-1])) <= most:
        return best_among(cuts)
    spread = 1 + 2 * len(steps)
    grid = np.linspace(0, 1, most // 2 + 1)
    plans = best_among(np.union1d(grid, with_steps(some_of(events, most // (2 * spread)), 1)))
    for reach in (4 * grid[1], grid[1]):
        ends = np.unique(np.concatenate([edges for plan in plans for edges in (plan.starts, plan.ends)]))
        each = max(most // (spread * max(len(ends), 1)), 4)
        near = [some_of(events[np.abs(events - end) <= reach], each) for end in ends]
        plans = best_among(with_steps(np.concatenate([ends, *near]), 1))
    return plans


def _needed_cuts(setting: Setting, counts: range) -> Floats:
    """With these among its ends, a plan can cover the line within the limits whenever any can."""
    if not setting.plan_limits.cover_all:
        return np.array([0.0, 1.0])
    fewest = setting.plan_limits.fewest_searchers
    sizes = {fewest, *counts} if setting.plan_limits.shortest else {fewest}
    cuts = [np.arange(size + 1) / size for size in sizes if size <= counts[-1]]
    return np.concatenate(cuts or [[0.0, 1.0]])


def _candidates(
    pieces: Pieces, setting: Setting, chance: Chance, searchers: int = 1
) -> tuple[Candidates, int]:
    """The stretches that a best plan of so many searchers or more may have, and how many had to be weighed.

    Each catches more than any inside it, and gains no more from a split than the team would lose by a merger.
    """
    loop = setting.team.loop
    bounds = setting.plan_limits
    size = len(pieces.lefts)
    whole = pieces.totals[-1]
    rights = np.append(pieces.rights, pieces.rights if loop else np.full(size, np.nan))
    totals = np.append(pieces.totals, whole + pieces.totals[1:])
    kept: list[tuple[Mask, Ints, Floats]] = []
    inner = np.zeros(size)
    work = 0
    merger = _merger_loss(chance, searchers)
    splittable = merger < 1 and not pieces.at_stops and bounds == NO_LIMITS
    for spans in np.array_split(np.arange(size), min(size * size // _AT_ONCE + 1, size)):
        count = size if loop else size - int(spans[0])
        last = spans[:, None] + np.arange(count)
        starts = pieces.lefts[:count]
        lengths = rights[last] - starts + (last >= size)
        # A whole lap is written as from 0 to 1, since a stretch that ends where it begins has no length.
        possible = (lengths < 1) | ((lengths == 1) & (starts == 0))
        possible &= (lengths > 0) | (not pieces.at_stops)
        short_enough = possible & (lengths <= bounds.longest + _ROUNDING)
        allowed = short_enough & (lengths >= bounds.shortest - _ROUNDING)
        chances = np.zeros(last.shape)
        chances[short_enough] = chance(lengths[short_enough])
        values = chances * (totals[1:][last] - totals[:count])
        values += _bonus(pieces, setting) * (spans[:, None] + 1)
        values *= allowed
        inside = _best_inside(values, inner)
        better = (values > inside) | (spans[:, None] == 0)
        if splittable:
            middle = spans[:, None] // 2 + np.arange(count)
            half = np.nan_to_num(rights[middle] - starts + (middle >= size)).clip(0, 1)
            better_chances = chance(half.ravel()).reshape(half.shape)
            gains = (better_chances - chances) * (totals[1:][middle] - totals[:count])
            better &= (gains <= merger * whole) | (spans[:, None] == 0)
        kept.append((better, last[better].astype(np.int32) + 1, values[better]))
        inner = np.maximum(inside[-1], values[-1])
        work += last.size
        hopeless = not short_enough[-1].any() if bounds.cover_all else (chances[-1] * whole <= inner).all()
        if hopeless and possible[-1].any():
            break
    return _by_start(kept, size), work


def _merger_loss(chance: Chance, searchers: int) -> float:
    """The most that a team must lose to free one searcher, as a share of the events.

    Beside any one stretch it has so many pairs of neighbours, and for one of those, the share of the line
    that it spans and its share of the events add up to at most 2 / pairs.
    """
    pairs = (searchers - 2) // 2
    if pairs < 3:
        return math.inf
    spans = np.linspace(0, 2 / pairs, 65)
    chances = chance(spans)
    return float(((chances[0] - chances[1:]) * (spans[-1] - spans[:-1])).max()) + _ROUNDING


def _bonus(pieces: Pieces, setting: Setting) -> float:
    """Where the whole line is to be covered, each piece is worth more than all the events."""
    return (2 * float(pieces.totals[-1]) or 1.0) * setting.plan_limits.cover_all


def _best_inside(values: Floats, before: Floats) -> Floats:
    """The most that a shorter stretch inside each catches. Rows are spans, and columns are first pieces.

    `before` is the most that the stretches of the span before these, or any inside them, catch.
    """
    inside = np.empty_like(values)
    best = np.resize(before, values.shape[1] + 1)
    here = best[:-1]
    onward = best[1:]
    for shorter, row in zip(inside, values, strict=True):
        np.maximum(np.maximum(here, onward, out=shorter), row, out=here)
        best[-1] = best[0]
    return inside


def _by_start(by_spans: list[tuple[Mask, Ints, Floats]], size: int) -> Candidates:
    counts = np.zeros(size, np.int64)
    for chosen, _, _ in by_spans:
        counts[: chosen.shape[1]] += chosen.sum(axis=0)
    offsets = offsets_of(counts)
    ends = np.empty(offsets[-1], np.int64)
    values = np.empty(offsets[-1])
    free = offsets[:-1].copy()
    for chosen, own_ends, own_values in by_spans:
        after = free[: chosen.shape[1]] + chosen.cumsum(axis=0)
        at = after[chosen] - 1
        free[: chosen.shape[1]] = after[-1]
        ends[at] = own_ends
        values[at] = own_values
    return Candidates(offsets, ends, values)


def _possible_cuts(pieces: Pieces, setting: Setting, chance: Chance, counts: range) -> Ints:
    """Cuts among which a best plan on a line is sure to have its ends, by branch and bound.

    The stretches from one block of pieces to another are bounded together. A pair of blocks is dropped if no
    plan with it could match one that is known, and the blocks of the other pairs are made smaller.
    """
    size = len(pieces.lefts)
    shortest = max(setting.plan_limits.shortest - _ROUNDING, 0)
    longest = setting.plan_limits.longest + _ROUNDING
    step = 4 ** math.ceil(math.log(size / 64, 4))  # pieces in a block
    first, last = np.triu_indices(math.ceil(size / step))
    while True:
        edges = np.append(np.arange(0, size, step), size)
        blocks = pieces.merged(edges)
        events = blocks.totals[1:][last] - blocks.totals[first]
        outer = blocks.rights[last] - blocks.lefts[first]
        inner = pieces.rights[edges[:-1]][last] - pieces.lefts[edges[1:] - 1][first]
        worst, best = chance(np.append(outer, inner.clip(min(shortest, 1)))).reshape(2, -1)
        sure = worst * events * ((outer >= shortest) & (outer <= longest))
        hoped = best * events * ((outer >= shortest) & (inner <= longest))
        twice = best.min() * np.diff(blocks.totals)
        kept = may_be_best(first, last, sure, hoped, twice, counts)
        first = first[kept]
        last = last[kept]
        ends = np.zeros(len(twice), np.bool_)
        ends[first] = ends[last] = True
        if step == 1 or ends.sum() * step <= _FEW_PIECES or len(first) * 16 > _MOST_PAIRS:
            own = np.flatnonzero(np.repeat(ends, step)[:size])
            return np.unique(np.concatenate([[0, size], own, own + 1]))
        step //= 4
        first = (4 * first[:, None] + np.arange(16) // 4).ravel()
        last = (4 * last[:, None] + np.arange(16) % 4).ravel()
        real = (first <= last) & (last * step < size)
        first = first[real]
        last = last[real]


def _plans(
    pieces: Pieces, setting: Setting, chance: Chance, counts: range, tolerance: float = TIE
) -> list[Plan]:
    can_narrow = not (setting.team.loop or pieces.at_stops or setting.plan_limits.cover_all)
    if can_narrow and counts[-1] <= _SMALL_TEAM and len(pieces.lefts) > _FEW_PIECES:
        pieces = pieces.merged(_possible_cuts(pieces, setting, chance, counts))
    candidates = _candidates(pieces, setting, chance, counts[0])[0]

    def plan(schedule: Schedule) -> Plan:
        first, chosen = (column[np.argsort(schedule.starts)] for column in schedule)
        lap, last = np.divmod(candidates.ends[chosen] - 1, candidates.pieces)
        ends = np.where((lap > 0) & (pieces.rights[last] == 0), 1.0, pieces.rights[last])
        bonus = _bonus(pieces, setting) * (candidates.ends[chosen] - first)
        return Plan(pieces.lefts[first], ends, (candidates.values[chosen] - bonus).clip(0))

    if setting.team.loop:
        return [plan(schedule_on_loop(candidates, count, tolerance)) for count in counts]
    return [plan(schedule) for schedule in schedule_on_line(candidates, counts)]
