"""The shape of the detection function, from what sweeps of different lengths found on the same ground.

The intensity drops out of the likelihood. Detection has smooth priors of several shapes and roughnesses,
which are averaged by how well each explains the finds. docs/model.md has the method.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fppb_stream.model.diagnostics import dispersion
from fppb_stream.model.line import Line
from fppb_stream.model.pooled import Pooled, tally
from fppb_stream.model.sweeps import Sweeps
from fppb_stream.support.arrays import Floats, Ints

_KINDS = 24  # sweeps of more lengths than this are put in classes
_MOST_DOUBT = 0.6  # the largest standard error in the fall of ln(detection) that is worth a fit
_DRAWS = 400
_FADE = 1.5  # the prior fall of ln(detection) up to the longest sweep
_FADE_SD = 2.0
_ROUGHNESS = (0.3, 1.5, 6.0, 25.0)
_PLATEAUS = (0.05, 0.1, 0.2, 0.33, 0.5)  # their rough widths, as shares of the longest sweep
_DROPS = (7, 12, 25)  # k of 1/(1 + k*length)
_SHARP = 50  # a straight curve is rounded off at this part of its height, and so stays above zero
_LEAST_CHANCE = 1e-9
_CONVERGED = 1e-5


@dataclass(frozen=True)
class DetectionFit:
    """Detection at `lengths`, in the line's units, scaled to 1 at length 0."""

    lengths: Floats
    chances: Floats
    draws: Floats
    """Curves that the log leaves possible, a row each, level with `chances` where most was found."""
    swept: tuple[float, float]
    """The shortest and the longest sweep. Beyond them the curve rests on the prior."""

    def points(self, line: Line) -> list[list[float]]:
        """As a table for `--detection`."""
        fractions = np.append(self.lengths[self.lengths < line.length * (1 - 1e-9)] / line.length, 1.0)
        chances = np.interp(fractions * line.length, self.lengths, self.chances)
        return [
            [y, float(f"{p:.6g}")] for y, p in zip(line.position(fractions).tolist(), chances, strict=True)
        ]

    def band(self) -> dict[str, list[float]]:
        """The curve with its 95% band, as JSON. Each draw is scaled to 1 at length 0, as the curve is."""
        low, high = np.quantile(self.draws / self.draws[:, :1], [0.025, 0.975], axis=0)
        return {
            "length": self.lengths.tolist(),
            "detection": self.chances.tolist(),
            "low": np.minimum(low, self.chances).tolist(),
            "high": np.maximum(high, self.chances).tolist(),
            "swept": list(self.swept),
        }

    def drawn_at(self, lengths: Floats) -> Floats:
        """Each draw over the fitted chance, with a column for each of these lengths."""
        return np.array([np.interp(lengths, self.lengths, row) for row in self.draws / self.chances])


class Counts(NamedTuple):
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
    logs: Sequence[tuple[Sweeps, Line]], mean_lifetime: float | None, rng: np.random.Generator | None
) -> DetectionFit | None:
    """One curve for the sweeps of all these lines, or None if their lengths differ too little to show it."""
    lengths = np.concatenate([sweeps.planned * line.length for sweeps, line in logs])
    typical, kind = kinds_of(lengths)
    longest = typical[-1]
    whole = max(line.length for _, line in logs)
    if not typical[0] < 0.8 * longest:
        return None
    knots = np.concatenate([typical, np.linspace(0, longest, 41), np.geomspace(longest, whole, 13)])
    knots = np.unique((knots / longest).round(6))
    at = np.searchsorted(knots, (typical / longest).round(6))
    chances = np.ones(len(knots))
    # Each pass needs the curve before it: to measure bursts, and to know what lingering events were left.
    passes = 2 if mean_lifetime is None else 3
    for done in range(passes):
        counts = _count(logs, kind, chances[at], mean_lifetime, allow_for_bursts=done > 0)
        if not knots[at] @ counts.information(-knots[at]) @ knots[at] > _MOST_DOUBT**-2:
            return None
        chances, draws = posterior(counts, knots, at, rng if done == passes - 1 else None)
    return DetectionFit(knots * longest, chances, draws, (float(lengths.min()), float(lengths.max())))


