"""Whether a log looks like one steady Poisson process."""

from typing import NamedTuple

import numpy as np

from fppb_stream.model.bootstrap import Blocks
from fppb_stream.model.pooled import Pooled, Sweeps
from fppb_stream.support.arrays import Floats

_SHUFFLES = 999


class Dispersion(NamedTuple):
    ratio: float
    """The variance of the counts over Poisson's."""
    z: float
    """How many standard errors that is from 1."""

    @property
    def far_from_poisson(self) -> bool:
        return abs(self.z) > 3.3 and not 2 / 3 < self.ratio < 1.5


def dispersion(sweeps: Sweeps, pooled: Pooled) -> Dispersion:
    """Pearson's statistic, each sweep's count against what the pooled estimate expects of it."""
    expected = sweeps.probabilities * pooled.upto(sweeps.endpoints)
    counts, expected = np.diff(sweeps.offsets)[expected > 0], expected[expected > 0]
    if len(counts) < 2:
        return Dispersion(1.0, 0.0)
    ratio = float(((counts - expected) ** 2 / expected).sum() / (len(counts) - 1))
    # Less the count itself, a term has mean 0 and variance 2 however rare the events are.
    excess = ((counts - expected) ** 2 - counts) / expected
    return Dispersion(ratio, float(excess.sum() / np.sqrt(2 * len(counts))))


def drift(blocks: Blocks, rng: np.random.Generator) -> list[str]:
    """Which of the `rate` and the `pattern` along the line changed over the log, each tested at 1%."""
    expected = blocks.expected
    levels = blocks.found.sum(axis=1, keepdims=True) / expected.sum(axis=1, keepdims=True).clip(1e-300)
    surpluses = {
        "rate": (blocks.found - expected).sum(axis=1, keepdims=True),
        "pattern": np.cumsum(blocks.found - levels * expected, axis=1)[:, :: len(blocks.places) // 32 + 1],
    }
    return [name for name, surplus in surpluses.items() if _has_trend(surplus, rng)]


def _has_trend(surplus: Floats, rng: np.random.Generator) -> bool:
    """Whether the running sum over blocks strays farther in their real order than in shuffled ones."""
    surplus = surplus - surplus.mean(axis=0)

    def stray(rows: Floats) -> float:
        return float((np.cumsum(rows, axis=0) ** 2).sum(axis=0).max())

    real = stray(surplus) - 1e-9
    return sum(stray(rng.permutation(surplus)) >= real for _ in range(_SHUFFLES)) < 0.01 * _SHUFFLES
