"""The confidence intervals of an advice. docs/model.md explains them, and says how often they cover."""

from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np
import polars as pl

from fppb_stream.advice.estimate import Estimate
from fppb_stream.advice.optimism import optimism
from fppb_stream.advice.plans import OneMore, reward_of
from fppb_stream.advice.practice import Practice
from fppb_stream.advice.resampling import resample
from fppb_stream.advice.sensitivity import Alternative
from fppb_stream.model.bootstrap import Blocks
from fppb_stream.model.confidence import (
    BAND,
    Evidence,
    candidate_endpoints,
    catch_band,
    catch_evidence,
    confidence_intervals,
)
from fppb_stream.model.detection_fit import DetectionFit
from fppb_stream.model.stretches import Plan
from fppb_stream.support.arrays import Floats

Interval: TypeAlias = tuple[float, float]
_LUCK_DOUBT = 0.5  # the optimism is an estimate too, so intervals allow for this much more of it, or less


@dataclass(frozen=True)
class Bounds:
    reward: Interval
    gain: Interval
    stretches: list[Interval]
    current: float
    blocks: list[Blocks]
    endpoint: Interval | None = None
    curve: pl.DataFrame = field(default_factory=lambda: pl.DataFrame(schema=dict.fromkeys(BAND, pl.Float64)))
    optimism: float | None = None
    one_more_searcher: dict[str, Any] | None = None


def around_endpoint(
    estimate: Estimate, plan: Plan, practice: Practice, fit: DetectionFit | None, rng: np.random.Generator
) -> Bounds:
    """For the paper's case, where each draw can be given its own best endpoint."""
    problem, sweeps, pooled = estimate.problem, estimate.sweeps, estimate.pooled
    endpoints = candidate_endpoints(pooled, problem.detection, problem.line, problem.stops)
    endpoints = np.union1d(endpoints, plan.ends)
    best = int(np.searchsorted(endpoints, plan.ends[0]))
    if not (fit or estimate.lifetime or not sweeps.from_the_start or practice.starts.any()):
        usual = (practice.made.ends if practice.made else practice.ends).clip(max=pooled.places[-1])
        evidence = catch_evidence(sweeps, pooled, problem.detection, endpoints, usual, rng)
        endpoint, reward, gain = confidence_intervals(evidence._replace(best=best))
    else:
        drawn = resample(estimate, np.zeros(len(endpoints)), endpoints, practice, fit, rng)
        drawn.catches[best], current, own = plan.reward, practice.catch(estimate), drawn.errors[..., best]
        errors = list(zip(drawn.errors, drawn.practice_errors, strict=True))
        evidence = Evidence(endpoints, drawn.catches, best, current, errors, drawn.blocks)
        endpoint = confidence_intervals(evidence).endpoint
        # A median, since a few draws put a great deal on ground that was hardly searched.
        winners = np.argmax(drawn.catches + drawn.errors, axis=-1, keepdims=True)
        luck = np.median(np.take_along_axis(drawn.errors, winners, axis=-1)[..., 0] - own, axis=1).max()
        reward = _interval(plan.reward, luck, own, least=0)
        gain = _interval(plan.reward - current, luck, own - drawn.practice_errors)
    curve = pl.DataFrame(catch_band(evidence, problem.line))
    return Bounds(reward, gain, [reward], evidence.current, [evidence.blocks], endpoint, curve)


def around_stretches(
    estimates: list[Estimate],
    plans: list[Plan],
    one_more: OneMore | None,
    practices: list[Practice],
    fit: DetectionFit | None,
    rng: np.random.Generator,
) -> Bounds:
    """For a free start, where the luck in the choice of plan is measured by cross-validation."""
    lines, own, larger = [], [], []
    seed = rng.integers(1 << 63)  # one for all the lines, so that a bad month moves them together
    others = one_more.plans if one_more else plans
    for estimate, plan, other, practice in zip(estimates, plans, others, practices, strict=True):
        both = np.append(plan.starts, other.starts), np.append(plan.ends, other.ends)
        lines.append(resample(estimate, *both, practice, fit, np.random.default_rng(seed)))
        own.append(lines[-1].errors[..., : len(plan.starts)])
        larger.append(lines[-1].errors[..., len(plan.starts) :].sum(axis=-1))
    count = estimates[0].problem.team.count
    luck = optimism(lines, range(count, count + 1 + (one_more is not None)), rng)
    rewards, errors = np.concatenate([plan.rewards for plan in plans]), np.concatenate(own, axis=-1)
    reward, total, spreads = reward_of(plans), errors.sum(axis=-1), errors.std(axis=(0, 1)) + 1e-300
    current = sum(practice.catch(each) for practice, each in zip(practices, estimates, strict=True))
    bounds = Bounds(
        reward=_interval(reward, luck[0], total, least=0),
        gain=_interval(reward - current, luck[0], total - sum(line.practice_errors for line in lines)),
        stretches=[
            _interval(rewards[at], luck[0] * spreads[at] / spreads.sum(), errors[..., at], least=0)
            for at in range(len(rewards))
        ],
        current=current,
        blocks=[line.blocks for line in lines],
        optimism=float(min(luck[0], reward)),
    )
    if one_more is None:
        return bounds
    interval = _interval(one_more.gain, max(luck[1] - luck[0], 0), sum(larger) - total)
    return replace(bounds, one_more_searcher={"gain": one_more.gain, "gain_ci": interval})


def _interval(value: float, luck: float, errors: Floats, least: float = -np.inf) -> Interval:
    """The wider of what the two kinds of draws give, less the luck. It always holds the value itself."""
    low, high = value + np.quantile(errors, [0.025, 0.975], axis=1)
    low, high = low.min() - luck * (1 + _LUCK_DOUBT), high.max() - luck * (1 - _LUCK_DOUBT)
    return span([max(low, least), value, high])


def under_any(
    alternatives: list[Alternative], bounds: Bounds, plans: list[Plan], practices: list[Practice]
) -> Bounds:
    """Widened to hold whichever of these detection functions is the truth, each margin in proportion."""
    rewards = np.concatenate([plan.rewards for plan in plans])
    if not (reward := rewards.sum()) > 0:
        return bounds
    margins = np.subtract(bounds.gain, reward - bounds.current) / (reward + bounds.current)
    totals, gains, stretches = [], [], []
    for other in alternatives:
        scored = [each.scored(*plan[:2]) for each, plan in zip(other.estimates, plans, strict=True)]
        catches = np.concatenate([plan.rewards for plan in scored])
        current = sum(practice.catch(each) for practice, each in zip(practices, other.estimates, strict=True))
        totals.append(np.multiply(bounds.reward, catches.sum() / reward))
        gains.append(catches.sum() - current + margins * (catches.sum() + current))
        stretches.append(np.multiply(bounds.stretches, (catches / rewards.clip(1e-300))[:, None]))
    return replace(
        bounds,
        endpoint=bounds.endpoint
        and span([*bounds.endpoint, *(each.best[0].ends[0] for each in alternatives)]),
        reward=span(totals),
        gain=span(gains),
        stretches=[span(intervals) for intervals in zip(*stretches, strict=True)],
    )


def span(values: Any) -> Interval:
    return float(np.min(values)), float(np.max(values))
