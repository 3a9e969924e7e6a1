"""Confidence intervals for the best endpoint and its catch. docs/model.md explains them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fppb_stream.model.bootstrap import DRAWS, Blocks
from fppb_stream.model.detection import Detection
from fppb_stream.model.line import Line
from fppb_stream.model.lingering import chance_found, exponential
from fppb_stream.model.pooled import Pooled
from fppb_stream.model.sweeps import Sweeps
from fppb_stream.support.arrays import Floats
from fppb_stream.support.errors import InputError

_GRID = 256
BAND = "endpoint", "catch", "catch_low", "catch_high"


class Evidence(NamedTuple):
    """The catch at each candidate endpoint, and two sets of draws of its error."""

    endpoints: Floats
    catches: Floats
    best: int
    current: float
    errors: list[tuple[Floats, Floats]]
    """At the candidates, and of current practice."""
    blocks: Blocks


def candidate_endpoints(pooled: Pooled, detection: Detection, line: Line, stops: Floats | None) -> Floats:
    """The endpoint that is best on the estimate, among some hundreds of others."""
    covered = pooled.places[-1]
    allowed = pooled.places if stops is None else stops[stops <= covered]
    if not len(allowed):
        raise InputError(f"every stop lies beyond the farthest sweep in the log, {line.describe(covered)}")
    if stops is None and detection.corners.size:
        allowed = np.union1d(
            allowed, detection.corners[(detection.corners > 0) & (detection.corners < covered)]
        )
    best = allowed[np.argmax(detection(allowed) * pooled.upto(allowed))]
    return np.union1d(
        allowed[:: len(allowed) // _GRID + 1], [best, *(_even(pooled) if stops is None else allowed)]
    )


def _even(pooled: Pooled) -> Floats:
    return np.linspace(0, pooled.places[-1], _GRID + 1)[1:]


def catch_evidence(
    sweeps: Sweeps,
    pooled: Pooled,
    detection: Detection,
    endpoints: Floats,
    usual: Floats,
    rng: np.random.Generator,
    mean_lifetime: float | None = None,
) -> Evidence:
    """`usual` holds the endpoints of current practice. Where events linger, catches are in the long run."""
    places = np.union1d(endpoints, _even(pooled))
    blocks, caught = Blocks.of(sweeps, places, mean_lifetime), _catches(detection, places, mean_lifetime)
    shares = np.bincount(np.searchsorted(places, usual), minlength=len(places)) / len(usual)
    at = np.searchsorted(places, endpoints)
    draws = [caught(errors) for errors in (blocks.block_errors(rng), blocks.poisson_errors(rng))]
    catches = caught(pooled.upto(places))
    current = np.mean(detection(usual) * pooled.upto(usual)) if mean_lifetime is None else catches @ shares
    return Evidence(
        endpoints=endpoints,
        catches=catches[at],
        best=int(np.argmax(catches[at])),
        current=float(current),
        errors=[(errors[:, at], errors @ shares) for errors in draws],
        blocks=blocks,
    )


def _catches(detection: Detection, places: Floats, mean_lifetime: float | None) -> Callable[[Floats], Floats]:
    """From the events a round up to each of these places, to the catch of a sweep that ends there."""
    chances = detection(places)
    if mean_lifetime is None:
        return lambda cumulative: chances * cumulative
    return lambda cumulative: chance_found(chances, exponential(mean_lifetime)) * cumulative


class Intervals(NamedTuple):
    endpoint: tuple[float, float]
    reward: tuple[float, float]
    gain: tuple[float, float]


def confidence_intervals(evidence: Evidence) -> Intervals:
    """Each is the wider of what the two sets of draws give."""
    catches, best = evidence.catches, evidence.best
    places, rewards, gains = [evidence.endpoints[best]], [catches[best]], [catches[best] - evidence.current]
    for errors, of_current in evidence.errors:
        winners = np.argmax(catches + errors, axis=1)
        places += list(np.quantile(evidence.endpoints[winners], [0.025, 0.975], method="nearest"))
        # A winner owes some of its lead to luck, so each draw's error is taken at that draw's own winner.
        luck, plain = errors[np.arange(DRAWS), winners], errors[:, best]
        for bounds, baseline in ((rewards, 0.0), (gains, of_current)):
            bias = np.mean(luck - plain)
            bounds += list(bounds[0] - bias + np.quantile(plain - baseline, [0.025, 0.975]))
    return Intervals(*((float(min(b)), float(max(b))) for b in (places, np.clip(rewards, 0, None), gains)))


def catch_band(evidence: Evidence, line: Line) -> dict[str, Floats]:
    bounds = np.vstack([np.quantile(errors, [0.025, 0.975], axis=0) for errors, _ in evidence.errors])
    low, high = (evidence.catches + bounds.min(axis=0)).clip(0), evidence.catches + bounds.max(axis=0)
    return dict(zip(BAND, (line.position(evidence.endpoints), evidence.catches, low, high), strict=True))
