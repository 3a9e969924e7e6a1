"""Thompson sampling on the pooled estimate. docs/policies.md gives the reason for each step.

Find the leader, the endpoint that is best on the estimate. Draw a world that the counts could have come from,
and sweep to its best endpoint, but never short of the leader, since a shorter sweep shows nothing new. Near
the leader, read the intensity off a straight line wherever the counts allow one.
"""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from fppb_stream.model.random import RANDOM_STATE, gamma, near_normal, uniform
from fppb_stream.model.stretches import Plan
from fppb_stream.policies.base import Problem
from fppb_stream.policies.compiled import Floor, Options
from fppb_stream.policies.endpoint_policy import EndpointPolicy, endpoints_within_reach
from fppb_stream.policies.memory import MEMORY, new_memory, remember
from fppb_stream.policies.menu_search import MENU_FIELDS, best, bin_at, first_from, menu_fields
from fppb_stream.policies.pool import BINS, ROWS, bins_for, credit, gather
from fppb_stream.policies.smoothing import fit_line, straight_radius
from fppb_stream.support.arrays import Floats
from fppb_stream.support.jit import Record, kernel, record

_FINENESS = 8.0  # there are about this many bins for each cube root of the events found
_PRIOR_EVENTS = 6.0  # the prior: this many unseen events, spread along the line
_LUMPS = 32
_MANY = 9.0  # above this count a Gamma draw is as good as a bell curve, which is far cheaper
_STRAIGHTNESS = 0.9  # the straight line's share of the intensity near the leader
_DRAWS = 200  # a draw is kept for one part in this many of the sweeps remembered
_UNSEEN = 1e-12  # the exposure of a bin that no remembered sweep covered
_COARSE = 128  # a short memory holds few events and draws every round, so it keeps a second, smaller pool

_STATE = np.dtype(
    [
        RANDOM_STATE,
        *MEMORY,
        *MENU_FIELDS,
        ("pools", "f8", ROWS * (BINS + _COARSE)),
        ("hold", "i8"),  # sweeps to learn before the next draw
        ("choice", "i8"),
        # Working space for one draw:
        ("bins", "i8"),
        ("count", "f8", BINS),
        ("exposure", "f8", BINS),
        ("rate", "f8", BINS),
        ("smooth", "f8", BINS),
    ]
)


@kernel
def choose(state: Record) -> int:
    if state.hold <= 0 and state.memory > 0:
        state.choice = draw(state)
        # A hardly known stretch needs few sweeps to double what is known of it, and more would be wasted.
        doubling = state.exposure[bin_at(state, state.choice)] / max(state.probability[state.choice], _UNSEEN)
        state.hold = int(min(state.memory / state.weight / _DRAWS, doubling))
    return int(state.choice)


@kernel
def learn(state: Record, sweep: int, endpoint: float, probability: float, positions: Floats) -> None:
    weight = remember(state, sweep, len(positions), state.pools)
    credit(state.pools[: ROWS * BINS], state.reach, endpoint, probability, positions, weight)
    if state.growth > 1:
        credit(state.pools[ROWS * BINS :], state.reach, endpoint, probability, positions, weight)
    state.hold -= 1


@kernel
def draw(state: Record) -> int:
    leader, centre, radius, window_end = lead(state)
    rates = state.rate[: state.bins]
    perturb(state, max(centre - radius, 0))
    choice = best(state, rates, leader, state.size)
    if radius and choice < window_end:
        return best_if_straight(state, centre, radius, leader, window_end)
    return choice


@kernel
def perturb(state: Record, first: int) -> None:
    """Draw the rate of each bin from this one on: Gamma(count), and the prior's unseen events."""
    for at in range(first, state.bins):
        count = state.count[at]
        noise = math.sqrt(count) * near_normal(state) if count > _MANY else gamma(state, count) - count
        state.rate[at] += noise / state.exposure[at]
    # Nearly all of a Gamma draw over many bins falls in one of them, so a few lumps stand for the prior.
    lumps = min(state.bins, _LUMPS)
    each = state.bins // lumps
    for lump in range(first // each, lumps):
        at = lump * each + int(uniform(state) * each)
        if at >= first:
            state.rate[at] += gamma(state, _PRIOR_EVENTS / lumps) / state.exposure[at]


@kernel
def lead(state: Record) -> tuple[int, int, int, int]:
    """The leader's place in the menu, its window's centre and radius in bins, and the first place past it."""
    estimate(state)
    rates = state.rate[: state.bins]
    leader = best(state, rates, 0, state.size)
    centre = bin_at(state, leader)
    radius = straight_radius(rates, state.exposure, centre)
    window_end = first_from(state, centre + radius + 1.001)
    if radius:
        window_start = first_from(state, float(max(centre - radius, 0)))
        leader = best_if_straight(state, centre, radius, window_start, window_end)
    return leader, centre, radius, window_end


@kernel
def estimate(state: Record) -> None:
    """Merge the pool into as many bins as its counts can support."""
    scale = 1 / state.weight
    state.bins = bins_for(_FINENESS * (state.total * scale + 1) ** (1 / 3))
    coarse = state.growth > 1 and state.bins <= _COARSE
    pool = state.pools[ROWS * BINS :] if coarse else state.pools[: ROWS * BINS]
    gather(pool, state.count[: state.bins], state.exposure)
    for at in range(state.bins):
        state.count[at] *= scale
        state.exposure[at] = max(state.exposure[at] * scale, _UNSEEN)
        state.rate[at] = state.count[at] / state.exposure[at]


@kernel
def best_if_straight(state: Record, centre: int, radius: int, first: int, last: int) -> int:
    """As `best`, with the rates in the window pulled towards their straight line."""
    height, slope, _ = fit_line(state.rate[: state.bins], state.exposure, centre, radius)
    smooth = state.smooth[: state.bins]
    for at in range(state.bins):
        share = _STRAIGHTNESS if abs(at - centre) <= radius else 0.0
        smooth[at] = state.rate[at] + share * (max(height + slope * (at - centre), 0.0) - state.rate[at])
    return best(state, smooth, first, last)


class ThompsonOptions(Options):
    half_life: Annotated[float, Field(ge=0.1, le=1e18)] | None = None
    floor: Floor = 1e-4


class Thompson(EndpointPolicy):
    choose_rule, learn_rule = choose, learn

    def __init__(self, problem: Problem, options: ThompsonOptions):
        super().__init__(problem, endpoints_within_reach(problem, options.floor), **options.model_dump())

    def new_state(self, seed: int) -> Record:
        fields = menu_fields(*self.menu) | new_memory(self.settings["half_life"])
        return record(_STATE, chance=seed, choice=len(self.menu.lengths) - 1, **fields)

    def leading_plan(self) -> Plan | None:
        """The plan that looks best, once anything has been found. Asking changes no later choice."""
        if not self.state["total"]:
            return None
        place, bins = lead(self.state)[0], self.state["bins"]
        ends, edges = self.menu.lengths[[place]], np.linspace(0, self.state["reach"], bins + 1)
        events = np.interp(ends, edges, np.append(0, np.cumsum(self.state["rate"][:bins])))
        return Plan(np.zeros(1), ends, self.menu.probabilities[place] * events)
