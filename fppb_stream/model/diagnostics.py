"""Whether a log looks like one steady Poisson process."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from fppb_stream.model.bootstrap import Blocks
from fppb_stream.model.intensity import Intensity
from fppb_stream.model.pooled import Pooled, tally
from fppb_stream.model.sweeps import Sweeps
from fppb_stream.support.arrays import Floats, Ints

_SHUFFLES = 999
_AT_ONCE = 37  # of them; the first few settle most tests
_GRID = np.linspace(0, 1, 257)[1:]
_MOST_ROWS = 4000


class Dispersion(NamedTuple):
    ratio: float
    """The variance of the counts over Poisson's."""
    z: float
    """How many standard errors that is from 1."""

    @property
    def far_from_poisson(self) -> bool:
        return abs(self.z) > 3.3 and not 2 / 3 < self.ratio < 1.5


def dispersion(sweeps: Sweeps, pooled: Pooled, mean_lifetime: float | None = None) -> Dispersion:
    """Pearson's statistic, each sweep's count against what the pooled estimate expects of it."""
    counts = sweeps.counts.astype(np.float64)
    intensity = Intensity.from_points(pooled.places, pooled.masses)
    expected = sweeps.probabilities * intensity.within(sweeps.starts, sweeps.ends)
    if mean_lifetime is not None and not sweeps.unfiltered.all():
        # A sweep's share depends on those before it, so it takes a row of a table; a long log shares rows.
        rows = np.arange(len(counts)) * min(len(counts), _MOST_ROWS) // len(counts)
        table = Blocks(_GRID, *tally(sweeps, _GRID, rows, mean_lifetime))
        counts, expected = table.found.sum(axis=1), table.expected.sum(axis=1)
    counts, expected = counts[expected > 0], expected[expected > 0]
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
    rate = (blocks.found - expected).sum(axis=1, keepdims=True)
    pattern = np.cumsum(blocks.found - levels * expected, axis=1)[:, :: len(blocks.places) // 32 + 1]
    # The first test's are all drawn, so that the second's do not depend on when it stops.
    changed = {
        "rate": has_trend(rate, list(shuffles(len(rate), rng))),
        "pattern": has_trend(pattern, shuffles(len(pattern), rng)),
    }
    return [name for name in changed if changed[name]]


def shuffles(size: int, rng: np.random.Generator) -> Iterator[Ints]:
    """Orders of so many blocks, a row each, some at a time."""
    orders = np.tile(np.arange(size), (_AT_ONCE, 1))
    for _ in range(_SHUFFLES // _AT_ONCE):
        yield rng.permuted(orders, axis=1)


def has_trend(surplus: Floats, shuffled: Iterable[Ints]) -> bool:
    """Whether the running sum over blocks strays farther in their real order than in `shuffles` of it."""
    surplus = surplus - surplus.mean(axis=0)

    def stray(orders: Ints) -> Floats:
        sums = surplus.take(orders, axis=0).cumsum(axis=1)
        return np.asarray(np.einsum("obc,obc->oc", sums, sums).max(axis=1))

    real = stray(np.arange(len(surplus))[None])[0] - 1e-9
    as_far = 0
    for orders in shuffled:
        as_far += int((stray(orders) >= real).sum())
        if as_far >= 0.01 * _SHUFFLES:
            return False
    return True


def goes_with(values: Floats, groups: Ints) -> bool:
    """Whether the groups explain over a twentieth of the variance of the values, well beyond chance."""
    groups = np.unique(groups, return_inverse=True)[1]
    sizes = np.bincount(groups)
    values = values - values.mean()
    between = float((np.bincount(groups, values) ** 2 / sizes).sum())
    total = float(values @ values)
    if not (1 < len(sizes) <= len(values) / 2 and total > 0):
        return False
    by_chance = (len(sizes) - 1) / (len(values) - 1)  # the mean share explained; its spread follows
    spread = np.sqrt(2 * by_chance * (1 - by_chance) / (len(values) + 1))
    return bool(between / total - by_chance > max(0.05, 4.5 * spread))
