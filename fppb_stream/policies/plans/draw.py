"""One draw of a plan, from the counts and exposures of the bins. docs/policies.md gives the reasons.

Find the leader, the plan that is best on the estimate. Draw rates for the ground that it leaves out, since
its own will be seen anyway, and take the best plan of that draw. Near the leader's ends, read the intensity
off a straight line wherever the counts allow one.
"""

import math

from fppb_stream.model.random import gamma, near_normal, uniform
from fppb_stream.model.stretches import MOST_SEARCHERS
from fppb_stream.policies.plans.catch import accumulate
from fppb_stream.policies.plans.search import refine, search
from fppb_stream.policies.pool import BINS
from fppb_stream.policies.smoothing import fit_line, straight_radius
from fppb_stream.support.arrays import Floats
from fppb_stream.support.jit import Record, kernel

_WINDOW = 0.6  # of the widest window that passes for straight
_STRAIGHTNESS = 0.9  # the straight line's share of the intensity there
_UNSWEPT = 1e-6  # the line is not carried on to ground with this little of the exposure
_SPREAD = 0.45  # of a bin's draw at first, as a share of its posterior's
_BOLDER = 0.15  # draws widen by this much for each e-fold of a searcher's finds,
_BOLDER_FROM = 50.0  # beyond about this many
_MANY = 9.0  # above this count a Gamma draw is as good as a bell curve, which is far cheaper
# The prior is lumps of unseen events, each a Gamma draw: all along the line, and beside the leader's ends.
_LUMP = 0.5
_SHAPE_ALONG = 1.5
_SHAPE_BESIDE = 0.3

_ENDS = 2 * MOST_SEARCHERS
DRAW = [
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
]


@kernel
def find_plan(state: Record, drawing: bool) -> None:
    """Find the leader and then, if drawing, the plan. One loop does both, which halves the compiled code."""
    for leading in (True, False):
        rates = (state.rate if leading else state.drawn)[: state.bins]
        plan = state.leader if leading else state.plan
        accumulate(state, rates)
        size = search(state, plan)
        if leading:
            state.leader_size = size
            _open_windows(state)
        else:
            state.size = size
        _straighten(state, rates)
        accumulate(state, state.smooth[: state.bins])
        refine(state, plan[:size])
        if not (leading and drawing):
            return
        _perturb(state)


@kernel
def bin_at(state: Record, place: int) -> int:
    at = int(state.along[place] * (state.bins / BINS))
    return int(at % state.bins if state.loop else min(at, state.bins - 1))


@kernel
def _open_windows(state: Record) -> None:
    for end in range(state.leader_size):
        state.centre[end], radius = bin_at(state, state.leader[end] - end % 2), 0
        if not (state.anchored if end == 0 else state.leader[end] == state.leader[end - 1]):
            radius = int(
                _WINDOW * straight_radius(state.rate[: state.bins], state.exposure, state.centre[end])
            )
        state.radius[end] = radius if radius > 1 else 0


@kernel
def _straighten(state: Record, rates: Floats) -> None:
    """Pull the rates in each window towards their straight line. Where windows overlap, the nearest leads."""
    for at in range(state.bins):
        state.smooth[at] = state.blend[at] = 0.0
    for end in range(state.leader_size):
        centre, radius = state.centre[end], state.radius[end]
        if radius:
            height, slope, _ = fit_line(rates, state.exposure, centre, radius)
            for at in range(max(centre - radius, 0), min(centre + radius + 1, state.bins)):
                weight = (radius + 1 - abs(at - centre)) / (1 + abs(at - centre)) ** 2
                weight *= state.exposure[at] > _UNSWEPT * state.exposure[centre]
                state.smooth[at] += weight * max(height + slope * (at - centre), 0.0)
                state.blend[at] += weight
    for at in range(state.bins):
        straight = state.smooth[at] / state.blend[at] if state.blend[at] else rates[at]
        state.smooth[at] = rates[at] + _STRAIGHTNESS * (straight - rates[at])


@kernel
def _perturb(state: Record) -> None:
    # Draws grow rarer as the rounds go by, so each must reach further, or an unlucky hotspot stays unvisited.
    boldness = 1 + _BOLDER * math.log1p(state.total / state.weight / state.searchers / _BOLDER_FROM)
    _mark_swept(state)
    for at in range(state.bins):
        count, noise = state.count[at], 0.0
        if not state.swept[at]:
            noise = math.sqrt(count) * near_normal(state) if count > _MANY else gamma(state, count) - count
        state.drawn[at] = max(count + _SPREAD * boldness * noise, 0.0) / state.exposure[at]
    usual_length = max(min(state.longest / state.gaps / 2, 1 / state.searchers), 1 / 256)
    lumps, offset = min(int(2 / usual_length), state.bins), int(uniform(state) * state.bins)
    # One searcher with a free start sees least of the line, and is the likeliest to neglect a rival.
    size = _LUMP * boldness**2 * (1 if state.anchored else 1 + 1 / state.searchers)
    for lump in range(lumps + state.leader_size):
        if lump < lumps:
            first = offset + lump * state.bins // lumps
            width = offset + (lump + 1) * state.bins // lumps - first
            shape = _SHAPE_ALONG / math.sqrt(usual_length) / lumps
        else:
            end, width = lump - lumps, int((usual_length * state.bins + 1) ** uniform(state))
            first, shape = state.centre[end] + (1 if end % 2 else -width), _SHAPE_BESIDE
        _add_lump(state, first, width, size * gamma(state, shape))


@kernel
def _mark_swept(state: Record) -> None:
    for at in range(state.bins):
        state.swept[at] = 0
    for end in range(0, state.leader_size, 2):
        first, last = state.along[state.leader[end]], state.along[state.leader[end + 1]]
        for at in range(math.ceil(first * state.bins / BINS), int(last * state.bins / BINS)):
            state.swept[at % state.bins] = 1


@kernel
def _add_lump(state: Record, first: int, width: int, events: float) -> None:
    for spot in range(first, first + width):
        at = spot % state.bins
        if not state.swept[at]:
            state.drawn[at] += events / width / state.exposure[at]
