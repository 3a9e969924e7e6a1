"""The pooled estimate of the cumulative intensity, from sweeps that end anywhere, in any order.

Each bin of the line keeps what was found in it and its exposure: the sum of the detection probabilities of
the sweeps that covered it. Found over exposure estimates the bin's events a round, whatever endpoints were
chosen. A policy feeds `POOL` one sweep at a time; `Pooled` takes a whole log at once.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fppb_stream.support.arrays import Floats, Ints, group_of
from fppb_stream.support.jit import Record, kernel

BINS = 1024
POOL = np.dtype(
    [
        ("reach", "f8"),  # the bins are equal, and cover the line this far
        ("found", "f8", BINS),
        ("ended", "f8", BINS),  # exposure from the sweeps that ended in each bin; every earlier bin gets it
        ("partial", "f8", BINS),  # the share of that which the bin itself gets
    ]
)


class Sweeps(NamedTuple):
    """Finished sweeps. Sweep i found `positions[offsets[i]:offsets[i + 1]]`."""

    endpoints: Floats
    probabilities: Floats
    offsets: Ints
    positions: Floats


@kernel
def credit(pool: Record, endpoint: float, probability: float, positions: Floats, weight: float) -> None:
    """Add one sweep, counted `weight` times."""
    scale = BINS / pool.reach
    covered = min(endpoint * scale, BINS)
    last = min(int(covered), BINS - 1)
    pool.ended[last] += weight * probability
    pool.partial[last] += weight * probability * (covered - last)
    top = max(int(np.ceil(covered)) - 1, 0)  # an event at the endpoint goes in a bin that has exposure
    for position in positions:
        if position <= pool.reach:
            pool.found[min(int(position * scale), top)] += weight


@kernel
def gather(found: Floats, ended: Floats, partial: Floats, counts: Floats, exposures: Floats) -> None:
    """Merge neighbouring bins into as many as `counts` has: what each found, and its mean exposure."""
    each = len(found) // len(counts)
    beyond, share = 0.0, 1 / each
    for wide in range(len(counts) - 1, -1, -1):
        count = exposure = 0.0
        for narrow in range((wide + 1) * each - 1, wide * each - 1, -1):
            count += found[narrow]
            exposure += beyond + partial[narrow]
            beyond += ended[narrow]
        counts[wide] = count
        exposures[wide] = exposure * share


@dataclass(frozen=True)
class Pooled:
    """The estimate at each of `places`, the right ends of the bins. Beyond the last there is no evidence."""

    places: Floats
    found: Floats
    exposure: Floats

    @classmethod
    def of(cls, sweeps: Sweeps, places: Floats | None = None) -> "Pooled":
        """Pool sweeps into bins that end at `places`.

        By default a bin ends wherever an event or a sweep does, which makes the estimate exactly unbiased.
        """
        if places is None:
            places = np.union1d(sweeps.positions, sweeps.endpoints)
        found, exposure = tally(sweeps, places, np.zeros(len(sweeps.endpoints), np.int64))
        known = exposure[0] > 0
        return cls(places[known], found[0, known], exposure[0, known])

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


def tally(sweeps: Sweeps, places: Floats, groups: Ints) -> tuple[Floats, Floats]:
    """What was found in each bin and its exposure, with a row for each group of sweeps."""
    shape = int(groups.max(initial=0)) + 1, len(places) + 1  # the extra bin takes what lies beyond

    def summed(rows: Ints, bins: Ints, weights: Floats | None = None) -> Floats:
        flat = np.bincount(rows * shape[1] + bins, weights, shape[0] * shape[1])
        return flat.astype(np.float64).reshape(shape)

    last = np.searchsorted(places, sweeps.endpoints)
    lefts, rights = np.append(0.0, places)[last], np.append(places, np.inf)[last]
    share = np.divide(sweeps.endpoints - lefts, rights - lefts, out=np.ones(len(last)), where=rights > lefts)
    found = summed(groups[group_of(sweeps.offsets)], np.searchsorted(places, sweeps.positions))
    ended = summed(groups, last, sweeps.probabilities)
    partial = summed(groups, last, sweeps.probabilities * share)
    counts, exposures = np.empty(shape), np.empty(shape)
    for row in range(shape[0]):
        gather(found[row], ended[row], partial[row], counts[row], exposures[row])
    return counts[:, :-1], exposures[:, :-1]
