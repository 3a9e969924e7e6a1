"""What a log shows of a cycle: which phases have their events in the same places, and how busy each is."""

import math
from functools import lru_cache

import numpy as np

from fppb_stream.model.forecast import shrunk
from fppb_stream.model.pooled import bins_of, tally
from fppb_stream.model.sweeps import Sweeps
from fppb_stream.support.arrays import Floats, Ints, Mask

_BINS = 24
_MERGED = (1, 3, 8, 12)  # so many bins at a time, to see a narrow change and a broad one
_GROUPS = 12  # of whole cycles, between which an effect must hold up
_MOST_KINDS = 10
_MOST_ARCS = 24  # places where a ring of phases may be cut
_PLAIN_Z, _PLAIN_SIZE = 3.2, 0.02


class PhaseTable:
    """Finds and exposures by group of cycles, phase and bin. The bins have about as many finds each."""

    def __init__(self, sweeps: Sweeps, phases: Ints, cycles: Ints, size: int, of_finds: bool = False):
        """`phases` and `cycles` are those of the sweeps or, in a log of every event, `of_finds`."""
        counted = sweeps.positions[sweeps.weights > 0]
        places = np.append(np.quantile(counted if len(counted) else [1.0], np.arange(1, _BINS) / _BINS), 1.0)
        cycles = cycles - cycles[:1].sum()
        span = int(cycles.max(initial=0)) + 1
        groups = min(span, _GROUPS)
        rows = cycles * groups // span * size + phases
        bins = bins_of(sweeps, places).clip(max=_BINS - 1)
        cells = (rows if of_finds else rows[sweeps.finders]) * _BINS + bins
        found = np.bincount(cells, sweeps.weights / sweeps.typical_weight, groups * size * _BINS)
        self.found = np.asarray(found, np.float64).reshape(groups, size, _BINS)
        exposure = np.ones((groups * size, _BINS))
        if not of_finds:
            swept = tally(sweeps, places, rows)[1]
            exposure = np.pad(swept, [(0, len(exposure) - len(swept)), (0, 0)])
        self.exposure = exposure.reshape(self.found.shape)

    def events_differ(self) -> bool:
        """Whether the places of events depend on the phase, surely and by enough to matter."""
        return _plainly_differ(self.found, self.exposure)

    def finds_differ(self) -> bool:
        """The same of the finds, which also depend on where the sweeps went."""
        return _plainly_differ(self.found, np.ones_like(self.found))

    def kinds(self) -> Ints:
        """A number for each phase, which is the same for those that cannot be told apart.

        The phases are split in two again and again, by the run of hours, days or phases that differs most.
        Where they were swept differently, what was found cannot show them alike, so exposure is left out.
        """
        size = self.found.shape[1]
        splits = _splits(size)
        surely = math.sqrt(2 * math.log(len(splits) + 10))
        kinds = np.zeros(size, np.int64)
        waiting = [np.ones(size, np.bool_)]
        while waiting and len(splits) and kinds.max() + 1 < _MOST_KINDS:
            phases = waiting.pop(0)
            inside = phases & splits[self._contrasts(phases, splits).argmax()]
            sides = np.array([inside, phases & ~inside], np.float64)
            found = sides @ self.found
            if any(z > surely for z, _ in _tests(found, np.ones_like(found))):
                kinds[inside] = kinds.max() + 1
                waiting += [inside, phases & ~inside]
        return kinds

    def _contrasts(self, phases: Mask, splits: Mask) -> Floats:
        """How many standard errors each split of these phases is from making no difference."""
        sides = np.array([splits & phases, ~splits & phases], np.float64).swapaxes(0, 1)
        best = np.full(len(splits), -np.inf)
        for merged in _MERGED:
            found = sides @ _merge(self.found.sum(axis=0), merged)
            fitted = _fitted(found, np.ones_like(found))
            freedom = _BINS // merged - 1
            spread = ((found - fitted) ** 2 / fitted.clip(1e-9)).sum(axis=(1, 2))
            enough = found.sum(axis=2).min(axis=1) >= 2 * (freedom + 1)
            best = np.maximum(best, np.where(enough, _z(spread / freedom, freedom, math.inf), -np.inf))
        return best

    def levels(self, usual: Floats | None = None) -> Floats:
        """How busy each phase is, with a mean of 1. They lean towards the `usual`, and to their like."""
        found, exposure = self.found.sum(axis=0), self.exposure.sum(axis=0)
        effort = exposure @ (found.sum(axis=0) / exposure.sum(axis=0).clip(1e-100))
        counts = found.sum(axis=1)
        levels = np.ones(len(counts)) if usual is None else usual.copy()
        for ring in _rings(len(counts)):
            expected = levels * effort * counts.sum() / max(levels @ effort, 1e-100)
            sums = (np.bincount(ring, each).astype(np.float64) for each in (counts, expected))
            levels *= shrunk(*sums)[ring]
        return np.asarray(levels / levels.mean())


