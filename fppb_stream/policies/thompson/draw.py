"""One draw of a plan, from the counts and exposures of the bins.

Find the leader, the plan that is best on the estimate. Draw rates for the ground that it leaves out, since
its own will be seen anyway, and take the best plan of that draw. Near the leader's ends, read the intensity
off a straight line wherever the counts allow one.
"""

import math

from fppb_stream.model.random import gamma, uniform
from fppb_stream.model.stretches import MOST_SEARCHERS
from fppb_stream.policies.thompson.estimate import BINS, bins_for, count_noise, set_rates
from fppb_stream.policies.thompson.places import bin_at
from fppb_stream.policies.thompson.search import accumulate, refine, search
from fppb_stream.policies.thompson.smoothing import fit_line, pulled, straight_radius
from fppb_stream.support.arrays import Floats
from fppb_stream.support.jit import Record, kernel

_FINENESS = 12.0  # there are about this many bins for each cube root of the events found
_UNSEEN = 1e-9  # the exposure of a bin that no remembered sweep covered, as a share of the greatest
_WINDOW = 0.6  # of the widest window that passes for straight
_UNSWEPT = 1e-6  # the line is not carried on to ground with this little of the exposure
_SPREAD = 0.45  # of a bin's draw at first, as a share of its posterior's
_BOLDER = 0.15  # draws widen by this much for each e-fold of a searcher's finds,
_BOLDER_FROM = 50.0  # beyond about this many
# The prior is lumps of unseen events, each a Gamma draw: all along the line, and beside the leader's ends.
_LUMP = 0.5
_SHAPE_ALONG = 1.5
_SHAPE_BESIDE = 0.3

MOST_ENDS = 2 * MOST_SEARCHERS
DRAW = [
    ("drawn", "f8", BINS),
    ("blend", "f8", BINS),
    ("swept", "u1", BINS),  # wholly, by the leader
    ("leader", "i8", MOST_ENDS),
    ("leader_size", "i8"),
    ("centre", "i8", MOST_ENDS),  # the bins around each of its ends that pass for a straight line
    ("radius", "i8", MOST_ENDS),
    ("plan", "i8", MOST_ENDS),
    ("size", "i8"),
]


@kernel
def set_bins(state: Record) -> None:
    """As many as the finds can support. The first few get fewer still, or each would pass for a hotspot."""
    events = state.total / state.weight
    state.bins = bins_for(min(_FINENESS * (events + 1) ** (1 / 3), 3 + 2 * events**0.7))


@kernel
def find_plan(state: Record, drawing: bool) -> None:
    """Find the leader and then, if drawing, the plan. One loop does both, which halves the compiled code."""
    unseen = 1e-100
    for at in range(state.bins):
        unseen = max(unseen, _UNSEEN * state.exposure[at] / state.weight)
    set_rates(state, unseen)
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
def _open_windows(state: Record) -> None:
    for end in range(state.leader_size):
        centre = bin_at(state, state.leader[end] - end % 2)
        radius = 0
        if not (state.anchored if end == 0 else state.leader[end] == state.leader[end - 1]):
            radius = int(_WINDOW * straight_radius(state.rate[: state.bins], state.exposure, centre))
        state.centre[end] = centre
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
        state.smooth[at] = pulled(rates[at], straight)


@kernel
def _perturb(state: Record) -> None:
    # Draws grow rarer as the rounds go by, so each must reach further, or an unlucky hotspot stays unvisited.
    boldness = 1 + _BOLDER * math.log1p(state.total / state.weight / state.searchers / _BOLDER_FROM)
    _mark_swept(state)
    for at in range(state.bins):
        noise = 0.0 if state.swept[at] else count_noise(state, state.count[at])
        state.drawn[at] = max(state.count[at] + _SPREAD * boldness * noise, 0.0) / state.exposure[at]
    # One searcher with a free start sees least of the line, and is the likeliest to neglect a rival.
    _add_lumps(state, _LUMP * boldness**2 * (1 if state.anchored else 1 + 1 / state.searchers))


@kernel
def _mark_swept(state: Record) -> None:
    for at in range(state.bins):
        state.swept[at] = 0
    for end in range(0, state.leader_size, 2):
        first = state.along[state.leader[end]]
        last = state.along[state.leader[end + 1]]
        for at in range(math.ceil(first * state.bins / BINS), int(last * state.bins / BINS)):
            state.swept[at % state.bins] = 1


@kernel
def _add_lumps(state: Record, size: float) -> None:
    usual_length = max(min(state.longest / state.gaps / 2, 1 / state.searchers), 1 / 256)
    lumps = min(int(2 / usual_length), state.bins)
    offset = int(uniform(state) * state.bins)
    shape = _SHAPE_ALONG / math.sqrt(usual_length) / lumps
    for lump in range(lumps):
        first = offset + lump * state.bins // lumps
        width = offset + (lump + 1) * state.bins // lumps - first
        _add_lump(state, first, width, size * gamma(state, shape))
    for end in range(state.leader_size):
        width = int((usual_length * state.bins + 1) ** uniform(state))
        first = state.centre[end] + (1 if end % 2 else -width)
        _add_lump(state, first, width, size * gamma(state, _SHAPE_BESIDE))


@kernel
def _add_lump(state: Record, first: int, width: int, events: float) -> None:
    for spot in range(first, first + width):
        at = spot % state.bins
        if not state.swept[at]:
            state.drawn[at] += events / width / state.exposure[at]
