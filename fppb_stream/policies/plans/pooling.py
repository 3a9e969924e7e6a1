"""Entering the report of a stretch in a pool."""

import math

import numpy as np

from fppb_stream.model.sweeps import Sweeps
from fppb_stream.policies.plans.stock import whole_bins
from fppb_stream.policies.pool import BINS, expose
from fppb_stream.support.arrays import Floats
from fppb_stream.support.jit import Record, kernel


def marked(sweeps: Sweeps) -> Sweeps:
    """Rounds from a log of every event missed nothing, however brief. A minus sign tells the rules so."""
    return sweeps.replace(probabilities=np.where(sweeps.unfiltered, -1, 1) * sweeps.probabilities)


@kernel
def in_bins(state: Record, start: float, end: float) -> tuple[float, float]:
    """A stretch's ends, counted in bins. Across the join of a loop, the count goes on."""
    first = min(max((start - state.origin) * state.scale, 0.0), BINS)
    last = min(max((end - state.origin) * state.scale, 0.0), BINS)
    return first, last + BINS if end < start else last


@kernel
def expose_stretch(pool: Floats, first: float, last: float, exposure: float) -> None:
    expose(pool, min(last, BINS), exposure)
    expose(pool, first, -exposure)
    if last > BINS:
        expose(pool, last - BINS, exposure)


@kernel
def add_finds(
    state: Record, found: Floats, start: float, end: float, positions: Floats, weight: float
) -> None:
    """A find at the very end of a stretch goes in a bin that the stretch covers."""
    first, last = in_bins(state, start, end)
    low, high = min(int(first), BINS - 1), math.ceil(last)
    if state.lifetime:
        low, size, _ = whole_bins(first, last)
        high = low + size
    for position in positions:
        along = (position - state.origin) * state.scale
        if 0 <= along <= BINS * (1 + 1e-12):
            if state.loop and not start <= position <= end + (end < start):
                along += BINS if position < start else -BINS
            found[max(min(int(along), high - 1), low) & (BINS - 1)] += weight