def _count(
    logs: Sequence[tuple[Sweeps, Line]],
    kind: Ints,
    chances: Floats,
    mean_lifetime: float | None,
    allow_for_bursts: bool,
) -> Counts:
    """Counts that vary more than Poisson's are scaled down, since they carry less evidence."""
    tables = []
    each = np.split(kind, np.cumsum([sweeps.size for sweeps, _ in logs])[:-1])
    for (sweeps, _), kinds in zip(logs, each, strict=True):
        sweeps = sweeps.replace(probabilities=chances[kinds])
        edges = np.union1d(sweeps.starts, sweeps.ends)
        places = np.union1d(edges[:: len(edges) // 512 + 1], np.linspace(0, 1, 65))[1:]
        table = np.array(tally(sweeps, places, kinds, mean_lifetime))
        if allow_for_bursts:
            spread = dispersion(sweeps, Pooled.of(sweeps), mean_lifetime)
            table[0] /= max(spread.ratio, 1) if spread.z > 2 else 1
        tables.append(np.pad(table, [(0, 0), (0, len(chances) - table.shape[1]), (0, 0)]))
    found, exposure = np.concatenate(tables, axis=2)
    found[exposure == 0] = 0
    used = found.any(axis=0)
    return Counts(found.sum(axis=1), found.sum(axis=0)[used], exposure.T[used] / chances)


class _Prior(NamedTuple):
    """Curves are `mean + basis @ normals`: of ln(detection), or if `direct` of detection itself."""

    mean: Floats
    basis: Floats
    direct: bool

    def logs(self, weights: Floats) -> Floats:
        curves = self.mean + weights @ self.basis.T
        return np.log(np.logaddexp(0, (_SHARP * curves).clip(-500))) if self.direct else curves

    def slopes(self, weights: Floats) -> Floats:
        """Of `logs`, by each weight."""
        if not self.direct:
            return self.basis
        curve = (_SHARP * (self.mean + self.basis @ weights)).clip(-500)
        return np.asarray(self.basis * (_SHARP / (1 + np.exp(-curve)) / np.logaddexp(0, curve))[:, None])


def _bends(knots: Floats) -> Floats:
    """The basis of a twice-summed random walk."""
    near = np.minimum.outer(knots, knots)
    far = np.maximum.outer(knots, knots)
    variances, axes = np.linalg.eigh(near**2 * (3 * far - near) / 6)
    return np.asarray(axes * np.sqrt(variances.clip(0)))


def _priors(knots: Floats, bends: Floats) -> Iterator[_Prior]:
    """Exponential, bell-shaped, hyperbolic and straight trends, each free to bend a little or a lot."""
    for roughness in _ROUGHNESS:
        for trend in (knots, knots**2, np.log1p(5 * knots) / np.log(6)):
            yield _Prior(-_FADE * trend, np.column_stack([_FADE_SD * trend, roughness * bends]), direct=False)
        yield _Prior(1 - 0.7 * knots, np.column_stack([0.5 * knots, roughness * bends / 3]), direct=True)


def _other_beginnings(knots: Floats, bends: Floats) -> Iterator[_Prior]:
    """Curves that stay level before they fall, gently or abruptly, and curves that fall at once."""
    gentle = [np.log1p(-np.exp(-2 * width / knots.clip(1e-9))) for width in _PLATEAUS]
    abrupt = [(knots - width).clip(0) for width in _PLATEAUS]
    steep = [np.log1p(rate * knots) for rate in _DROPS]
    for shapes, roughness in ((gentle, 0.3), (abrupt, 1.5), (abrupt, 6.0), (steep, 0.3)):
        for shape in shapes:
            trend = shape / np.interp(1, knots, shape)
            yield _Prior(-_FADE * trend, np.column_stack([_FADE_SD * trend, roughness * bends]), direct=False)


def posterior(
    counts: Counts, knots: Floats, at: Ints, rng: np.random.Generator | None
) -> tuple[Floats, Floats]:
    """The curve at `knots`, which are shares of the longest sweep, and draws of it. `at` finds the kinds.

    Other beginnings matter mostly short of the sweeps, so they add to the doubt and not to the curve.
    Without `rng` there are no draws, which takes half the time.
    """
    bends = _bends(knots)
    usual = list(_priors(knots, bends))
    priors = [*usual, *_other_beginnings(knots, bends)] if rng else usual
    fits = [_laplace(counts, _Prior(prior.mean[at], prior.basis[at], prior.direct)) for prior in priors]
    evidence, modes, roots = map(np.array, zip(*fits, strict=True))
    best = np.zeros(len(knots))
    for k, share in enumerate(_shares(evidence[: len(usual)])):
        best += share * priors[k].logs(modes[k]).clip(-50)
    draws = []
    if rng:
        for k, count in enumerate(rng.multinomial(_DRAWS, _shares(evidence))):
            errors = np.linalg.solve(roots[k].T, rng.standard_normal((len(modes[k]), count)))
            draws.append(priors[k].logs(modes[k] + errors.T))
    logs = _never_rising(np.vstack([best, *draws]), int(at[counts.caught.argmax()]))
    logs -= (logs[:, at] @ counts.caught / counts.caught.sum())[:, None]
    curves = np.exp((logs - logs[0, 0]).clip(np.log(_LEAST_CHANCE), 20))
    return curves[0], rng.permutation(curves[1:]) if rng else curves[:1]


def _shares(evidence: Floats) -> Floats:
    odds = np.exp(evidence - evidence.max())
    return np.asarray(odds / odds.sum())


def _laplace(counts: Counts, prior: _Prior) -> tuple[float, Floats, Floats]:
    """The log evidence for a prior, its best weights, and the Cholesky factor of their precision."""
    weights = np.zeros(prior.basis.shape[1])

    def height(weights: Floats) -> float:
        return counts.log_likelihood(prior.logs(weights)) - float(weights @ weights) / 2

    for _ in range(100):  # Fisher scoring
        logs = prior.logs(weights)
        slopes = prior.slopes(weights)
        slope = slopes.T @ (counts.caught - counts.found @ counts.shares(logs)) - weights
        precision = slopes.T @ counts.information(logs) @ slopes + np.eye(len(weights))
        step = np.linalg.solve(precision, slope)
        while step @ slope > _CONVERGED and not height(weights + step) > height(weights):
            step /= 2
        if not step @ slope > _CONVERGED:
            break
        weights = weights + step
    root = np.linalg.cholesky(precision).astype(np.float64)
    return height(weights) - float(np.log(root.diagonal()).sum()), weights, root


def _never_rising(logs: Floats, pivot: int) -> Floats:
    """Flatten any rise, working outwards from the length that is best known."""
    shorter = np.maximum.accumulate(logs[:, pivot::-1], axis=1)[:, :0:-1]
    return np.hstack([shorter, np.minimum.accumulate(logs[:, pivot:], axis=1)])