def _rings(size: int) -> list[Ints]:
    """The ways to group phases, coarsest first: by the time of day, say, and by the day."""
    phases = np.arange(size)
    lengths = [length for length in range(2, size) if size % length == 0]
    rings = [ring for length in lengths for ring in (phases % length, phases // length)]
    return [*sorted(rings, key=np.max), phases]


@lru_cache(maxsize=4)
def _splits(size: int) -> Mask:
    """Each row takes an arc of one of the rings."""
    splits = []
    for ring in _rings(size):
        arcs = ring * min(ring.max() + 1, _MOST_ARCS) // (ring.max() + 1)
        first, last = np.triu_indices(arcs.max() + 1, 1)
        splits.append((arcs >= first[:, None]) & (arcs < last[:, None]))
    return np.unique(np.concatenate(splits), axis=0)


def _merge(table: Floats, bins: int) -> Floats:
    return np.asarray(table.reshape(*table.shape[:-1], -1, bins).sum(axis=-1))


def _fitted(found: Floats, exposure: Floats) -> Floats:
    """The finds to expect by phase and bin, if the phases differed only in how busy they are."""
    fitted = exposure
    for axis in (-2, -1, -2, -1, -2):
        fitted = fitted * found.sum(axis, keepdims=True) / fitted.sum(axis, keepdims=True).clip(1e-100)
    return fitted


def _plainly_differ(found: Floats, exposure: Floats) -> bool:
    return any(z > _PLAIN_Z and size > _PLAIN_SIZE for z, size in _tests(found, exposure))


def _tests(found: Floats, exposure: Floats) -> list[tuple[float, float]]:
    """For each width of bin, how sure it is that the phases differ, as a z score, and by how much a find.

    Each group of cycles is fitted by itself, so drift counts for nothing. The groups' disagreement stands for
    the noise, so a burst counts for nothing either.
    """
    groups = len(found)
    tests = []
    for merged in _MERGED:
        counts = _merge(found, merged)
        fitted = _fitted(counts, _merge(exposure, merged))
        expected = fitted.sum(axis=0)
        phases, bins = (int(np.count_nonzero(expected.sum(axis=axis))) for axis in (1, 0))
        freedom = (phases - 1) * (bins - 1)
        if groups < 2 or min(phases, bins) < 2 or np.median(expected[expected > 0]) < 2:
            continue
        residuals = (counts - fitted) / np.sqrt(expected.clip(1))
        effect = float((residuals.sum(axis=0) ** 2).sum())
        noise = max(float(residuals.var(axis=0, ddof=1).sum() * groups), freedom)
        z = _z(np.array(effect / noise), freedom, freedom * (groups - 1))
        tests.append((float(z), (effect - noise) / counts.sum()))
    return tests


def _z(ratio: Floats, freedom: float, noise_freedom: float) -> Floats:
    """Paulson's normal score of a ratio of variances."""
    above, below = 2 / (9 * freedom), 2 / (9 * noise_freedom)
    root = np.cbrt(ratio)
    return np.asarray(((1 - below) * root - (1 - above)) / np.sqrt(below * root**2 + above))
