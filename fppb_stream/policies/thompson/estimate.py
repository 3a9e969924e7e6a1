"""The pooled estimate, kept up to date one sweep at a time in equal bins, and the noise of a draw from it.

A pool is an array of three numbers for each bin: what was found in it, the exposure that every earlier bin
gets, and the exposure that it gets itself. So a sweep changes only the bins that hold its ends and its finds.
With a half-life, each round weighs more than the one before, which is cheaper than fading every bin.
"""

import math

from fppb_stream.model.random import RANDOM_STATE, gamma, near_normal
from fppb_stream.support.arrays import Floats
from fppb_stream.support.jit import Record, kernel

BINS = 1024
ROWS = 3
POOL = ROWS * BINS
_MANY = 9.0  # above this count a Gamma draw is as good as a bell curve, which is far cheaper
ESTIMATE = [
    RANDOM_STATE,
    ("growth", "f8"),  # of a sweep's weight, from one round to the next
    ("newest", "i8"),  # the latest round that has been reported
    ("weight", "f8"),  # and its weight
    ("memory", "f8"),  # the total weight of the sweeps
    ("total", "f8"),  # and of their finds
    # Working space for one draw, in which the pool is merged into fewer bins:
    ("bins", "i8"),
    ("count", "f8", BINS),
    ("exposure", "f8", BINS),
    ("rate", "f8", BINS),
    ("smooth", "f8", BINS),
]


def new_estimate(half_life: float | None) -> dict[str, float]:
    return {"growth": 2 ** (1 / (half_life or math.inf)), "weight": 1.0}


@kernel
def remember(state: Record, round: int, found: int, pools: Floats) -> float:
    """Count a sweep of this round, and give its weight. Before weights overflow, `pools` is scaled down."""
    ahead = round - state.newest if state.memory > 0 else 1
    if ahead > 0:
        state.newest = round
        state.weight *= state.growth if ahead == 1 else state.growth ** float(ahead)
    if state.weight > 1e100:
        for at in range(len(pools)):
            pools[at] /= state.weight
        state.memory /= state.weight
        state.total /= state.weight
        state.weight = 1.0
    weight: float = state.weight if ahead >= 0 else state.weight * state.growth ** float(ahead)
    state.memory += weight
    state.total += weight * found
    return weight


@kernel
def rows(pool: Floats) -> tuple[Floats, Floats, Floats]:
    bins = len(pool) // ROWS
    return pool[:bins], pool[bins : 2 * bins], pool[2 * bins :]


@kernel
def expose(pool: Floats, end: float, exposure: float) -> None:
    """Add exposure from the first bin up to this place, which is counted in bins."""
    _, earlier, own = rows(pool)
    last = min(int(end), len(own) - 1)
    earlier[last] += exposure
    own[last] += exposure * (end - last)


@kernel
def bins_for(wanted: float) -> int:
    """The power of two at or above this, as far as the pool's bins go."""
    bins = 1
    while bins < min(wanted, BINS):
        bins *= 2
    return bins


@kernel
def gather(pool: Floats, counts: Floats, exposures: Floats) -> None:
    """Merge neighbouring bins into as many as `counts` has: what each found, and its mean exposure."""
    found, earlier, own = rows(pool)
    each = len(found) // len(counts)
    share = 1 / each
    beyond = 0.0
    for wide in range(len(counts) - 1, -1, -1):
        count = exposure = 0.0
        for narrow in range((wide + 1) * each - 1, wide * each - 1, -1):
            count += found[narrow]
            exposure += beyond + own[narrow]
            beyond += earlier[narrow]
        counts[wide] = count
        exposures[wide] = exposure * share


@kernel
def set_rates(state: Record, unseen: float) -> None:
    """Give the newest round a weight of 1 in what was gathered. A bin that no sweep covered gets `unseen`."""
    scale = 1 / state.weight
    for at in range(state.bins):
        state.count[at] *= scale
        state.exposure[at] = max(state.exposure[at] * scale, unseen)
        state.rate[at] = state.count[at] / state.exposure[at]


@kernel
def count_noise(state: Record, count: float) -> float:
    """A draw from Gamma(count), less its mean."""
    if count > _MANY:
        return math.sqrt(count) * near_normal(state)
    return gamma(state, count) - count
