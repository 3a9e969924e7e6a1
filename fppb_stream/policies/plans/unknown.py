"""Thompson sampling over plans that learns the detection function too: draw one, then a plan given it."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from fppb_stream.model.random import uniform
from fppb_stream.policies.memory import remember
from fppb_stream.policies.plans.cholesky import subtract
from fppb_stream.policies.plans.detection_draw import CLASSES, DETECTION, FIT_BINS, fit_levels
from fppb_stream.policies.plans.draw import find_plan
from fppb_stream.policies.plans.planning import (
    PLANNING,
    PlanThompson,
    hand_out,
    hold,
    is_due,
    is_fresh,
    rounds_remembered,
    set_rates,
)
from fppb_stream.policies.plans.pooling import add_finds, expose_stretch, in_bins
from fppb_stream.policies.plans.stock import expose_lingering
from fppb_stream.policies.pool import BINS, ROWS, gather, rows
from fppb_stream.support.arrays import Floats, Ints
from fppb_stream.support.jit import Record, kernel, record

_DRAWS = 60.0  # a draw is kept for one part in this many of the rounds remembered
_SCEPTICAL = 0.35  # the share of the draws that doubt the fit,
_SCEPTICAL_HOLD = 0.07  # and how long they are kept, by the square root of the rounds remembered
_GROWTH = 4.0  # a hold adds at most this many times the sweeps made at about its length
_POOL = ROWS * BINS
_CLASS = _POOL + 3  # a class keeps a pool, and then its sweeps, their total length and their finds
_STATE = np.dtype(
    [
        *PLANNING,
        *DETECTION,
        ("sceptical", "?"),
        ("edge", "f8", CLASSES + 1),  # the lengths that divide the classes
        ("classes", "f8", CLASSES * _CLASS),
        ("pool", "f8", _POOL),
        ("class_finds", "f8", FIT_BINS),
    ],
    align=True,
)


@kernel
def choose_plan(state: Record, lengths: Floats, starts: Floats, ends: Floats, choices: Ints) -> int:
    if is_fresh(state):
        state.mode[:] = 0.0
    if is_due(state):
        state.sceptical = uniform(state) < _SCEPTICAL
        think(state, lengths, state.asked > 0)  # a literal True would be compiled as a second version
        hold(state, _DRAWS, _longest_hold(state, lengths))
    return hand_out(state, starts, ends, choices)


@kernel
def learn_sweep(
    state: Record, sweep: int, start: float, end: float, probability: float, positions: Floats
) -> None:
    complete = probability < 0  # see `marked`; such a round counts as the shortest of sweeps
    length = 0.0 if complete else end - start + (end < start)
    weight, kind = remember(state, sweep, len(positions), state.classes), _class_of(state, length)
    own = state.classes[kind * _CLASS : (kind + 1) * _CLASS]
    own[_POOL] += weight
    own[_POOL + 1] += weight * length
    own[_POOL + 2] += weight * len(positions)
    (found, _, exposures), (first, last) = rows(own[:_POOL]), in_bins(state, start, end)
    add_finds(state, found, start, end, positions, weight)
    if state.lifetime and not complete:
        expose_lingering(state, exposures, first, last, weight, 0.0, 1.0)
    else:
        expose_stretch(own[:_POOL], first, last, -probability * weight if complete else weight)


@kernel
def think(state: Record, lengths: Floats, drawing: bool) -> None:
    _tally(state)
    fit_levels(state, drawing, drawing and state.sceptical)
    state.pool[:] = 0.0
    for kind in range(CLASSES):
        if state.sweeps[kind] > 0:
            own = state.classes[kind * _CLASS : (kind + 1) * _CLASS]
            subtract(state.pool[:BINS], -1.0, own)
            subtract(state.pool[BINS:], -_chance(state.level[kind]), own[BINS:])
    at = 0
    for choice in range(len(lengths)):  # between the knots, and beyond them, the level is a straight line
        at = at if lengths[choice] >= state.knot_at[at] else 0
        while at < CLASSES - 2 and lengths[choice] > state.knot_at[at + 1]:
            at += 1
        way = (lengths[choice] - state.knot_at[at]) / (state.knot_at[at + 1] - state.knot_at[at])
        state.gain[choice] = _chance(state.level[at] + way * (state.level[at + 1] - state.level[at]))
    set_rates(state, state.pool)
    find_plan(state, drawing)


@kernel
def _longest_hold(state: Record, lengths: Floats) -> float:
    """A hardly tried length needs only a few sweeps to be much better known."""
    longest = _SCEPTICAL_HOLD * math.sqrt(rounds_remembered(state)) if state.sceptical else math.inf
    for at in range(0, state.size, 2):
        kind, tried = _class_of(state, lengths[state.row[state.plan[at]] + state.plan[at + 1]]), 0.0
        for near in range(max(kind - 1, 0), min(kind + 2, CLASSES)):
            tried += state.sweeps[near]
        longest = min(longest, _GROWTH * tried)
    return 1 + longest


@kernel
def _tally(state: Record) -> None:
    """Set out each class's sums as the fit wants them."""
    state.shared[:] = 0.0
    for kind in range(CLASSES):
        own = state.classes[kind * _CLASS : (kind + 1) * _CLASS]
        state.sweeps[kind], state.caught[kind] = own[_POOL] / state.weight, own[_POOL + 2] / state.weight
        low, width = state.edge[kind], state.edge[kind + 1] - state.edge[kind]
        way = (own[_POOL + 1] / own[_POOL] - low) / width if own[_POOL] > 0 else 0.5
        state.knot_at[kind] = low + width * min(max(way, 0.05), 0.95)
        if own[_POOL] > 0:
            gather(own[:_POOL], state.class_finds, state.cover[kind])
            subtract(state.shared, -1 / state.weight, state.class_finds)
        else:
            state.cover[kind, :] = 0.0


@kernel
def _class_of(state: Record, length: float) -> int:
    low, high = 0, CLASSES
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if length >= state.edge[middle] else (low, middle)
    return low


@kernel
def _chance(level: float) -> float:
    return math.exp(min(max(level, -60.0), 60.0))


class UnknownThompson(PlanThompson):
    think_rule = think

    @classmethod
    def rules(cls) -> dict[str, Callable[..., Any]]:
        return {"choose_plan": choose_plan, "learn_sweep": learn_sweep}

    def new_state(self, seed: int) -> Record:
        return record(_STATE, **self.fields(seed), edge=_class_edges(self.problem.team.count))


def _class_edges(searchers: int) -> Floats:
    """Between even and geometric: the larger the team, the more classes go to short sweeps."""
    lengths, stretch = np.linspace(0, 1, 8193), min(4 * searchers**2, 2000)
    warped = (lengths + np.log1p(stretch * lengths) / math.log1p(stretch)) / 2
    return np.interp(np.linspace(0, 1, CLASSES + 1), warped, lengths)
