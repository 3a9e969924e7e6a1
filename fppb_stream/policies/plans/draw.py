"""One draw of a plan, from the counts and exposures of the bins. docs/policies.md gives the reasons."""

import math

from fppb_stream.model.random import gamma, near_normal, uniform
from fppb_stream.model.stretches import MOST_SEARCHERS
from fppb_stream.policies.plans.catch import accumulate
from fppb_stream.policies.plans.search import refine, search
from fppb_stream.policies.pool import BINS
from fppb_stream.policies.smoothing import fit_line, straight_radius
from fppb_stream.support.arrays import Floats
from fppb_stream.support.jit import Record, kernel

_ENDS = 2 * MOST_SEARCHERS
DRAW = [
    ("tune", "f8", 32),
    ("count", "f8", BINS),
    ("exposure", "f8", BINS),
    ("rate", "f8", BINS),
    ("drawn", "f8", BINS),
    ("smooth", "f8", BINS),
    ("blend", "f8", BINS),
    ("swept", "u1", BINS),  # wholly, by the leader
    ("leader", "i8", _ENDS),
    ("leader_size", "i8"),
    ("centre", "i8", _ENDS),  # the bins around each of its ends that pass for a straight line
    ("radius", "i8", _ENDS),
    ("plan", "i8", _ENDS),
    ("size", "i8"),
    ("bold", "f8"),
]


@kernel
def lead(state: Record) -> None:
    """Find the plan that is best on the estimate."""
    rates = state.rate[: state.bins]
    accumulate(state, rates)
    state.leader_size = search(state, state.leader)
    leader = state.leader[: state.leader_size]
    for at in range(len(leader)):
        state.centre[at] = bin_at(state, leader[at])
        state.radius[at] = 0
        if not (state.anchored if at == 0 else leader[at] == leader[at - 1]):
            state.radius[at] = int(state.tune[1] * straight_radius(rates, state.exposure, state.centre[at]))
            if state.radius[at] < 2:
                state.radius[at] = 0
    straighten(state, rates)
    refine(state, leader)


@kernel
def draw(state: Record) -> None:
    lead(state)
    state.bold = 1 + state.tune[16] * math.log1p(
        state.total / state.weight / state.searchers / state.tune[17]
    )
    perturb(state)
    drawn = state.drawn[: state.bins]
    accumulate(state, drawn)
    state.size = search(state, state.plan)
    straighten(state, drawn)
    refine(state, state.plan[: state.size])


@kernel
def bin_at(state: Record, place: int) -> int:
    at = int(state.along[place] * (state.bins / BINS))
    return int(at % state.bins if state.loop else min(at, state.bins - 1))


@kernel
def perturb(state: Record) -> None:
    drawn = state.drawn[: state.bins]
    state.swept[: state.bins] = 0
    for at in range(0, state.leader_size, 2):
        first, last = state.along[state.leader[at]], state.along[state.leader[at + 1]]
        for inside in range(math.ceil(first * state.bins / BINS), int(last * state.bins / BINS)):
            state.swept[inside % state.bins] = 1
    for at in range(state.bins):
        count = state.count[at]
        spread = state.tune[3] if state.swept[at] else state.tune[4] * state.bold
        noise = 0.0
        if spread:
            noise = math.sqrt(count) * near_normal(state) if count > 9 else gamma(state, count) - count
        drawn[at] = max(state.rate[at] + spread * noise / state.exposure[at], 0.0)
    reach = max(min(state.longest / state.gaps / 2, 1 / state.searchers), 1 / 256)
    lumps = min(max(int(state.tune[5] / reach), 1), state.bins)
    events = state.tune[6] * (0.25 / reach) ** state.tune[7]
    size = state.tune[12] * state.bold ** state.tune[15]
    offset = int(uniform(state) * state.bins)
    for lump in range(lumps):
        first, last = lump * state.bins // lumps, (lump + 1) * state.bins // lumps
        add_lump(state, first + offset, last - first, gamma(state, events / lumps) * size)
    for end in range(state.leader_size):
        width = int((reach * state.bins + 1) ** uniform(state))
        first = state.centre[end] - (0 if end % 2 else width)
        add_lump(state, first, width, gamma(state, state.tune[8]) * size)


@kernel
def add_lump(state: Record, first: int, width: int, events: float) -> None:
    for spot in range(first, first + width):
        at = spot % state.bins
        if not state.swept[at]:
            state.drawn[at] += events / width / state.exposure[at]


@kernel
def straighten(state: Record, rates: Floats) -> None:
    """The rates, with those near each of the leader's ends pulled towards their straight line."""
    smooth = state.smooth[: state.bins]
    smooth[:], state.blend[: state.bins] = 0.0, 0.0
    for end in range(state.leader_size):
        centre, radius = state.centre[end], state.radius[end]
        if not radius:
            continue
        height, slope, _ = fit_line(rates, state.exposure, centre, radius)
        for at in range(max(centre - radius, 0), min(centre + radius + 1, state.bins)):
            weight = (radius + 1 - abs(at - centre)) / (1 + abs(at - centre)) ** 2
            smooth[at] += weight * max(height + slope * (at - centre), 0.0)
            state.blend[at] += weight
    for at in range(state.bins):
        pull = state.tune[9] * (smooth[at] / state.blend[at] - rates[at]) if state.blend[at] else 0.0
        smooth[at] = rates[at] + pull
    accumulate(state, smooth)
