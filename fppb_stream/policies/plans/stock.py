"""Events that linger: the stock that a unit of intensity has left lying in each bin. See docs/model.md."""

import math

import numpy as np

from fppb_stream.policies.pool import BINS
from fppb_stream.support.arrays import Floats
from fppb_stream.support.jit import Record, kernel

_CALM = 32  # rounds after a report was overtaken, before the stock is trusted again
STOCK = [
    ("lifetime", "f8"),  # 0 if events do not linger
    ("inflow", "f8"),  # the stock that one round adds
    ("stocked", "i8"),  # the round that the stock stands at
    ("calm_from", "i8"),
    ("stock", "f8", BINS),
    ("lasting", "f8", BINS),  # working space: the share that is still there when the sweep passes
]


def new_stock(mean_lifetime: float | None) -> dict[str, float]:
    if not mean_lifetime:
        return {}
    inflow = -mean_lifetime * math.expm1(-1 / mean_lifetime)
    return {"lifetime": mean_lifetime, "inflow": inflow, "calm_from": np.iinfo(np.int64).min}


@kernel
def restock(state: Record, sweep: int) -> None:
    """Let the rounds pass up to this one."""
    rounds = sweep - state.stocked if state.memory > 0 else 1
    if rounds < 0:
        state.calm_from = state.stocked + _CALM
    if rounds > 0:
        kept = state.survival if rounds == 1 else math.exp(-rounds / state.lifetime)
        added = state.inflow if rounds == 1 else -state.lifetime * math.expm1(-rounds / state.lifetime)
        stock = state.stock
        for at in range(BINS):
            stock[at] = stock[at] * kept + added
        state.stocked = sweep


@kernel
def sweep_stock(
    state: Record, exposures: Floats, start: float, end: float, probability: float, weight: float
) -> None:
    """Add a sweep's exposure to the bins between these places, and take what it finds from the stock."""
    # While reports overtake each other the true order is lost, so each sweep counts as one of a long series.
    steady = 0.0
    if state.stocked < state.calm_from:
        steady = state.inflow / max(1 - (1 - probability) * state.survival, 1e-12)
    expose_lingering(state, exposures, start, end, weight * probability, probability, steady)


@kernel
def expose_lingering(
    state: Record, exposures: Floats, start: float, end: float, amount: float, taken: float, assumed: float
) -> None:
    """Add `amount` times the stock that lasts until it is passed. An `assumed` stock replaces ours."""
    first, size, share = whole_bins(start, end)
    lasting = state.lasting[:size]
    _fade(lasting, amount * share, state.lifetime)
    for lap in (0, BINS):
        low, high = max(first - lap, 0), max(min(first + size - lap, BINS), 0)
        stock, exposure, passing = state.stock[low:high], exposures[low:high], lasting[low + lap - first :]
        if assumed:
            stock[:] = assumed
        for at in range(len(stock)):
            exposure[at] += stock[at] * passing[at]
            stock[at] *= 1 - taken


@kernel
def whole_bins(start: float, end: float) -> tuple[int, int, float]:
    """The first of the bins nearest to a stretch, their number, and its length as a share of theirs."""
    first = min(int(start + 0.5), BINS - 1)
    size = min(max(int(end + 0.5) - first, 1), BINS)
    return first, size, (end - start) / size


@kernel
def _fade(lasting: Floats, amount: float, lifetime: float) -> None:
    """An amount, less what has vanished when a sweep passes the middle of each of its bins."""
    ratio = math.exp(-0.5 / (len(lasting) * lifetime))
    lasting[0], done = amount * ratio, 1
    while done < len(lasting):  # by doubling, which the processor can do many at a time
        ratio *= ratio
        later = lasting[done : 2 * done]
        for at in range(len(later)):
            later[at] = lasting[at] * ratio
        done *= 2
