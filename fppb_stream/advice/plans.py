"""The plan that is best on the estimate: on one line, or with the team shared among several."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fppb_stream.advice.estimate import Estimate
from fppb_stream.model.best_plan import best_plan, best_plans
from fppb_stream.model.confidence import candidate_endpoints
from fppb_stream.model.intensity import Intensity
from fppb_stream.model.lingering import best_lingering_plans
from fppb_stream.model.stretches import MOST_SEARCHERS, Plan
from fppb_stream.support.arrays import Floats

NO_PLAN = Plan(*np.empty((3, 0)))


class OneMore(NamedTuple):
    """The best plans for a team with one more searcher, and what they add a round."""

    plans: list[Plan]
    gain: float


def reward_of(plans: list[Plan]) -> float:
    return sum(plan.reward for plan in plans)


def best_split(estimates: list[Estimate]) -> list[Plan]:
    """A plan for each line, for the team of their problem."""
    count = estimates[0].problem.team.count
    return best_splits(estimates, range(count, count + 1))[0]


def best_with_one_more(estimates: list[Estimate]) -> tuple[list[Plan], OneMore | None]:
    """Also the plans for one more searcher, where a team could have one."""
    team = estimates[0].problem.team
    if not team.free_start or team.count == MOST_SEARCHERS:
        return best_split(estimates), None
    plans, one_more = best_splits(estimates, range(team.count, team.count + 2))
    return plans, OneMore(one_more, max(reward_of(one_more) - reward_of(plans), 0.0))


def best_splits(estimates: list[Estimate], counts: range) -> list[list[Plan]]:
    """A plan for each line, for teams of each of these sizes."""
    if len(estimates) == 1:
        return [[plan] for plan in _best_on_line(estimates[0], counts)]
    options = [[NO_PLAN, *_best_on_line(each, range(1, counts[-1] + 1))] for each in estimates]
    rewards = np.array([[plan.reward for plan in plans] for plans in options])
    return [[plans[k] for plans, k in zip(options, share_out(rewards, n), strict=True)] for n in counts]


def share_out(rewards: Floats, count: int) -> list[int]:
    """How many of `count` searchers each line gets, if k of them catch `rewards[line, k]`: a knapsack."""
    sizes = np.arange(count + 1)
    left = (
        sizes[:, None] - sizes
    )  # for the earlier lines, out of each number, when this one takes each number
    best, taken = np.zeros(count + 1), []
    for row in rewards:
        totals = np.where(left >= 0, best[left] + row[: count + 1], -np.inf)
        best = totals.max(axis=1)
        taken.append((totals >= best[:, None] * (1 - 1e-12)).argmax(axis=1))
    shares = []
    for takes in reversed(taken):
        shares.append(int(takes[count]))
        count -= shares[-1]
    return shares[::-1]


def _best_on_line(estimate: Estimate, counts: range) -> list[Plan]:
    problem, pooled = estimate.problem, estimate.pooled
    team, detection, stops = replace(problem.team, count=counts[-1]), problem.detection, problem.stops
    if not team.free_start:
        return [_best_endpoint(estimate)]
    if estimate.lifetime and pooled.found.any():
        events = Intensity.from_points(pooled.places, pooled.masses)
        plans = best_lingering_plans(events, detection, estimate.lifetime, team, stops, counts[0])
        return [estimate.scored(plan.starts, plan.ends) for plan in plans]
    if team.loop or len(counts) == 1:
        return [
            best_plan(pooled.places, pooled.masses, detection, replace(team, count=n), stops) for n in counts
        ]
    return best_plans(pooled.places, pooled.masses, detection, team, stops)[counts[0] - 1 :]


def _best_endpoint(estimate: Estimate) -> Plan:
    problem, pooled = estimate.problem, estimate.pooled
    endpoints = candidate_endpoints(pooled, problem.detection, problem.line, problem.stops)
    if estimate.lifetime and pooled.found.any():
        events = Intensity.from_points(pooled.places, pooled.masses)
        stops = None if problem.stops is None else endpoints
        (plan,) = best_lingering_plans(events, problem.detection, estimate.lifetime, problem.team, stops)
        return estimate.scored(plan.starts, plan.ends.clip(max=pooled.places[-1]))
    catches = problem.detection(endpoints) * pooled.upto(endpoints)
    best = np.argmax(catches, keepdims=True)
    return Plan(np.zeros(1), endpoints[best], catches[best])
