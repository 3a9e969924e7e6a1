"""What a stretch would catch a round, if the bins had given rates and it were swept every round."""

import math
from typing import Any

import numpy as np

from fppb_stream.policies.plans.places import LENGTHS, PLACES
from fppb_stream.policies.pool import BINS
from fppb_stream.support.arrays import Floats
from fppb_stream.support.jit import Record, kernel

_PIECES = 12
_LAPS = 3 * BINS + 2  # the second lap of places can reach into a third of bins
CATCH = [
    ("gain", "f8", LENGTHS),  # for each length on the menu, a sweep's exposure where it sets out
    # Events that linger go on vanishing while a sweep is out, which is followed in a few straight pieces.
    ("pieces", "i8"),
    ("knot", "f8", _PIECES + 1),  # as shares of the round
    ("bend", "f8", _PIECES + 1),  # the change of slope at each
    ("survival", "f8"),  # the share of the events that outlast a round
    ("bins", "i8"),
    ("before", "f8", _LAPS),  # the events before each bin,
    ("area", "f8", _LAPS),  # the integral of that,
    ("upto", "f8", np.dtype(PLACES)["place"].shape),  # and the events before each place
]


def vanishing(mean_lifetime: float | None) -> dict[str, Any]:
    """The pieces that follow exp(-u / mean_lifetime) over a round, to within 0.4% of its first value."""
    if not mean_lifetime:
        return {"survival": 1.0}
    root = math.exp(-0.5 / mean_lifetime)
    pieces = max(math.ceil(_PIECES * (1 - root)), 1)
    heights = np.linspace(1, root, pieces + 1) ** 2
    knots = np.append(-mean_lifetime * np.log(heights[:-1]), 1.0)
    slopes = np.pad(np.diff(heights) / np.diff(knots), 1)
    return {"pieces": pieces, "knot": knots, "bend": np.diff(slopes), "survival": heights[-1]}


@kernel
def accumulate(state: Record, rates: Floats) -> None:
    """Take these as the rates from now on."""
    bins = len(rates)
    for at in range((3 if state.loop else 1) * bins + 1):
        state.before[at + 1] = state.before[at] + rates[at & (bins - 1)]
        state.area[at + 1] = state.area[at] + (state.before[at] + state.before[at + 1]) / 2
    for place in range((2 if state.loop else 1) * state.gaps + 1):
        along = state.along[place] * (bins / BINS)
        at = int(along)
        state.upto[place] = state.before[at] + (along - at) * (state.before[at + 1] - state.before[at])


@kernel
def catch(state: Record, first: int, last: int) -> float:
    """Of the stretch between these two places."""
    events = state.upto[last] - state.upto[first]
    if state.pieces:
        events = _surviving(state, first, last)
    return float(state.gain[state.row[first] + last] * events)


@kernel
def _surviving(state: Record, first: int, last: int) -> float:
    """The stretch's events, each counted by its chance of lasting until it is passed. Integrated by parts."""
    start = state.along[first] * (state.bins / BINS)
    length = state.along[last] * (state.bins / BINS) - start
    bent = 0.0
    for knot in range(state.pieces + 1):
        along = start + state.knot[knot] * length
        at = int(along)
        into, rate = along - at, state.before[at + 1] - state.before[at]
        bent += state.bend[knot] * (state.area[at] + into * (state.before[at] + into * rate / 2))
    return float(state.survival * state.upto[last] - state.upto[first] + bent / length) if length else 0.0
