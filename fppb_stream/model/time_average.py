"""An intensity that changes in time, averaged over a horizon without missing its bursts."""

from collections.abc import Callable

import numpy as np

from fppb_stream.model.curve import Curve
from fppb_stream.model.intensity import rates
from fppb_stream.support.arrays import Floats

_MOST_PERIODS = 1 << 17
_MOMENTS = 4096
_MORE_CELLS = 512
_BANDS = 4  # while one axis is refined, the other is cut into this many parts
_PROBES = (np.arange(16) + 0.5) / 16
_GOLDEN = (np.sqrt(5) - 1) / 2


def mean_cumulative(curve: Curve, rounds: int, edges: Floats) -> Floats:
    """The events expected in a mean round up to each of `edges`, which rise from 0 to 1.

    Time and the line are each cut finer wherever the curve's bounds leave room for a burst or a spike.
    """
    places = np.linspace(0, 1, _BANDS + 1)
    times = np.linspace(0, rounds, _BANDS + 1)

    def in_periods(early: Floats, late: Floats) -> Floats:
        return _looseness(curve, places[:-1], places[1:], early[:, None], late[:, None])

    def in_cells(left: Floats, right: Floats) -> Floats:
        return _looseness(curve, left[:, None], right[:, None], times[:-1], times[1:])

    periods = _refined(np.linspace(0, rounds, 257), in_periods, min(_MOMENTS + 32 * rounds, _MOST_PERIODS))
    cells = _refined(np.union1d(edges, np.linspace(0, 1, 257)), in_cells, len(edges) + _MORE_CELLS)
    moments, weights = _moments(curve, periods)
    means = weights @ _rates_on_grid(curve, (cells[:-1] + cells[1:]) / 2, moments)
    return np.append(0.0, np.cumsum(means * np.diff(cells)))[np.searchsorted(cells, edges)]


def _looseness(curve: Curve, left: Floats, right: Floats, early: Floats, late: Floats) -> Floats:
    """The gap between the curve's bounds, summed over each row of boxes."""
    sides = np.broadcast_arrays(left, right, early, late)
    left, right, early, late = (side.ravel() for side in sides)
    low, high = curve.bounds(left, right, (early, late))
    gaps = np.nan_to_num(high, nan=1e100).clip(0, 1e100) - np.nan_to_num(low).clip(0, 1e100)
    return np.asarray(np.broadcast_to(gaps, left.shape).reshape(sides[0].shape).sum(axis=1))


def _refined(cuts: Floats, looseness: Callable[[Floats, Floats], Floats], most: int) -> Floats:
    """Keep halving the pieces in which the most events could hide."""
    left = cuts[:-1]
    right = cuts[1:]
    doubt = looseness(left, right) * (right - left)
    for _ in range(60):
        split = (doubt > doubt.mean() / 2) & (right - left > 1e-12 * cuts[-1])
        if len(left) >= most or not split.any():
            break
        middle = (left[split] + right[split]) / 2
        starts = np.append(left[split], middle)
        ends = np.append(middle, right[split])
        left, right = np.append(left[~split], starts), np.append(right[~split], ends)
        doubt = np.append(doubt[~split], looseness(starts, ends) * (ends - starts))
    return np.append(np.sort(left), cuts[-1])


def _moments(curve: Curve, periods: Floats) -> tuple[Floats, Floats]:
    """Moments and their weights: one in each period, or an importance sample of those if they are many."""
    weights = np.diff(periods) / periods[-1]
    moments = periods[:-1] + np.diff(periods) * _jitter(len(weights))
    if len(moments) <= _MOMENTS:
        return moments, weights
    busy = _rates_on_grid(curve, _PROBES, moments).mean(axis=1)
    # The mean weight keeps the narrow periods of a burst that falls between the probes.
    importance = weights * (1 + busy / max(weights @ busy, 1e-300)) + weights.mean() / 4
    ladder = np.cumsum(importance)
    chosen = np.searchsorted(ladder, (np.arange(_MOMENTS) + _jitter(_MOMENTS)) / _MOMENTS * ladder[-1])
    kept = weights[chosen] / importance[chosen]
    return moments[chosen], kept / kept.sum()


def _jitter(size: int) -> Floats:
    """Evenly spread in (0, 1), and in step with no season."""
    return np.asarray(np.arange(1, size + 1) * _GOLDEN % 1)


def _rates_on_grid(curve: Curve, places: Floats, moments: Floats) -> Floats:
    """A row for each moment."""
    batches = np.array_split(moments, len(moments) * len(places) // 65_536 + 1)
    rows = [rates(curve, np.tile(places, len(some)), np.repeat(some, len(places))) for some in batches]
    return np.concatenate(rows).reshape(len(moments), len(places))
