"""How far the pooled estimate could be from the truth, allowing for bursts."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fppb_stream.model.exposure import tally
from fppb_stream.model.sweeps import Sweeps
from fppb_stream.support.arrays import Floats

DRAWS = 2000
_UNSEEN = 1.0  # events that a Poisson draw adds along the line, so that having found none is not certainty


@dataclass(frozen=True)
class Blocks:
    """Finds and exposures, with a row for each block of consecutive rounds and a column for each bin."""

    places: Floats
    found: Floats
    exposure: Floats

    @classmethod
    def of(cls, sweeps: Sweeps, places: Floats, mean_lifetime: float | None = None) -> "Blocks":
        """Blocks are about √n rounds long, so both their length and their number grow with the log."""
        total = int(sweeps.outings[-1]) + 1
        blocks = min(total, max(20, min(math.isqrt(total), 400)))
        return cls(places, *tally(sweeps, places, sweeps.outings * blocks // total, mean_lifetime))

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

    def block_errors(self, rng: np.random.Generator) -> Floats:
        """Errors of the cumulative, a row a draw: each block's residual gets a random weight.

        Whatever moves together within a block does so in the draws, so bursts widen them.
        """
        blocks = len(self.found)
        residuals = np.cumsum((self.found - self.expected) / self.total_exposure, axis=1)
        # The spread is itself estimated from the blocks, so the weights have Student's tails.
        weights = rng.standard_normal((DRAWS, blocks)) * np.sqrt(
            blocks / rng.chisquare(max(blocks - 1, 3), (DRAWS, 1))
        )
        return np.asarray(weights @ residuals)

    def poisson_errors(self, rng: np.random.Generator) -> Floats:
        """The same if counts are Poisson. They are the floor where only a few blocks swept far."""
        shapes = self.found.sum(axis=0) + _UNSEEN * np.diff(self.places, prepend=0) / self.places[-1]
        return np.asarray(
            np.cumsum(
                rng.gamma(shapes, size=(DRAWS, len(shapes))) / self.total_exposure - self.masses, axis=1
            )
        )
