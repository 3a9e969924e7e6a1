"""How far an estimate could be from the truth, allowing for bursts. docs/model.md explains the intervals."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from fppb_stream.model.pooled import tally
from fppb_stream.model.sweeps import Sweeps
from fppb_stream.support.arrays import Floats, Ints

Interval: TypeAlias = tuple[float, float]

_Z = 1.96


def span(values: ArrayLike) -> Interval:
    return float(np.min(values)), float(np.max(values))


def blocks_of(sweeps: Sweeps) -> Ints:
    """The block of each sweep. One is about √n rounds long, so both its length and their number grow."""
    total = int(sweeps.outings[-1]) + 1
    return sweeps.outings * min(total, max(20, min(math.isqrt(total), 400))) // total


@dataclass(frozen=True)
class Errors:
    """Of some figures that are sums over finds, with a column for each figure. Those of two lines add up."""

    residuals: Floats
    """What each block of rounds found beyond its share. Whatever moves together in a block does so here."""
    cumulants: Floats
    """The first three, if counts are Poisson. They are the floor where only a few blocks swept."""
    doubts: Floats = field(default_factory=lambda: np.zeros((1, 1)))
    """The change in each figure under each draw of a fitted detection function."""

    @classmethod
    def of_finds(cls, values: Floats, blocks: Ints, due: Floats, unseen: Floats) -> Self:
        """From what each find adds to each figure, its block, and what is due from each block.

        `unseen` is what one more find might add, so that having found none is not certainty.
        """
        sums = np.column_stack([np.bincount(blocks, column, len(due)) for column in values.T])
        cumulants = [np.zeros(len(unseen)), (values**2).sum(axis=0) + unseen**2, 2 * (values**3).sum(axis=0)]
        return cls(sums - due, np.array(cumulants))

    def __add__(self, other: Self) -> Self:
        """A bad month moves all the lines together, so their blocks are paired."""
        fewer, more = sorted([self.residuals, other.residuals], key=len)
        residuals = more + np.pad(fewer, [(0, len(more) - len(fewer)), (0, 0)])
        return type(self)(residuals, self.cumulants + other.cumulants, self.doubts + other.doubts)

    def of(self, figures: slice) -> Self:
        doubts = np.broadcast_to(self.doubts, (len(self.doubts), self.cumulants.shape[1]))
        return type(self)(self.residuals[:, figures], self.cumulants[:, figures], doubts[:, figures])

    @cached_property
    def margins(self) -> Floats:
        """From each figure to the low and the high end of its 95% interval: the wider of two kinds."""
        blocks = len(self.residuals)
        freedom = max(blocks - 1, 3)
        # Student's t by its series, since importing SciPy would take longer than a whole advice.
        student = _Z + 2.372 / freedom + 2.82 / freedom**2 + 3.2 / freedom**3
        by_blocks = student * np.sqrt((self.residuals**2).sum(axis=0) * blocks / freedom)
        mean, variance, third = self.cumulants
        skew = (third / variance.clip(1e-200) ** 1.5).clip(-2, 2)
        signs = np.array([[-1.0], [1.0]])
        step = signs * _Z - skew / 6  # Wilson and Hilferty's quantiles of a gamma distribution
        by_counts = mean + np.sqrt(variance) * (step + skew * step**2 / 6 + skew**2 * step**3 / 108)
        doubts = signs * (np.quantile(self.doubts, [0.025, 0.975], axis=0) if self.doubts.any() else 0)
        return np.asarray(signs * np.hypot(np.maximum(by_blocks, signs * by_counts), doubts.clip(0)))


@dataclass(frozen=True)
class Blocks:
    """Finds and exposures, with a row for each block of consecutive rounds and a column for each bin."""

    places: Floats
    found: Floats
    exposure: Floats
    unit: float = 1.0
    """The weight of a typical find."""

    @classmethod
    def of(cls, sweeps: Sweeps, places: Floats, mean_lifetime: float | None = None) -> Self:
        return cls(places, *tally(sweeps, places, blocks_of(sweeps), mean_lifetime), sweeps.typical_weight)

    @cached_property
    def total_exposure(self) -> Floats:
        """Infinite where nobody swept, so that such a bin has no events and no error."""
        total = self.exposure.sum(axis=0)
        return np.where(total > 0, total, np.inf)

    @cached_property
    def masses(self) -> Floats:
        return np.asarray(self.found.sum(axis=0) / self.total_exposure)

    @property
    def expected(self) -> Floats:
        return self.masses * self.exposure

    @cached_property
    def _residuals(self) -> Floats:
        return np.asarray((self.found - self.expected) / self.total_exposure)

    @property
    def _unseen(self) -> Floats:
        """One more find, spread along the line, so that having found none is not certainty."""
        return np.asarray(np.diff(self.places, prepend=0) / self.places[-1])

    def errors(self, chances: Floats) -> Errors:
        """Of the catches that have these chances, with a row for each bin and a column for each catch."""
        counts = self.found.sum(axis=0) / self.unit
        values = chances * (self.unit / self.total_exposure)[:, None]  # of one find
        unseen = (self._unseen @ (values != 0)).clip(1e-100)
        typical = self._unseen @ np.abs(values) / unseen
        mean = self._unseen @ values
        cumulants = [
            mean,
            counts @ values**2 + unseen * typical**2,
            2 * (counts @ (values**2 * values) + mean * typical**2),
        ]
        return Errors(self._residuals @ chances, np.array(cumulants))

    def running_totals(self, bins: Ints, rng: np.random.Generator, size: int) -> tuple[Floats, Floats]:
        """Draws of the masses up to these bins, a row each, of the two kinds that `Errors` sums up."""
        counts = self.found.sum(axis=0) / self.unit
        busy = np.union1d(0, np.flatnonzero(counts))  # most bins are empty, and add nothing
        columns = np.searchsorted(busy, bins, side="right") - 1
        blocks = len(self.found)
        tails = np.sqrt(blocks / rng.chisquare(max(blocks - 1, 3), (size, 1)))
        masses = self.masses[busy] + (rng.standard_normal((size, blocks)) * tails) @ self._residuals[:, busy]
        by_blocks = masses.cumsum(axis=1).take(columns, axis=1)
        worth = self.unit / self.total_exposure
        masses = rng.gamma(counts[busy], size=masses.shape) * worth[busy]
        by_counts = masses.cumsum(axis=1).take(columns, axis=1)
        unseen = rng.choice(len(counts), (size, 1), p=self._unseen)
        by_counts += (unseen <= bins) * (rng.exponential(size=(size, 1)) * worth[unseen])
        return by_blocks, by_counts
