"""A forecast of the intensity: the finds smoothed along the line, with the old ones counting for less.

It is a mixture of ways to smooth and to forget, weighted by how well each foretells every block of rounds
from the others. docs/model.md has the method, and what it catches of years that it has not seen.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Self

import numpy as np

from fppb_stream.model.intensity import Intensity
from fppb_stream.model.marks import Grid, resolution
from fppb_stream.model.pooled import tally
from fppb_stream.model.setting import Setting
from fppb_stream.model.sweeps import Sweeps, typical_weight
from fppb_stream.support.arrays import Floats, Ints, Mask

_BLOCKS = 16
_CELLS = 450
_WIDTHS = np.array([0.16, 0.04, 0.01, 0.0025])  # of exponential kernels, as fractions of the line
_SHAPES = (2.0, 10.0)  # the events with which each width leans towards the one before it
_HALF_LIVES = np.array([np.inf, 0.25, 0.06])  # as shares of the log
_SHORTEST_MEMORY = 60  # events
_CAUTION = 25.0  # the exposure of so many finds is added everywhere
# A prior mixture favours the cascades, the middle widths and a long memory.
_USUAL = np.outer([0.3, 0.5, 2, 2, 1, 0.5, 2, 3], [0.6, 0.3, 0.1]).ravel() / 11.3
_NEAR_THE_PARENT = np.outer([3, 1, 1, 1, 0.5, 0.5, 1, 2], [0.6, 0.3, 0.1]).ravel() / 10
_PRIOR, _BORROWED = 6.0, 30.0  # the events that such a mixture counts for, and that other lines' does


@dataclass(frozen=True, eq=False)
class Forecast:
    """It is fitted once, and then gives an intensity for the same finds under any weights."""

    grid: Grid
    finest: float
    """The shortest stretch that it can tell from a point: a cell, or the step to which marks are rounded."""
    slots: Ints
    blocks: Ints
    """Of each find."""
    exposure: Floats
    """By block and slot."""
    ages: Floats
    """Of the blocks, as shares of the log."""
    weights: Floats
    """Those of the finds that it is fitted to."""
    parent: "Forecast | None" = None
    """A forecast from more evidence. This one then smooths only how its own finds differ from that."""
    prior: tuple[Floats, float] = (_USUAL, _PRIOR)
    level: float = 1.0
    """A factor that leans it towards other lines."""

    @classmethod
    def of(cls, sweeps: Sweeps, setting: Setting) -> Self:
        cells = min(max(8 * len(sweeps.positions), 100), _CELLS)
        grid = Grid.on(setting.line, cells, setting.team.loop)
        blocks, exposure, ages = _in_blocks(sweeps, grid, setting.mean_lifetime)
        finest = max(resolution(sweeps.positions, setting.line) / setting.line.length, grid.width)
        slots = grid.slots(sweeps.positions)
        counted = cls(grid, finest, slots, blocks, exposure, ages, np.sign(sweeps.weights))
        # Heavy weights leave few events that count, so they only bend the pattern of all the events.
        return counted._child(sweeps.weights, exposure) if sweeps.weighted else counted

    def of_part(self, sweeps: Sweeps, kept: Mask) -> Self:
        """For some of the sweeps that it was made from, such as those of one phase."""
        chances = sweeps.probabilities * kept
        exposure = _in_blocks(sweeps.replace(probabilities=chances), self.grid, None)[1]
        return self._child(sweeps.weights * kept[sweeps.finders], exposure)

    def _child(self, weights: Floats, exposure: Floats) -> Self:
        return replace(
            self, weights=weights, exposure=exposure, parent=self, prior=(_NEAR_THE_PARENT, _PRIOR)
        )

    def intensity(self, kept: Mask) -> Intensity:
        """From these of the finds."""
        masses = self._masses(kept) * self.level
        wanted = np.append(True, (masses > 0) | (np.diff(self.grid.knots) > 0))
        totals = np.append(0.0, np.cumsum(masses))
        return Intensity.from_totals(self.grid.knots[wanted], totals[wanted], gridded=True)

    def _masses(self, kept: Mask) -> Floats:
        now = self._memory(self.ages[None, :])
        found = self._found(kept)
        ways = self._ways(now @ found, now @ self.exposure, self._base(kept))[:, 0]
        swept = self.exposure.any(axis=0) if self.parent is None else 1.0
        return np.asarray(self.mixture @ ways * swept * self._unit)

    @cached_property
    def mixture(self) -> Floats:
        return _mixture(*self._trials, *self.prior)

    @cached_property
    def _trials(self) -> tuple[Floats, Floats]:
        """For each block and slot with finds, its probability under each way, and the weight of the finds."""
        everything = np.ones(len(self.slots), np.bool_)
        found = self._found(everything)
        others = self._memory(np.abs(self.ages[:, None] - self.ages)) * (1 - np.eye(len(self.ages)))
        others /= others.max(axis=-1, keepdims=True).clip(1e-300)
        ways = self._ways(others @ found, others @ self.exposure, self._base(everything))
        totals = np.einsum("wbs,bs->wb", ways, self.exposure).clip(1e-300)
        block, slot = np.nonzero(found)
        return (ways[:, block, slot] / totals[:, block]).clip(1e-100), found[block, slot]

    @cached_property
    def _unit(self) -> float:
        return typical_weight(self.weights)

    def _found(self, kept: Mask) -> Floats:
        cells = self.blocks * self.grid.size + self.slots
        found = np.bincount(cells, self.weights * kept / self._unit, self.exposure.size)
        return np.asarray(found, np.float64).reshape(self.exposure.shape)

    def _base(self, kept: Mask) -> Floats:
        """The shares of the slots that the smoothing starts from."""
        if self.parent is not None and (masses := self.parent._masses(kept)).any():
            return np.asarray(masses / masses.sum())
        return self.grid.habits(self._memory(self.ages[None, :])[1, 0] @ self._found(kept))

    def _memory(self, lags: Floats) -> Floats:
        """What a block counts for at these lags, under each half-life."""
        shortest = _SHORTEST_MEMORY * self._unit / max(float(self.weights.sum()), 1e-100)
        return np.asarray(0.5 ** (lags / np.maximum(_HALF_LIVES, shortest)[:, None, None]))

    def _ways(self, found: Floats, exposure: Floats, base: Floats) -> Floats:
        """From finds and exposures by half-life, row and slot, the events a round by way, row and slot."""
        found, evenly = _evened(found, exposure)
        expected = evenly * base
        total = expected.sum(axis=-1, keepdims=True).clip(1e-100)
        overall = (found.sum(axis=-1, keepdims=True) + 1e-9) / total
        tables = np.array([found, expected])
        smoothed = [*self._smoothed(tables), tables]
        rates = [np.broadcast_to(overall, found.shape)]
        rates += [finds / some.clip(1e-9 * expected.max() + 1e-100) for finds, some in smoothed]
        for shape in _SHAPES:
            rate = overall
            for finds, some in smoothed:
                rate = (finds + shape) / (some + shape / rate)
            rates.append(rate)
        return np.asarray(np.concatenate(rates) * base)

    def _smoothed(self, tables: Floats) -> list[Floats]:
        """Under each of the kernels, along the last axis."""
        size = self.grid.size
        around = size - 1 if self.grid.loop else 1 << (2 * size - 1).bit_length()
        kernels = _kernels(around, self.grid.width)
        spectrum = np.fft.rfft(tables, around)
        wanted = np.arange(size) % around
        return [np.fft.irfft(spectrum * kernel, around).take(wanted, axis=-1).clip(0) for kernel in kernels]


@lru_cache(maxsize=64)
def _kernels(slots: int, cell_width: float) -> Floats:
    """Their spectra, on a ring of so many slots."""
    steps = np.arange(slots)
    distances = np.minimum(steps, slots - steps) * cell_width / 2
    return np.fft.rfft(np.exp(-distances / _WIDTHS[:, None])).real


def borrowing(forecasts: Sequence[Forecast], lengths: Floats) -> list[Forecast]:
    """Several lines share their ways of smoothing, and a small one's rate leans towards that of the rest."""
    probabilities, weights = zip(*(each._trials for each in forecasts), strict=True)
    common = _mixture(np.hstack(probabilities), np.concatenate(weights), *forecasts[0].prior)
    counts = np.array([each.sum() for each in weights])
    efforts = np.array([each.exposure.sum(axis=0).mean() / each._unit for each in forecasts]) * lengths
    rates = counts.sum() / efforts.sum() * shrunk(counts, counts.sum() * efforts / efforts.sum())
    levels = rates * efforts / counts.clip(1e-9)
    borrowed = []
    for each, level in zip(forecasts, np.where(counts > 0, levels, 1.0).tolist(), strict=True):
        borrowed.append(replace(each, prior=(common, _BORROWED), level=level))
        vars(borrowed[-1])["_trials"] = each._trials
    return borrowed


