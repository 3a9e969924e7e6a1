"""Thompson sampling in the paper's case.

Find the leader, the endpoint that is best on the estimate. Draw a world that the counts could have come from,
and sweep to its best endpoint, but never short of the leader, since a shorter sweep shows nothing new. Near
the leader, read the intensity off a straight line wherever the counts allow one.
"""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from fppb_stream.model.random import gamma, uniform
from fppb_stream.model.stretches import Plan
from fppb_stream.policies.base import Problem
from fppb_stream.policies.compiled import MENU, EndpointPolicy, Floor, Options, endpoints_within_reach
from fppb_stream.policies.thompson.estimate import (
    BINS,
    ESTIMATE,
    POOL,
    ROWS,
    bins_for,
    count_noise,
    expose,
    gather,
    new_estimate,
    remember,
    rows,
    set_rates,
)
from fppb_stream.policies.thompson.smoothing import fit_line, pulled, straight_radius
from fppb_stream.support.arrays import Floats
from fppb_stream.support.jit import Record, kernel, record

_FINENESS = 8.0  # there are about this many bins for each cube root of the events found
_PRIOR_EVENTS = 6.0  # the prior: this many unseen events, spread along the line
_LUMPS = 32
_DRAWS = 200  # a draw is kept for one part in this many of the sweeps remembered
_SHORT_HOLD = 3.0  # a short memory would draw in every round, so it holds for a third of itself, up to this
_UNSEEN = 1e-12  # the exposure of a bin that no remembered sweep covered
_COARSE = 128  # a short memory holds few events and draws often, so it keeps a second, smaller pool

_STATE = np.dtype(
    [
        *ESTIMATE,
        ("pools", "f8", POOL + ROWS * _COARSE),
        ("hold", "i8"),  # sweeps to learn before the next draw
        ("choice", "i8"),
        # The menu:
        ("reach", "f8"),  # the bins cover the line this far
        ("size", "i8"),
        ("endpoint", "f8", MENU),
        ("probability", "f8", MENU),
        ("first", "i8", BINS + 1),  # the first place in the menu that is in each of the finest bins
    ]
)


@kernel
def choose(state: Record) -> int:
    if state.hold <= 0 and state.memory > 0:
        state.choice = draw(state)
        # A hardly known stretch needs few sweeps to double what is known of it, and more would be wasted.
        doubling = state.exposure[bin_at(state, state.choice)] / max(state.probability[state.choice], _UNSEEN)
        sweeps = state.memory / state.weight
        least = min(sweeps / _SHORT_HOLD, _SHORT_HOLD) if state.growth > 1 else 0.0
        state.hold = int(min(max(sweeps / _DRAWS, least), doubling))
    return int(state.choice)


@kernel
def learn(state: Record, round: int, endpoint: float, probability: float, positions: Floats) -> None:
    weight = remember(state, round, len(positions), state.pools)
    credit(state.pools[:POOL], state.reach, endpoint, probability, positions, weight)
    if state.growth > 1:
        credit(state.pools[POOL:], state.reach, endpoint, probability, positions, weight)
    state.hold -= 1


@kernel
def credit(pool: Floats, reach: float, end: float, exposure: float, positions: Floats, weight: float) -> None:
    """Add a sweep from the start of the line, counted `weight` times, to bins that cover it up to `reach`."""
    found = rows(pool)[0]
    scale = len(found) / reach
    covered = min(end * scale, len(found))
    expose(pool, covered, weight * exposure)
    top = max(math.ceil(covered) - 1, 0)  # an event at the endpoint goes in a bin that has exposure
    for position in positions:
        if position <= reach:
            found[min(int(position * scale), top)] += weight


@kernel
def draw(state: Record) -> int:
    leader, centre, radius, window_end = find_leader(state)
    perturb(state, max(centre - radius, 0))
    choice = best(state, state.rate[: state.bins], leader, state.size)
    if radius and choice < window_end:
        return best_if_straight(state, centre, radius, leader, window_end)
    return choice


@kernel
def find_leader(state: Record) -> tuple[int, int, int, int]:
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
    state.bins = bins_for(_FINENESS * (state.total / state.weight + 1) ** (1 / 3))
    coarse = state.growth > 1 and state.bins <= _COARSE
    gather(state.pools[POOL:] if coarse else state.pools[:POOL], state.count[: state.bins], state.exposure)
    set_rates(state, _UNSEEN)


