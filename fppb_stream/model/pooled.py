"""The pooled estimate of the intensity, from sweeps of any stretches, in any order.

Each bin of the line keeps what was found in it and its exposure: how much chance the sweeps had of finding
an event there. Found over exposure estimates the bin's events a round, whatever stretches were chosen. A bin
ends at one of `places` and includes that end. The first bin includes the start of the line too.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from fppb_stream.model.lingering import chance_found, exponential
from fppb_stream.model.stretches import covers
from fppb_stream.model.sweeps import Sweeps
from fppb_stream.support.arrays import Floats, Ints, Mask

_ROUNDING = 1e-12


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


def _at_every_place(sweeps: Sweeps, mean_lifetime: float | None) -> tuple[Floats, Floats, Floats]:
    edges = sweeps.ends if sweeps.from_the_start else np.append(sweeps.starts, sweeps.ends)
    places = np.union1d(sweeps.positions, edges)
    bins = np.searchsorted(places, sweeps.positions)
    found = np.bincount(bins, sweeps.weights, len(places)).astype(np.float64)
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
    factors = lingering[swept] / plain[swept]
    return np.asarray(factors[(np.cumsum(swept) - 1).clip(0)[bins.clip(max=len(grid) - 1)]])


def _one_group(sweeps: Sweeps) -> Ints:
    return np.zeros(sweeps.size, np.int64)


def tally(
    sweeps: Sweeps, places: Floats, groups: Ints, mean_lifetime: float | None = None
) -> tuple[Floats, Floats]:
    """What was found in each bin and its mean exposure, with a row for each group of sweeps."""
    found = _summed(groups[sweeps.finders], bins_of(sweeps, places), sweeps.weights, groups, places)[:, :-1]
    if mean_lifetime is not None and not sweeps.unfiltered.all():
        return found, _lingering_exposure(sweeps, places, groups, mean_lifetime)
    exposure = _exposure_upto(sweeps.ends, sweeps.probabilities, places, groups)
    if sweeps.from_the_start:
        return found, exposure
    wrapped = sweeps.probabilities * (sweeps.ends < sweeps.starts)
    exposure += _exposure_upto(np.ones(len(wrapped)), wrapped, places, groups)
    before = np.nextafter(sweeps.starts, -1)  # a bin that is the start alone is covered too
    starts = np.where(np.isin(before, places), before, sweeps.starts)
    return found, _less(exposure, _exposure_upto(starts, sweeps.probabilities * (starts > 0), places, groups))


def bins_of(sweeps: Sweeps, places: Floats) -> Ints:
    """The bin of each find. One at the very start of its sweep goes in a bin that the sweep covered."""
    if sweeps.from_the_start:
        return np.searchsorted(places, sweeps.positions)
    sweep = sweeps.finders
    starts, ends = sweeps.starts[sweep], sweeps.ends[sweep]
    positions = np.where(_across_the_join(sweeps), 1 - sweeps.positions, sweeps.positions)
    positions = np.where((positions == 0) & (ends < starts), 1.0, positions)
    bins = np.searchsorted(places, positions)
    alone = np.append(0.0, places)[bins] >= np.nextafter(positions, -1)
    onwards = (positions == starts) & (starts != ends) & ~alone
    return np.where(onwards, np.searchsorted(places, positions % 1, side="right"), bins)


def _summed(rows: Ints, bins: Ints, weights: Floats, groups: Ints, places: Floats) -> Floats:
    """Weights by group and bin. An extra bin takes what lies beyond the last place."""
    shape = int(groups.max(initial=0)) + 1, len(places) + 1
    return np.bincount(rows * shape[1] + bins, weights, shape[0] * shape[1]).astype(np.float64).reshape(shape)


def exposure_at(sweeps: Sweeps, places: Floats) -> Floats:
    """The exposure of events that lie exactly at these places, as those recorded to a whole km do."""
    starts = sweeps.starts
    ends = sweeps.ends
    chances = sweeps.probabilities
    loop = bool((ends < starts).any() or _across_the_join(sweeps).any())
    shared = _starts_where_another_ends(sweeps, loop)

    def upto(edges: Floats, weights: Floats) -> Floats:
        order = np.argsort(edges)
        return np.append(0.0, np.cumsum(weights[order]))[np.searchsorted(edges[order], places, side="right")]

    begun = upto(np.where(shared, np.nextafter(starts, 2), starts), chances) + chances[ends < starts].sum()
    exposure = _less(begun, upto(np.nextafter(ends, 2), chances))
    if loop:
        at_join = covers(starts, ends, 0.0, loop=True) & ~(shared & (starts % 1 == 0))
        exposure[places % 1 == 0] = chances[at_join].sum()
    return exposure


def _across_the_join(sweeps: Sweeps) -> Mask:
    """The finds at one end of a loop, by a sweep that touched only the other."""
    sweep = sweeps.finders
    on_stretch = covers(sweeps.starts[sweep], sweeps.ends[sweep], sweeps.positions)
    return np.asarray(~on_stretch & (sweeps.positions % 1 == 0))


def _starts_where_another_ends(sweeps: Sweeps, loop: bool) -> Mask:
    """An event at such a start is the other sweep's."""
    if sweeps.from_the_start and not loop:
        return np.zeros(sweeps.size, np.bool_)
    starts, ends = (edges % 1 if loop else edges for edges in (sweeps.starts, sweeps.ends))
    rounds = sweeps.rounds
    return np.asarray(np.isin(rounds + 1j * starts, (rounds + 1j * ends)[starts != ends]))


