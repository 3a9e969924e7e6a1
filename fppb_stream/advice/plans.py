"""The plan that is best on the estimate: on one line, or with the team shared among several."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fppb_stream.advice.estimate import Estimate
from fppb_stream.model.best_plan import best_plans
from fppb_stream.model.intensity import Intensity
from fppb_stream.model.stretches import MOST_SEARCHERS, Plan
from fppb_stream.support.arrays import Floats

NO_PLAN = Plan(*np.empty((3, 0)))
_ROUGHLY = 16  # a plan that need not be exact weighs this many times fewer stretches


class OneMore(NamedTuple):
    """The best plans for a team with one more searcher, and what they add a round."""

    plans: list[Plan]
    gain: float


def reward_of(plans: list[Plan]) -> float:
    return sum(plan.reward for plan in plans)


def best_split(estimates: list[Estimate], exact: bool = True) -> list[Plan]:
    """A plan for each line, for the team of their problem."""
    count = estimates[0].problem.team.count
    return best_splits(estimates, range(count, count + 1), exact)[0]


def best_with_one_more(estimates: list[Estimate]) -> tuple[list[Plan], OneMore | None]:
    """Also the plans for one more searcher, where a team could have one."""
    team = estimates[0].problem.team
    if not team.free_start or team.count == MOST_SEARCHERS:
        return best_split(estimates), None
    plans, one_more = best_splits(estimates, range(team.count, team.count + 2))
    return plans, OneMore(one_more, max(reward_of(one_more) - reward_of(plans), 0.0))


def best_splits(estimates: list[Estimate], counts: range, exact: bool = True) -> list[list[Plan]]:
    """A plan for each line, for teams of each of these sizes."""
    if len(estimates) == 1:
        return [[plan] for plan in _best_on_line(estimates[0], counts, exact)]
    options = [[NO_PLAN, *_best_on_line(each, range(1, counts[-1] + 1), exact)] for each in estimates]
    rewards = np.array([[plan.reward for plan in plans] for plans in options])
    return [[plans[k] for plans, k in zip(options, share_out(rewards, n), strict=True)] for n in counts]


def share_out(rewards: Floats, count: int) -> list[int]:
    """How many of `count` searchers each line gets, if k of them catch `rewards[line, k]`: a knapsack."""
    sizes = np.arange(count + 1)
    left = sizes[:, None] - sizes  # for the earlier lines, by the size of the team and this line's share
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


def _best_on_line(estimate: Estimate, counts: range, exact: bool) -> list[Plan]:
    problem, pooled = estimate.problem, estimate.pooled
    events = Intensity.from_points(pooled.places, pooled.masses)
    return best_plans(events, replace(problem, limit=pooled.places[-1]), counts, exact)
