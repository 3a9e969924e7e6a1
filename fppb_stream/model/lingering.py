"""Events that linger. A sweep finds whatever lies at a place when it passes, so a lifetime only changes the
detection function: to the chance that a stretch which is swept in every round ever finds an event."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from fppb_stream.model.detection import Detection
from fppb_stream.model.distribution import Distribution
from fppb_stream.support.arrays import Floats

_PROBABILITIES = np.union1d(np.geomspace(1e-9, 1, 512), np.linspace(0, 1, 513)[1:])
_QUANTILES = 1024


def exponential(mean: float) -> Distribution:
    return Distribution(distribution="exponential", mean=mean)


def chance_found(probability: ArrayLike, lifetime: Distribution) -> Floats:
    """That an event is ever found, where a sweep with this detection probability passes once a round."""
    probability = np.asarray(probability)
    if lifetime.distribution != "exponential":
        return np.asarray(probability / np.interp(probability, _PROBABILITIES, _passes_per_find(lifetime)))
    mean = max(lifetime.average, 1e-100)
    gone = -np.expm1(-1 / mean)
    return np.asarray(probability * mean * gone / (gone + probability * (1 - gone)))


class LongRunDetection(Detection):
    """`chance_found` by the length of a stretch. It bends and steps where the function that it is of does."""

    def __init__(self, detection: Detection, lifetime: Distribution):
        vars(self).update(vars(detection))
        self._known = {}
        self._lifetime = lifetime

    def __call__(self, fraction: ArrayLike) -> Floats:
        return chance_found(super().__call__(fraction), self._lifetime)


@lru_cache(maxsize=16)
def _passes_per_find(lifetime: Distribution) -> Floats:
    """Each of `_PROBABILITIES` over its `chance_found`. It is nearly linear, so it interpolates well."""
    # Born at an even chance within a round, an event meets this many sweeps, or one more.
    sweeps, share = np.divmod(_typical(lifetime), 1)
    probability = _PROBABILITIES[:, None]
    missed = (1 - probability) ** sweeps * (1 - probability * share)
    return np.asarray(_PROBABILITIES / (1 - missed.mean(axis=1)).clip(1e-200))


def _typical(lifetime: Distribution) -> Floats:
    """Equally likely lifetimes that stand for all: the means of the quantiles of a large, fixed sample."""
    sample = np.sort(lifetime.draw(np.random.default_rng(0), _QUANTILES << 10))
    if sample[0] == sample[-1]:
        return sample[:1]
    return np.asarray(sample.reshape(_QUANTILES, -1).mean(axis=1))
