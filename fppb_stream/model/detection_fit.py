"""The shape of the detection function, from what sweeps of different lengths found on the same ground.

The intensity drops out of the likelihood. The logarithm of detection has a smooth prior of several shapes and
roughnesses, which are averaged by how well each explains the log. docs/model.md has the method.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fppb_stream.model.diagnostics import dispersion
from fppb_stream.model.exposure import tally
from fppb_stream.model.line import Line
from fppb_stream.model.pooled import Pooled
from fppb_stream.model.sweeps import Sweeps
from fppb_stream.support.arrays import Floats, Ints

DRAWS = 400
_KINDS = 24  # sweeps of more lengths than this are put in classes
_FADE, _FADE_SD = 1.5, 2.0  # the prior fall of ln(detection) up to the longest sweep
_ROUGHNESS = (0.3, 1.5, 6.0, 25.0)
_MOST_DOUBT = 0.6  # a log that leaves that fall with a larger standard error does not show it
_LEAST_CHANCE = 1e-9


@dataclass(frozen=True)
class DetectionFit:
    """Detection at `lengths`, in the line's units, scaled to 1 at length 0."""

    lengths: Floats
    chances: Floats
    draws: Floats
    """Curves that the log leaves possible, a row each, at the same level as `chances`."""
    swept: tuple[float, float]
    """The shortest and the longest sweep. Beyond them the curve rests on the prior."""

    def points(self, line: Line) -> list[list[float]]:
        """As a table for `--detection`."""
        fractions = np.append(self.lengths[self.lengths < line.length * (1 - 1e-9)] / line.length, 1.0)
        chances = np.interp(fractions * line.length, self.lengths, self.chances)
        return [
            [y, float(f"{p:.6g}")] for y, p in zip(line.position(fractions).tolist(), chances, strict=True)
        ]

    def drawn_at(self, lengths: Floats) -> Floats:
        """Each draw over the fitted chance, with a column for each of these lengths."""
        return np.array([np.interp(lengths, self.lengths, row) for row in self.draws / self.chances])


class _Counts(NamedTuple):
    """What the likelihood needs. Sweeps of about one length are one kind."""

    caught: Floats
    """By kind."""
    found: Floats
    """By bin."""
    passes: Floats
    """The exposure of each bin from each kind, if its detection were 1."""

    def shares(self, logs: Floats) -> Floats:
        """How each bin's finds should fall among the kinds, if these were the logarithms of detection."""
        exposure = self.passes * np.exp((logs - logs.max()).clip(-500))
        return np.asarray(exposure / exposure.sum(axis=1, keepdims=True))

    def log_likelihood(self, logs: Floats) -> float:
        logs = (logs - logs.max()).clip(-500)
        return float(self.caught @ logs - self.found @ np.log(self.passes @ np.exp(logs)))

    def information(self, logs: Floats) -> Floats:
        shares = self.shares(logs)
        return np.asarray(np.diag(self.found @ shares) - shares.T @ (self.found[:, None] * shares))