def _exposure_upto(ends: Floats, chances: Floats, places: Floats, groups: Ints) -> Floats:
    """From sweeps that run from the start of the line to `ends`."""
    last = np.searchsorted(places, ends)
    lefts = np.append(0.0, places)[last]
    rights = np.append(places, np.inf)[last]
    share = np.divide(ends - lefts, rights - lefts, out=np.ones(len(last)), where=rights > lefts)
    ended = _summed(groups, last, chances, groups, places)
    partial = _summed(groups, last, chances * share, groups, places)
    return np.asarray(np.cumsum(ended[:, :0:-1], axis=1)[:, ::-1] + partial[:, :-1])


def _less(exposure: Floats, part: Floats) -> Floats:
    """Where nobody swept, the difference is exactly zero."""
    return np.where(exposure - part > _ROUNDING * exposure, exposure - part, 0.0)


def _lingering_exposure(sweeps: Sweeps, places: Floats, groups: Ints, mean_lifetime: float) -> Floats:
    """Follows the stock that a unit of intensity has left lying in each bin. Each sweep is an instant.

    What lay there before the log is not known, so its first sweep is taken as one of a long series like it.
    """
    lefts = np.append(0.0, places[:-1])
    exposure = np.zeros((int(groups.max(initial=0)) + 1, len(places)))
    first = max(float(sweeps.probabilities[0]), 1e-9)
    stock = np.full(len(places), chance_found(first, exponential(mean_lifetime)) / first)
    waits = np.diff(sweeps.rounds, prepend=sweeps.rounds[0]) / mean_lifetime

    @lru_cache(maxsize=1000)
    def shares_of(start: float, end: float) -> Floats:
        if end < start:
            return shares_of(start, 1.0) + shares_of(0.0, end)
        low, high = lefts.clip(start, end), places.clip(start, end)
        shares = np.divide(high - low, places - lefts, out=(low == lefts) * 1.0, where=places > lefts)
        return np.asarray(shares)

    columns = groups, waits, sweeps.starts, sweeps.ends, sweeps.probabilities, sweeps.unfiltered
    rows = zip(*(column.tolist() for column in columns), strict=True)
    for group, wait, start, end, probability, unfiltered in rows:
        if wait:
            stock *= math.exp(-wait)
            stock -= mean_lifetime * math.expm1(-wait)
        found = stock * shares_of(start, end) * probability
        exposure[group] += 1 if unfiltered else found
        stock -= found
    return exposure


def covered(sweeps: Sweeps) -> tuple[Floats, Floats]:
    """The starts and ends of the parts of the line where some sweep could have found an event."""
    starts, ends = (edges[sweeps.probabilities > 0] for edges in (sweeps.starts, sweeps.ends))
    wrapped = ends < starts
    starts = np.append(starts, np.zeros(wrapped.sum()))
    ends = np.append(np.where(wrapped, 1.0, ends), ends[wrapped])
    starts, ends = np.sort(starts), np.sort(ends)
    apart = starts[1:] > ends[:-1]
    return np.append(starts[:1], starts[1:][apart]), np.append(ends[:-1][apart], ends[-1:])
