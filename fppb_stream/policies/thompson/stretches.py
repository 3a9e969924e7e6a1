"""Entering the report of a stretch in a pool.

Where events linger, its exposure depends on the stock that a unit of intensity has left lying in each bin,
which is followed as docs/model.md describes.
"""

import math

import numpy as np

from fppb_stream.policies.compiled import Sweep
from fppb_stream.policies.thompson.estimate import BINS, expose, rows
from fppb_stream.support.arrays import Floats
from fppb_stream.support.jit import Record, kernel

_CALM = 32  # rounds after a report was overtaken, before the stock is trusted again
STOCK = [
    ("lifetime", "f8"),  # 0 if events do not linger
    ("survival", "f8"),  # the share of the stock that outlasts a round
    ("inflow", "f8"),  # the stock that one round adds
    ("stocked", "i8"),  # the round that the stock stands at
    ("calm_from", "i8"),
    ("stock", "f8", BINS),
]
_NEVER = np.iinfo(np.int64).min


def new_stock(mean_lifetime: float | None) -> dict[str, float]:
    if not mean_lifetime:
        return {}
    return {
        "lifetime": mean_lifetime,
        "survival": math.exp(-1 / mean_lifetime),
        "inflow": -mean_lifetime * math.expm1(-1 / mean_lifetime),
        "stocked": _NEVER,
        "calm_from": _NEVER,
    }


@kernel
def credit_stretch(state: Record, pool: Floats, sweep: Sweep, probability: float, weight: float) -> None:
    """Add a sweep, counted `weight` times. Its exposure is `probability`, perhaps times the stock."""
    start, end = sweep.start, sweep.end
    first, last = _in_bins(state, start, end)
    found, _, exposures = rows(pool)
    if state.lifetime > 0 and not sweep.unfiltered:
        low = min(int(first + 0.5), BINS - 1)
        high = low + min(max(int(last + 0.5) - low, 1), BINS)
        _sweep_stock(state, exposures, low, high, probability, weight * (last - first) / (high - low))
    else:
        low = min(int(first), BINS - 1)
        high = math.ceil(last)
        expose(pool, min(last, BINS), weight * probability)
        expose(pool, first, -weight * probability)
        if last > BINS:
            expose(pool, last - BINS, weight * probability)
    for position in sweep.positions:
        along = (position - state.origin) * state.scale
        if 0 <= along <= BINS * (1 + 1e-12):
            if state.loop and not start <= position <= end + (end < start):
                along += BINS if position < start else -BINS
            # A find at the very end of a stretch goes in a bin that has its exposure.
            found[max(min(int(along), high - 1), low) & (BINS - 1)] += weight


@kernel
def _in_bins(state: Record, start: float, end: float) -> tuple[float, float]:
    """A stretch's ends, counted in bins. Across the join of a loop, the count goes on."""
    first = min(max((start - state.origin) * state.scale, 0.0), BINS)
    last = min(max((end - state.origin) * state.scale, 0.0), BINS)
    return first, last + BINS if end < start else last


@kernel
def restock(state: Record, round: int) -> None:
    """Let the rounds pass up to this one."""
    if not state.lifetime:
        return
    rounds = 1 if state.stocked == _NEVER else round - state.stocked
    if rounds < 0:
        state.calm_from = state.stocked + _CALM
    if rounds > 0:
        kept = state.survival if rounds == 1 else math.exp(-rounds / state.lifetime)
        added = state.inflow if rounds == 1 else -state.lifetime * math.expm1(-rounds / state.lifetime)
        stock = state.stock
        for at in range(BINS):
            stock[at] = stock[at] * kept + added
        state.stocked = round


@kernel
def _sweep_stock(
    state: Record, exposures: Floats, first: int, last: int, probability: float, weight: float
) -> None:
    """Add a sweep's exposure to these bins, and take what it finds from their stock."""
    for lap in (0, BINS):
        low = max(first - lap, 0)
        high = max(min(last - lap, BINS), 0)
        stock = state.stock[low:high]
        exposure = exposures[low:high]
        if state.stocked < state.calm_from:  # the true order is lost, so it counts as one of a long series
            stock[:] = state.inflow / max(1 - (1 - probability) * state.survival, 1e-12)
        for at in range(len(stock)):
            exposure[at] += stock[at] * (weight * probability)
            stock[at] *= 1 - probability
