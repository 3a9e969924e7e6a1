"""Thompson sampling over plans that learns the detection function too: draw one, then a plan given it.

Where events linger, what it learns is the long-run detection function, which is all that a plan needs.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from fppb_stream.model.random import uniform
from fppb_stream.policies.compiled import Sweep
from fppb_stream.policies.thompson.detection_draw import CLASSES, DETECTION, FIT_BINS, fit_levels, subtract
from fppb_stream.policies.thompson.draw import find_plan, set_bins
from fppb_stream.policies.thompson.estimate import BINS, POOL, gather, remember
from fppb_stream.policies.thompson.places import write_plan
from fppb_stream.policies.thompson.plans import (
    PLANS,
    PlanThompson,
    count_plan,
    hold,
    is_due,
    rounds_remembered,
)
from fppb_stream.policies.thompson.stretches import credit_stretch
from fppb_stream.support.arrays import Floats, Ints
from fppb_stream.support.jit import Record, kernel, record

_DRAWS = 60.0  # a draw is kept for one part in this many of the rounds remembered
_SCEPTICAL = 0.35  # the share of the draws that doubt the fit,
_SCEPTICAL_HOLD = 0.07  # and how long they are kept, by the square root of the rounds remembered
_GROWTH = 4.0  # a hold adds at most this many times the sweeps made at about its length
# A class keeps a pool, and after it its sweeps, their total length and their finds.
_SWEEPS, _LENGTH, _FINDS, _CLASS = range(POOL, POOL + 4)
_STATE = np.dtype(
    [
        *PLANS,
        *DETECTION,
        ("sceptical", "?"),
        ("edge", "f8", CLASSES + 1),  # the lengths that divide the classes
        ("classes", "f8", CLASSES * _CLASS),
        ("pool", "f8", POOL),
        ("class_finds", "f8", FIT_BINS),
    ],
    align=True,
)


@kernel
def choose_plan(
    state: Record, round: int, lengths: Floats, starts: Floats, ends: Floats, choices: Ints
) -> int:
    if count_plan(state):
        state.mode[:] = 0.0
    if is_due(state):
        state.sceptical = uniform(state) < _SCEPTICAL
        draw(state, round, lengths, state.asked > 0)  # a literal True would be compiled as a second version
        hold(state, _DRAWS, _longest_hold(state, lengths))
    return write_plan(state, state.plan[: state.size], starts, ends, choices)


@kernel
def learn_sweep(state: Record, sweep: Sweep) -> None:
    # A round that missed nothing counts as the shortest of sweeps.
    length = 0.0 if sweep.unfiltered else sweep.planned
    weight = remember(state, sweep.round, len(sweep.positions), state.classes)
    kind = _class_of(state, length)
    own = state.classes[kind * _CLASS : (kind + 1) * _CLASS]
    own[_SWEEPS] += weight
    own[_LENGTH] += weight * length
    own[_FINDS] += weight * len(sweep.positions)
    credit_stretch(state, own[:POOL], sweep, sweep.probability if sweep.unfiltered else 1.0, weight)


@kernel
def draw(state: Record, round: int, lengths: Floats, drawing: bool) -> None:
    _tally(state)
    fit_levels(state, drawing, drawing and state.sceptical)
    _set_gains(state, lengths)
    state.pool[:] = 0.0
    for kind in range(CLASSES):
        if state.sweeps[kind] > 0:
            own = state.classes[kind * _CLASS : (kind + 1) * _CLASS]
            subtract(state.pool[:BINS], -1.0, own)
            subtract(state.pool[BINS:], -_probability(state.level[kind]), own[BINS:])
    set_bins(state)
    gather(state.pool, state.count[: state.bins], state.exposure)
    find_plan(state, drawing)


@kernel
def _tally(state: Record) -> None:
    """Set out each class's sums as the fit wants them."""
    state.shared[:] = 0.0
    for kind in range(CLASSES):
        own = state.classes[kind * _CLASS : (kind + 1) * _CLASS]
        state.sweeps[kind] = own[_SWEEPS] / state.weight
        state.caught[kind] = own[_FINDS] / state.weight
        low = state.edge[kind]
        width = state.edge[kind + 1] - low
        way = (own[_LENGTH] / own[_SWEEPS] - low) / width if own[_SWEEPS] > 0 else 0.5
        state.knot_at[kind] = low + width * min(max(way, 0.05), 0.95)
        if own[_SWEEPS] > 0:
            gather(own[:POOL], state.class_finds, state.cover[kind])
            subtract(state.shared, -1 / state.weight, state.class_finds)
        else:
            state.cover[kind, :] = 0.0


@kernel
def _set_gains(state: Record, lengths: Floats) -> None:
    """Between the knots, and beyond them, the level is a straight line."""
    at = 0
    for choice in range(len(lengths)):
        at = at if lengths[choice] >= state.knot_at[at] else 0
        while at < CLASSES - 2 and lengths[choice] > state.knot_at[at + 1]:
            at += 1
        way = (lengths[choice] - state.knot_at[at]) / (state.knot_at[at + 1] - state.knot_at[at])
        state.gain[choice] = _probability(state.level[at] + way * (state.level[at + 1] - state.level[at]))


@kernel
def _longest_hold(state: Record, lengths: Floats) -> float:
    """A hardly tried length needs only a few sweeps to be much better known."""
    longest = _SCEPTICAL_HOLD * math.sqrt(rounds_remembered(state)) if state.sceptical else math.inf
    for at in range(0, state.size, 2):
        kind = _class_of(state, lengths[state.row[state.plan[at]] + state.plan[at + 1]])
        tried = 0.0
        for near in range(max(kind - 1, 0), min(kind + 2, CLASSES)):
            tried += state.sweeps[near]
        longest = min(longest, _GROWTH * tried)
    return 1 + longest


@kernel
def _class_of(state: Record, length: float) -> int:
    low = 0
    high = CLASSES
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if length >= state.edge[middle] else (low, middle)
    return low


@kernel
def _probability(level: float) -> float:
    return math.exp(min(max(level, -60.0), 60.0))


class UnknownThompson(PlanThompson):
    draw_rule = draw

    @classmethod
    def rules(cls) -> dict[str, Callable[..., Any]]:
        return {"choose_plan": choose_plan, "learn_sweep": learn_sweep}

    def new_state(self, seed: int) -> Record:
        no_stock = {"lifetime": 0.0}
        return record(_STATE, **self.fields(seed) | no_stock, edge=_class_edges(self.problem.team.count))


def _class_edges(searchers: int) -> Floats:
    """Between even and geometric: the larger the team, the more classes go to short sweeps."""
    lengths = np.linspace(0, 1, 8193)
    warp = min(4 * searchers**2, 2000)
    warped = (lengths + np.log1p(warp * lengths) / math.log1p(warp)) / 2
    return np.interp(np.linspace(0, 1, CLASSES + 1), warped, lengths)
