"""The best endpoint: of a known intensity, or in hindsight for a given set of events."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from fppb_stream.model.detection import Detection
from fppb_stream.model.intensity import Intensity
from fppb_stream.model.stretches import Plan
from fppb_stream.support.arrays import Floats, Ints

_BINS = 1 << 14


class Best(NamedTuple):
    endpoint: float
    reward: float
    """Its expected catch a round."""

    @property
    def plan(self) -> Plan:
        return Plan(np.zeros(1), np.array([self.endpoint]), np.array([self.reward]))


def _first_best(endpoints: Floats, rewards: Floats) -> Best:
    best = int(np.argmax(rewards))
    return Best(float(endpoints[best]), float(rewards[best]))


def best_endpoint(intensity: Intensity, detection: Detection, stops: Floats | None = None) -> Best:
    """The nearest of the endpoints with the greatest expected catch."""

    def best_of(endpoints: Floats) -> Best:
        return _first_best(endpoints, detection(endpoints) * intensity.cumulative(endpoints))

    if stops is not None:
        return best_of(stops)
    grid = np.union1d(intensity.knots, detection.knots)
    rough = detection(grid) * np.interp(grid, intensity.knots, intensity.totals)
    best = best_of(grid[rough >= rough.max() * (1 - 1e-4)])
    for _ in range(3):
        at = int(np.searchsorted(grid, best.endpoint))
        grid = np.linspace(grid[max(at - 1, 0)], grid[min(at + 1, len(grid) - 1)], 65)
        closer = best_of(grid)
        if closer.reward > best.reward * (1 + 1e-15):
            best = closer
    return best


def best_in_hindsight(
    positions: Callable[[], Iterable[Floats]], rounds: int, detection: Detection, stops: Floats | None = None
) -> Best:
    """The fixed endpoint that would have caught most of these events, which are read twice.

    It lies at an event. A histogram rules out most of the line, so only the events near it are kept.
    """
    edges = np.linspace(0, 1, _BINS + 1) if stops is None else stops
    counts = np.zeros(len(edges) + 1, np.int64)

    def bin_of(block: Floats) -> Ints:
        return np.ceil(block * _BINS).astype(np.int64) if stops is None else np.searchsorted(edges, block)

    for block in positions():
        counts += np.bincount(bin_of(block), minlength=len(counts))
    totals, chances = np.cumsum(counts[:-1]), detection(edges)
    at_edges = _first_best(edges, chances * totals / rounds)
    if stops is not None or not at_edges.reward:
        return at_edges
    open_bins = np.append(chances[0], chances[:-1]) * totals / rounds >= at_edges.reward
    near = np.concatenate([block[open_bins[bin_of(block)]] for block in positions()])
    places, ties = np.unique(near, return_counts=True)
    before = np.cumsum(np.where(open_bins, 0, counts[:-1]))[bin_of(places)]
    return _first_best(places, detection(places) * (before + np.cumsum(ties)) / rounds)
