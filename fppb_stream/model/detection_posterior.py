"""What the finds of sweeps of several lengths say of detection, when the intensity is unknown too.

The intensity drops out of the likelihood. Detection has smooth priors of several shapes and roughnesses,
which are averaged by how well each explains the finds. docs/model.md has the method.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fppb_stream.support.arrays import Floats, Ints

_DRAWS = 400
_FADE = 1.5  # the prior fall of ln(detection) up to the longest sweep
_FADE_SD = 2.0
_ROUGHNESS = (0.3, 1.5, 6.0, 25.0)
_PLATEAUS = (0.05, 0.1, 0.2, 0.33, 0.5)  # their rough widths, as shares of the longest sweep
_DROPS = (7, 12, 25)  # k of 1/(1 + k*length)
_SHARP = 50  # a straight curve is rounded off at this part of its height, and so stays above zero
_LEAST_CHANCE = 1e-9
_CONVERGED = 1e-5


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
