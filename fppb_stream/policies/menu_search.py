"""The best endpoint on a menu, given the rates of some equal bins."""

import numpy as np

from fppb_stream.policies.endpoint_policy import MENU
from fppb_stream.policies.pool import BINS
from fppb_stream.support.arrays import Floats
from fppb_stream.support.jit import Record, kernel

MENU_FIELDS = [
    ("reach", "f8"),  # the bins cover the line this far
    ("size", "i8"),
    ("endpoint", "f8", MENU),
    ("probability", "f8", MENU),
    ("first", "i8", BINS + 1),  # the first place in the menu that is in each of the finest bins
]


def menu_fields(endpoints: Floats, probabilities: Floats) -> dict[str, object]:
    reach, size = max(endpoints[-1], 1e-100), len(endpoints)
    inner = np.searchsorted(endpoints * (BINS / reach), np.arange(1, BINS), side="right")
    first = np.concatenate([[0], inner, [size]])
    return {"reach": reach, "size": size, "endpoint": endpoints, "probability": probabilities, "first": first}


@kernel
def best(state: Record, rates: Floats, first: int, last: int) -> int:
    """Of these places in the menu, the one with the greatest catch if the bins had these rates."""
    each, scale = BINS // len(rates), len(rates) / state.reach
    chosen, greatest = first, -1.0
    # The first pass tries the last place in each bin, so that the second can skip the bins that fall short.
    for thorough in (False, True):
        before = 0.0
        for at in range(len(rates)):
            low, high = max(state.first[at * each], first), min(state.first[(at + 1) * each], last)
            if (
                low < high
                and state.probability[low] * (before + max(rates[at], 0) + 1e-9 * before) >= greatest
            ):
                for place in range(np.uint64(low if thorough else high - 1), np.uint64(high)):
                    catch = state.probability[place] * (
                        before + (state.endpoint[place] * scale - at) * rates[at]
                    )
                    if catch > greatest or (catch == greatest and np.int64(place) < chosen):
                        chosen, greatest = int(np.int64(place)), catch
            before += rates[at]
    return int(chosen)


@kernel
def bin_at(state: Record, place: int) -> int:
    return int(min(int(state.endpoint[place] / state.reach * state.bins), state.bins - 1))


@kernel
def first_from(state: Record, edge: float) -> int:
    """The first place in the menu that is at least so many bins along the line."""
    return int(np.searchsorted(state.endpoint[: state.size], edge / state.bins * state.reach))
