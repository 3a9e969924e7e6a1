"""The best plans for a team on one line, or for one that is shared among several."""

import math
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from fppb_stream.advice.estimate import LineEstimate
from fppb_stream.model.setting import Setting
from fppb_stream.model.stretches import NO_PLAN, Plan, lengths
from fppb_stream.support.arrays import Floats
from fppb_stream.support.errors import InputError
from fppb_stream.support.formatting import figure

Split: TypeAlias = list[Plan]
"""A plan for each line."""


def reward_of(split: Split) -> float:
    return sum(plan.reward for plan in split)


def rescored(estimates: list[LineEstimate], split: Split) -> Split:
    """With what it would have caught on the log."""
    pairs = zip(estimates, split, strict=True)
    return [each.scored(plan.starts, plan.ends) if len(plan.ends) else plan for each, plan in pairs]


def foreseen_catch(estimates: list[LineEstimate], split: Split) -> float:
    """On the outlook."""
    pairs = zip(estimates, split, strict=True)
    return sum(each.foreseen(plan.starts, plan.ends).reward for each, plan in pairs if len(plan.ends))


def on_all_lines(split: Split, lines: Sequence[int], size: int) -> Split:
    """A split among some `lines` as one among all."""
    plans = dict(zip(lines, split, strict=True))
    return [plans.get(line, NO_PLAN) for line in range(size)]


def best_split(estimates: list[LineEstimate], searchers: int, exact: bool = True) -> Split:
    return best_splits(estimates, range(searchers, searchers + 1), exact)[0]


def best_splits(estimates: list[LineEstimate], counts: range, exact: bool = True) -> list[Split]:
    """For teams of each of these sizes."""
    if len(estimates) == 1:
        return [[plan] for plan in estimates[0].best_plans(counts, exact)]
    most = counts[-1]
    chosen = contenders(estimates, most, exact)
    lines = [estimates[at] for at in chosen]
    options = [[NO_PLAN, *each.best_plans(range(1, most + 1), exact)] for each in lines]
    return [on_all_lines(best_of(lines, options, count), chosen, len(estimates)) for count in counts]


def best_of(estimates: list[LineEstimate], options: list[list[Plan]], searchers: int) -> Split:
    """`options` has each line's best plans for 0, 1, 2... searchers."""
    merits = [merits_of(plans, each.setting) for each, plans in zip(estimates, options, strict=True)]
    shares = share_out(np.array(merits), searchers)
    return [plans[share] for plans, share in zip(options, shares, strict=True)]


def merit_of(estimates: list[LineEstimate], split: Split) -> float:
    return sum(float(merits_of([plan], each.setting)[0]) for each, plan in zip(estimates, split, strict=True))


def contenders(estimates: list[LineEstimate], most: int, exact: bool = False) -> list[int]:
    """The lines that are best for one searcher. The best plan for so many keeps to them."""
    if len(estimates) <= most or estimates[0].setting.plan_limits.cover_all:
        return list(range(len(estimates)))
    totals = np.array([each.outlook.total for each in estimates])
    rewards = np.full(len(estimates), -np.inf)
    for at in np.argsort(-totals):
        if np.count_nonzero(rewards > totals[at] * (1 + 1e-9)) >= most:
            break  # catching all its events would not be enough, on this line or on any later one
        rewards[at] = estimates[at].best_plans(range(1, 2), exact)[0].reward
    return sorted(np.argsort(-rewards, kind="stable")[:most].tolist())


def merits_of(plans: Sequence[Plan], setting: Setting) -> Floats:
    """What is to be made greatest, in units that are the same on every line."""

    def merit(plan: Plan) -> float:
        if setting.plan_limits.cover_all and not setting.plan_limits.allow(plan):
            return -math.inf
        sizes = lengths(plan.starts, plan.ends)
        return -float(plan.rewards @ sizes) * setting.line.length if setting.least_wait else plan.reward

    return np.array(list(map(merit, plans)))


def share_out(merits: Floats, count: int) -> list[int]:
    """How many of `count` searchers each row gets, if k of them are worth `merits[row, k]`: a knapsack."""
    left = np.arange(count + 1)[:, None] - np.arange(min(merits.shape[1], count + 1))  # for the earlier rows
    best = np.zeros(count + 1)
    taken = []
    for row in merits:
        totals = np.where(left >= 0, best[left] + row[: count + 1], -np.inf)
        best = totals.max(axis=1)
        taken.append((totals >= (best - 1e-12 * np.abs(best))[:, None]).argmax(axis=1))
    shares = []
    for takes in reversed(taken):
        shares.append(int(takes[count]))
        count -= shares[-1]
    return shares[::-1]


def check_limits(estimates: list[LineEstimate], searchers: int) -> None:
    """Limits on a plan that cannot be met are refused, with what would do."""
    settings = [each.setting for each in estimates]
    whole = sum(setting.line.length for setting in settings)
    if (needed := sum(setting.plan_limits.fewest_searchers for setting in settings)) > searchers:
        lines = "the line" if len(settings) == 1 else f"all {len(settings):,} lines"
        longer = f", or a --max-length of {_up(whole / searchers)}" * (len(settings) == 1)
        raise InputError(f"it takes {needed:,} searchers to cover {lines}; give --searchers {needed}{longer}")
    for setting in settings:
        fewest = setting.plan_limits.fewest_searchers
        if fewest * setting.plan_limits.shortest > 1 + 1e-9:
            length = setting.line.length
            raise InputError(
                f"no stretches between --min-length and --max-length make up a line of {figure(length, 6)}; "
                f"a --min-length of {_down(length / fewest)} would do"
            )
    room = sum(math.floor(1 / max(setting.plan_limits.shortest, 1e-6) + 1e-9) for setting in settings)
    if room < searchers:
        fewer = f"--searchers {room}, or " * (room > 0)
        longest = max(setting.line.length for setting in settings)
        raise InputError(
            f"there is room for {room} stretches of that --min-length, and not {searchers}; "
            f"give {fewer}a --min-length of {_down(longest / searchers)}"
        )


def check_split(estimates: list[LineEstimate], split: Split) -> None:
    """With stops, only the solver can tell whether the limits can be met."""
    if merit_of(estimates, split) == -math.inf:
        raise InputError(
            "no plan between these --stops covers the whole line within the limits; make both ends of the "
            "line stops, and add more stops or --searchers"
        )
    setting = estimates[0].setting
    nearest = 0 if setting.stops is None else np.diff(setting.stops).min(initial=1)
    if nearest > setting.plan_limits.longest:
        would_do = _up(nearest * setting.line.length)
        raise InputError(f"no two --stops are within --max-length of each other; {would_do} would do")


def _up(length: float) -> str:
    """Rounded up to four figures."""
    scale = 10.0 ** (3 - math.floor(math.log10(length)))
    return f"{math.ceil(length * scale - 1e-6) / scale:g}"


def _down(length: float) -> str:
    scale = 10.0 ** (3 - math.floor(math.log10(length)))
    return f"{math.floor(length * scale + 1e-6) / scale:g}"