def shrunk(found: Floats, expected: Floats) -> Floats:
    """Each count over what was expected of it, drawn towards 1 as far as chance explains how they differ."""
    used = expected > 0
    excess = ((found - expected)[used] ** 2 / expected[used]).sum() - (used.sum() - 1)
    spread = max(excess / max(expected.sum(), 1e-100), 1e-12)
    return np.asarray((found + 1 / spread) / (expected + 1 / spread))


def _evened(found: Floats, exposure: Floats) -> tuple[Floats, Floats]:
    """As if all the ground that was swept had been swept alike.

    Sweeps go where the events are, so their rate must not spread to ground that was hardly seen. A find there
    stands for many, but for no more than its little evidence can bear.
    """
    finds = found.sum(axis=-1, keepdims=True).clip(1e-100)
    caution = _CAUTION * (found * exposure).sum(axis=-1, keepdims=True) / finds**2
    masses = found / (exposure + caution).clip(1e-100)
    typical = finds / masses.sum(axis=-1, keepdims=True).clip(1e-200)
    usual = np.where(
        found.any(axis=-1, keepdims=True), typical - caution, exposure.max(axis=-1, keepdims=True)
    )
    return masses * typical, (exposure > 0) * usual.clip(0)


def _mixture(probabilities: Floats, weights: Floats, prior: Floats, strength: float) -> Floats:
    """The most probable weights of the ways, by expectation and maximisation."""
    mixture = prior
    for _ in range(80):
        credit = mixture * (probabilities @ (weights / (mixture @ probabilities)))
        mixture = (credit + strength * prior) / (weights.sum() + strength)
    return mixture


def _in_blocks(sweeps: Sweeps, grid: Grid, mean_lifetime: float | None) -> tuple[Ints, Floats, Floats]:
    """The block of each find, and the blocks' exposures and ages. In few rounds, finds go at random."""
    rounds = sweeps.rounds - sweeps.rounds[0]
    span = int(rounds[-1]) + 1
    count = min(span, _BLOCKS) if span >= 4 else 1
    groups = rounds * count // span
    exposure = grid.by_slot(tally(sweeps, grid.edges[1:], groups, mean_lifetime)[1])
    if count > 1:
        return groups[sweeps.finders], exposure, np.arange(count)[::-1] / count
    blocks = np.random.default_rng(0).integers(_BLOCKS, size=len(sweeps.positions))
    return blocks, np.repeat(exposure / _BLOCKS, _BLOCKS, axis=0), np.zeros(_BLOCKS)