def kinds_of(lengths: Floats) -> tuple[Floats, Ints]:
    """A few typical lengths, and which of them stands for each sweep."""
    typical, kind = np.unique((lengths / max(lengths.max(), 1e-300)).round(6), return_inverse=True)
    if len(typical) > _KINDS:
        even = np.linspace(0, 1, _KINDS // 2 + 1)[1:-1]
        cuts = np.union1d(np.quantile(lengths, even), lengths.min() + even * np.ptp(lengths))
        kind = np.unique(np.searchsorted(cuts, lengths), return_inverse=True)[1]
    return np.bincount(kind, lengths) / np.bincount(kind), kind


def fit_detection(
    logs: Sequence[tuple[Sweeps, Line]], mean_lifetime: float | None, rng: np.random.Generator
) -> DetectionFit | None:
    """One curve for the sweeps of all these lines, or None if their lengths differ too little to show it."""
    lengths = np.concatenate([sweeps.lengths * line.length for sweeps, line in logs])
    typical, kind = kinds_of(lengths)
    longest, whole = typical[-1], max(line.length for _, line in logs)
    if not typical[0] < 0.8 * longest:
        return None
    knots = np.concatenate([typical, np.linspace(0, longest, 41), np.geomspace(longest, whole, 13)])
    knots = np.unique((knots / longest).round(6))
    at, chances = np.searchsorted(knots, (typical / longest).round(6)), np.ones(len(knots))
    # Each pass needs the curve before it: to measure bursts, and to know what lingering events were left.
    for done in range(2 if mean_lifetime is None else 3):
        counts = _count(logs, kind, chances[at], mean_lifetime, allow_for_bursts=done > 0)
        if not knots[at] @ counts.information(-knots[at]) @ knots[at] > _MOST_DOUBT**-2:
            return None
        chances, draws = _posterior(counts, knots, at, rng)
    return DetectionFit(knots * longest, chances, draws, (float(lengths.min()), float(lengths.max())))


def _count(
    logs: Sequence[tuple[Sweeps, Line]],
    kind: Ints,
    chances: Floats,
    mean_lifetime: float | None,
    allow_for_bursts: bool,
) -> _Counts:
    """Counts that vary more than Poisson's are scaled down, since they carry less evidence."""
    tables = []
    each = np.split(kind, np.cumsum([len(sweeps.endpoints) for sweeps, _ in logs])[:-1])
    for (sweeps, _), kinds in zip(logs, each, strict=True):
        sweeps = sweeps._replace(probabilities=chances[kinds])
        edges = np.union1d(sweeps.every_start, sweeps.endpoints)
        places = np.union1d(edges[:: len(edges) // 512 + 1], np.linspace(0, 1, 65))[1:]
        table = np.array(tally(sweeps, places, kinds, mean_lifetime))
        if allow_for_bursts:
            spread = dispersion(sweeps, Pooled.of(sweeps), mean_lifetime)
            table[0] /= max(spread.ratio, 1) if spread.z > 2 else 1
        tables.append(np.pad(table, [(0, 0), (0, len(chances) - table.shape[1]), (0, 0)]))
    found, exposure = np.concatenate(tables, axis=2)
    found[exposure == 0] = 0
    used = found.any(axis=0)
    return _Counts(found.sum(axis=1), found.sum(axis=0)[used], exposure.T[used] / chances)


def _posterior(counts: _Counts, knots: Floats, at: Ints, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """The curve at `knots`, which are shares of the longest sweep, and draws of it. `at` finds the kinds."""
    near, far = np.minimum.outer(knots, knots), np.maximum.outer(knots, knots)
    variances, axes = np.linalg.eigh(near**2 * (3 * far - near) / 6)  # of a twice-summed random walk
    bends = axes * np.sqrt(variances.clip(0))
    shapes = knots, knots**2, np.log1p(5 * knots) / np.log(6)  # exponential, bell-shaped, hyperbolic
    fits = [
        _laplace(counts, -_FADE * shape, np.column_stack([_FADE_SD * shape, roughness * bends]), at)
        for shape in shapes
        for roughness in _ROUGHNESS
    ]
    evidence, modes, factors = map(np.array, zip(*fits, strict=True))
    weights = np.exp(evidence - evidence.max())
    weights /= weights.sum()
    counted = zip(modes, factors, rng.multinomial(DRAWS, weights), strict=True)
    draws = [mode + rng.standard_normal((n, factor.shape[1])) @ factor.T for mode, factor, n in counted]
    logs = _never_rising(np.vstack([weights @ modes, *draws]), int(at[counts.caught.argmax()]))
    logs -= (logs[:, at] @ counts.caught / counts.caught.sum())[:, None]
    curves = np.exp((logs - logs[0, 0]).clip(np.log(_LEAST_CHANCE), 20))
    return curves[0], rng.permutation(curves[1:])


def _laplace(counts: _Counts, mean: Floats, basis: Floats, at: Ints) -> tuple[float, Floats, Floats]:
    """For the prior mean + basis @ normals: the log evidence, the best curve, and the basis of its errors."""
    seen, weights = basis[at], np.zeros(basis.shape[1])

    def height(weights: Floats) -> float:
        return counts.log_likelihood(mean[at] + seen @ weights) - float(weights @ weights) / 2

    for _ in range(100):  # Newton's method
        logs = mean[at] + seen @ weights
        slope = seen.T @ (counts.caught - counts.found @ counts.shares(logs)) - weights
        curvature = seen.T @ counts.information(logs) @ seen + np.eye(len(weights))
        step = np.linalg.solve(curvature, slope)
        while step @ slope > 1e-7 and height(weights + step) < height(weights):
            step /= 2
        if not step @ slope > 1e-7:
            break
        weights = weights + step
    root = np.linalg.cholesky(curvature)
    evidence = height(weights) - float(np.log(root.diagonal()).sum())
    return evidence, mean + basis @ weights, np.linalg.solve(root, basis.T).T


def _never_rising(logs: Floats, pivot: int) -> Floats:
    """Flatten any rise, working outwards from the length that is best known."""
    shorter = np.maximum.accumulate(logs[:, pivot::-1], axis=1)[:, :0:-1]
    return np.hstack([shorter, np.minimum.accumulate(logs[:, pivot:], axis=1)])
