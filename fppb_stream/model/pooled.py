"""The pooled estimate of the cumulative intensity, from sweeps of any stretches, in any order.

Each bin of the line keeps what was found in it and its exposure: the sum of the detection probabilities of
the sweeps that covered it. Found over exposure estimates the bin's events a round, whatever stretches were
chosen. A policy keeps the same sums in policies/pool.py.
"""

from dataclasses import dataclass

import numpy as np

from fppb_stream.model.exposure import exposure_at, tally
from fppb_stream.model.sweeps import Sweeps
from fppb_stream.support.arrays import Floats, Ints


@dataclass(frozen=True)
class Pooled:
    """The estimate in the bins from `lefts` to `places`. Bins that no sweep covered are left out."""

    places: Floats
    found: Floats
    exposure: Floats
    lefts: Floats

    @classmethod
    def of(cls, sweeps: Sweeps, places: Floats | None = None, mean_lifetime: float | None = None) -> "Pooled":
        """Pool sweeps into bins that end at `places`, allowing for events that linger so many rounds.

        By default a bin ends wherever an event or a sweep does, which makes the estimate exactly unbiased.
        """
        if places is None:
            places, found, exposure = _at_every_place(sweeps, mean_lifetime)
        else:
            (found,), (exposure,) = tally(sweeps, places, _one_group(sweeps), mean_lifetime)
        known = exposure > 0
        return cls(places[known], found[known], exposure[known], np.append(0.0, places)[:-1][known])

    @property
    def masses(self) -> Floats:
        return self.found / self.exposure

    @property
    def cumulative(self) -> Floats:
        return np.cumsum(self.masses)

    def upto(self, endpoints: Floats) -> Floats:
        return np.append(0.0, self.cumulative)[np.searchsorted(self.places, endpoints, side="right")]

    @property
    def variance(self) -> Floats:
        """Of `cumulative`, if the counts are Poisson."""
        return np.cumsum(self.found / self.exposure**2)


def _at_every_place(sweeps: Sweeps, mean_lifetime: float | None) -> tuple[Floats, Floats, Floats]:
    edges = sweeps.ends if sweeps.from_the_start else np.append(sweeps.starts, sweeps.ends)
    places = np.union1d(sweeps.positions, edges)
    found = np.bincount(np.searchsorted(places, sweeps.positions), sweeps.weights, len(places)).astype(
        np.float64
    )
    if sweeps.from_the_start:
        exposure = tally(sweeps, places, _one_group(sweeps))[1][0]
    else:
        exposure = exposure_at(sweeps, places)
    if mean_lifetime is not None and len(places):
        exposure *= _lingering_factor(sweeps, np.unique(edges), places, mean_lifetime)
    return places, found, exposure


def _lingering_factor(sweeps: Sweeps, edges: Floats, places: Floats, mean_lifetime: float) -> Floats:
    """By how much lingering changes the exposure at each place. It is worked out in some hundreds of bins."""
    grid = np.union1d(np.linspace(0, 1, 257)[1:], edges[edges > 0][:: len(edges) // 256 + 1])
    plain, lingering = (tally(sweeps, grid, _one_group(sweeps), mean)[1][0] for mean in (None, mean_lifetime))
    if not (swept := plain > 0).any():
        return np.ones(len(places))
    bins = np.searchsorted(grid, places)
    bins = np.where(swept[bins], bins, bins + 1)  # a start that nothing else covered goes with what follows
    return np.asarray(
        (lingering[swept] / plain[swept])[(np.cumsum(swept) - 1).clip(0)[bins.clip(max=len(grid) - 1)]]
    )


def _one_group(sweeps: Sweeps) -> Ints:
    return np.zeros(sweeps.size, np.int64)
