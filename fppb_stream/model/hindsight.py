"""Events that are too many to hold, as an intensity that has the same best plan as they do."""

from collections.abc import Callable, Iterable

import numpy as np

from fppb_stream.model.intensity import Intensity
from fppb_stream.model.setting import Setting
from fppb_stream.support.arrays import Floats, Ints

_EVEN_BINS = 1 << 14
_MOST_PLACES = 1 << 20
_FINE_BINS = 1 << 18


def observed_intensity(positions: Callable[[], Iterable[Floats]], rounds: int, setting: Setting) -> Intensity:
    """`positions` gives the events in blocks, and may be called twice."""
    places, counts = _tally(positions()) if setting.team.free_start else _near_the_best(positions, setting)
    return Intensity.from_points(places, counts / rounds)


def _near_the_best(positions: Callable[[], Iterable[Floats]], setting: Setting) -> tuple[Floats, Floats]:
    """A histogram rules most of the line out as an endpoint. Only elsewhere do events keep their places."""
    stops = setting.stops
    edges = np.linspace(0, 1, _EVEN_BINS + 1) if stops is None else stops
    counts = np.zeros(len(edges) + 1)

    def bin_of(block: Floats) -> Ints:
        if stops is None:
            return np.ceil(block * _EVEN_BINS).astype(np.int64)
        return np.searchsorted(edges, block)

    for block in positions():
        counts += np.bincount(bin_of(block), minlength=len(counts))
    counts = counts[:-1]
    totals = np.cumsum(counts)
    chances = setting.long_run(edges)
    best = np.max(chances * totals)
    if stops is not None or not best:
        return edges, counts
    hopeful = np.append(chances[0], chances[:-1]) * totals >= best
    near = np.concatenate([block[hopeful[bin_of(block)]] for block in positions()])
    return _merged([(near, np.ones(len(near))), (edges[~hopeful], counts[~hopeful])])


def _tally(positions: Iterable[Floats]) -> tuple[Floats, Floats]:
    """The distinct places and their events. Whenever they grow too many, neighbours are merged."""
    parts = [(np.empty(0), np.empty(0))]
    size = 0
    for block in positions:
        places, counts = np.unique(block, return_counts=True)
        parts.append((places, counts.astype(np.float64)))
        size += len(places)
        if size > _MOST_PLACES:
            places, masses = _merged(parts)
            if len(places) > _FINE_BINS:
                places = (np.minimum(np.floor(places * _FINE_BINS), _FINE_BINS - 1) + 0.5) / _FINE_BINS
            parts = [_merged([(places, masses)])]
            size = 0
    return _merged(parts)


def _merged(parts: list[tuple[Floats, Floats]]) -> tuple[Floats, Floats]:
    places, counts = map(np.concatenate, zip(*parts, strict=True))
    distinct, back = np.unique(places, return_inverse=True)
    return distinct, np.bincount(back, counts).astype(np.float64)