@kernel
def perturb(state: Record, first: int) -> None:
    """Draw the rate of each bin from this one on: Gamma(count), and the prior's unseen events."""
    for at in range(first, state.bins):
        state.rate[at] += count_noise(state, state.count[at]) / state.exposure[at]
    # Nearly all of a Gamma draw over many bins falls in one of them, so a few lumps stand for the prior.
    lumps = min(state.bins, _LUMPS)
    each = state.bins // lumps
    for lump in range(first // each, lumps):
        at = lump * each + int(uniform(state) * each)
        if at >= first:
            state.rate[at] += gamma(state, _PRIOR_EVENTS / lumps) / state.exposure[at]


@kernel
def best_if_straight(state: Record, centre: int, radius: int, first: int, last: int) -> int:
    """As `best`, with the rates in the window pulled towards their straight line."""
    height, slope, _ = fit_line(state.rate[: state.bins], state.exposure, centre, radius)
    smooth = state.smooth[: state.bins]
    for at in range(state.bins):
        straight = max(height + slope * (at - centre), 0.0)
        smooth[at] = pulled(state.rate[at], straight) if abs(at - centre) <= radius else state.rate[at]
    return best(state, smooth, first, last)


@kernel
def best(state: Record, rates: Floats, first: int, last: int) -> int:
    """Of these places in the menu, the one with the greatest catch if the bins had these rates."""
    each = BINS // len(rates)
    scale = len(rates) / state.reach
    chosen = first
    greatest = -1.0
    # The first pass tries the last place in each bin, so that the second can skip the bins that fall short.
    for thorough in (False, True):
        before = 0.0
        for at in range(len(rates)):
            low = max(state.first[at * each], first)
            high = min(state.first[(at + 1) * each], last)
            most_events = before + max(rates[at], 0) + 1e-9 * before
            if low < high and state.probability[low] * most_events >= greatest:
                for place in range(np.uint64(low if thorough else high - 1), np.uint64(high)):
                    events = before + (state.endpoint[place] * scale - at) * rates[at]
                    catch = state.probability[place] * events
                    if catch > greatest or (catch == greatest and np.int64(place) < chosen):
                        chosen = int(np.int64(place))
                        greatest = catch
            before += rates[at]
    return int(chosen)


@kernel
def bin_at(state: Record, place: int) -> int:
    return int(min(int(state.endpoint[place] / state.reach * state.bins), state.bins - 1))


@kernel
def first_from(state: Record, edge: float) -> int:
    """The first place in the menu that is at least so many bins along the line."""
    return int(np.searchsorted(state.endpoint[: state.size], edge / state.bins * state.reach))


class ThompsonOptions(Options):
    half_life: Annotated[float, Field(ge=0.1, le=1e18)] | None = None
    floor: Floor = 1e-4


class Thompson(EndpointPolicy):
    choose_rule = choose
    learn_rule = learn

    def __init__(self, problem: Problem, options: ThompsonOptions):
        super().__init__(problem, endpoints_within_reach(problem, options.floor), **options.model_dump())

    def new_state(self, seed: int) -> Record:
        endpoints = self.menu.lengths
        reach = max(endpoints[-1], 1e-100)
        inner = np.searchsorted(endpoints * (BINS / reach), np.arange(1, BINS), side="right")
        return record(
            _STATE,
            **new_estimate(self.settings["half_life"]),
            counter=seed,
            choice=len(endpoints) - 1,
            reach=reach,
            size=len(endpoints),
            endpoint=endpoints,
            probability=self.menu.probabilities,
            first=np.concatenate([[0], inner, [len(endpoints)]]),
        )

    def leading_plan(self, round: int) -> Plan | None:
        """The plan that looks best, once anything has been found. Asking changes no later choice."""
        if not self.state["total"]:
            return None
        place = find_leader(self.state)[0]
        bins = self.state["bins"]
        ends = self.menu.lengths[[place]]
        edges = np.linspace(0, self.state["reach"], bins + 1)
        events = np.interp(ends, edges, np.append(0, np.cumsum(self.state["rate"][:bins])))
        return Plan(np.zeros(1), ends, self.menu.probabilities[place] * events)
