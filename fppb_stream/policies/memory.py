"""Forgetting: a sweep's weight halves with every `half_life` rounds since it was made.

Each round weighs more than the one before, which is cheaper than fading every bin.
"""

import math

from fppb_stream.support.arrays import Floats
from fppb_stream.support.jit import Record, kernel

MEMORY = [
    ("growth", "f8"),
    ("newest", "i8"),  # the latest round that has been reported
    ("weight", "f8"),  # and its weight
    ("memory", "f8"),  # the total weight of the sweeps
    ("total", "f8"),  # and of their finds
]


def new_memory(half_life: float | None) -> dict[str, float]:
    return {"growth": 2 ** (1 / (half_life or math.inf)), "weight": 1.0}


@kernel
def remember(state: Record, sweep: int, found: int, sums: Floats) -> float:
    """Count a sweep of this round, and give its weight. Before weights overflow, `sums` are scaled down."""
    ahead = sweep - state.newest if state.memory > 0 else 1
    if ahead > 0:
        state.newest = sweep
        state.weight *= state.growth if ahead == 1 else state.growth ** float(ahead)
    if state.weight > 1e100:
        for at in range(len(sums)):
            sums[at] /= state.weight
        state.memory /= state.weight
        state.total /= state.weight
        state.weight = 1.0
    weight: float = state.weight if ahead >= 0 else state.weight * state.growth ** float(ahead)
    state.memory += weight
    state.total += weight * found
    return weight
