"""The intervals of a plan's catch on the log. docs/model.md explains them, and says how often they cover."""

from dataclasses import dataclass, replace
from functools import reduce
from operator import add

import numpy as np

from fppb_stream.advice.estimate import LineEstimate
from fppb_stream.advice.plans import Split, rescored, reward_of
from fppb_stream.advice.practice import Practice, sweeps_made
from fppb_stream.advice.sensitivity import Alternative
from fppb_stream.advice.unseen import Expectation
from fppb_stream.model.bootstrap import Errors, Interval, span
from fppb_stream.model.catch import bins_between, chances_at
from fppb_stream.model.pooled import tally
from fppb_stream.model.stretches import Plan, lengths
from fppb_stream.support.arrays import Floats

_LUCK_DOUBT = 0.5  # the optimism is an estimate too, so intervals allow for this much more of it, or less


@dataclass(frozen=True)
class Bounds:
    reward: Interval
    gain: Interval
    one_more: Interval
    stretches: list[Interval]
    doubts: Floats
    """How the catch and the gain change under each draw of a fitted detection function."""


def bounds_of(
    estimates: list[LineEstimate],
    split: Split,
    best: tuple[Split, Split],
    practice: Practice,
    luck: tuple[float, float],
) -> Bounds:
    """`best` has the best plans for this team and for one more searcher, and `luck` their optimism."""
    smaller, larger = best
    lines: list[Errors] = []
    for line, each in enumerate(estimates):
        current = [other[line] for other in practice.roster]
        if not lines or any(len(plan.ends) for plan in (split[line], smaller[line], larger[line], *current)):
            lines.append(_errors(each, [split[line], smaller[line], larger[line]], current))
    totals = reduce(add, (errors.of(slice(3)) for errors in lines))
    margins = np.hstack([errors.of(slice(3, None)).margins for errors in lines])
    shares = np.diff(margins, axis=0)[0] / max(np.diff(margins, axis=0).sum(), 1e-300)
    reward = reward_of(split)
    rewards = np.concatenate([plan.rewards for plan in split])
    return Bounds(
        reward=_interval(reward, luck[0], totals.margins[:, 0], least=0),
        gain=_interval(reward - practice.catch(estimates), luck[0], totals.margins[:, 1]),
        one_more=_interval(
            max(reward_of(larger) - reward_of(smaller), 0), max(luck[1] - luck[0], 0), totals.margins[:, 2]
        ),
        stretches=[
            _interval(*each, least=0) for each in zip(rewards, luck[0] * shares, margins.T, strict=True)
        ],
        doubts=totals.doubts[:, :2],
    )


def _errors(estimate: LineEstimate, advised: list[Plan], current: list[Plan]) -> Errors:
    """Of the catch, the gain, what one more searcher adds, and then each stretch's catch."""
    plans = [*advised, *current]
    starts, ends = (np.concatenate([plan[edge] for plan in plans]) for edge in (0, 1))
    blocks = estimate.blocks(bins_between(starts, ends))
    chances = np.hstack(
        [chances_at(blocks.places, estimate.setting, plan.starts, plan.ends) for plan in plans]
    )
    # Each figure is a sum of stretches' catches.
    plan_of = np.repeat(np.arange(len(plans)), [len(plan.ends) for plan in plans])
    catch = 1.0 * (plan_of == 0)
    gain = catch - (plan_of > 2) / max(len(current), 1)
    figures = np.column_stack(
        [catch, gain, 1.0 * (plan_of == 2) - (plan_of == 1), np.eye(len(plan_of), len(plans[0].ends))]
    )
    combined = chances @ figures
    if not current:
        made, rounds = sweeps_made(estimate)
        exposure = tally(made, blocks.places, np.zeros(made.size, np.int64), estimate.setting.mean_lifetime)[
            1
        ]
        combined[:, 1] -= exposure[0] / rounds
    doubts = estimate.doubts(blocks, chances, lengths(starts, ends)) @ figures
    return replace(blocks.errors(combined), doubts=doubts)


def _interval(value: float, luck: float, margins: Floats, least: float = -np.inf) -> Interval:
    """Less the luck. It always holds the value itself."""
    low, high = value + margins - luck * np.array([1 + _LUCK_DOUBT, 1 - _LUCK_DOUBT])
    return span([max(low, least), value, high])


def under_any(
    alternatives: list[Alternative],
    split: Split,
    practice: Practice,
    current: float,
    bounds: Bounds,
    future: Expectation,
) -> tuple[Bounds, Expectation]:
    """Widened to hold whichever of these detection functions is the truth, each margin in proportion."""
    rewards = np.concatenate([plan.rewards for plan in split])
    if not (reward := rewards.sum()) > 0:
        return bounds, future
    catches = np.array(
        [np.concatenate([p.rewards for p in rescored(each.estimates, split)]) for each in alternatives]
    )
    totals = catches.sum(axis=1, keepdims=True)
    currents = np.array([[practice.catch(each.estimates)] for each in alternatives])

    def gains(interval: Interval, ours: float, theirs: float) -> Interval:
        margins = np.subtract(interval, ours - theirs) * (totals + currents) / (reward + current)
        return span(ours * totals / reward - theirs * currents / (current or 1) + margins)

    stretches = np.array(bounds.stretches) * (catches / rewards.clip(1e-300))[..., None]
    wider = replace(
        bounds,
        reward=span(totals / reward * bounds.reward),
        gain=gains(bounds.gain, reward, current),
        stretches=[span(each) for each in stretches.swapaxes(0, 1)],
    )
    return wider, future._replace(
        catch_ci=span(totals / reward * future.catch_ci),
        gain_ci=gains(future.gain_ci, future.catch, future.current),
    )
