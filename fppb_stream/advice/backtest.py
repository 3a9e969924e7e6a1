"""The backtest: each way to a plan is given the log up to an origin, and is scored on what came next."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from fppb_stream.advice.estimate import LineEstimate
from fppb_stream.advice.practice import Practice
from fppb_stream.advice.result import stretches_of
from fppb_stream.advice.roster import Roster
from fppb_stream.advice.unseen import Outcome, can_plan, catch_in, compared, mean_wait, outcome_of
from fppb_stream.model.bootstrap import span
from fppb_stream.model.stretches import NO_PLAN
from fppb_stream.support.arrays import Floats

Method: TypeAlias = Callable[[list[LineEstimate]], Roster]

ADVISED, TODAY = "advised", "today's plan"
_ORIGINS = 4
_FEWEST_EVENTS = 5


class Backtest(NamedTuple):
    results: list[dict[str, Any]]
    origins: list[dict[str, Any]]


NO_BACKTEST = Backtest([], [])


def backtest(
    estimates: list[LineEstimate], methods: Mapping[str, Method], today: Practice | None
) -> Backtest:
    """The first of the methods is ours. A log that is too short for this has no results."""
    dated = all(each.sweeps.dated for each in estimates)
    clocks = [_clock(each, dated) for each in estimates]
    origins = _origins(estimates, clocks, dated)
    rosters: dict[str, list[Roster]] = {name: [] for name in methods}
    used = []
    for origin in origins:
        past = {
            at: each.during(clocks[at] < origin)
            for at, each in enumerate(estimates)
            if clocks[at][0] < origin
        }
        past = {at: each for at, each in past.items() if can_plan(each)}
        if past:
            used.append(origin)
            for name, method in methods.items():
                rosters[name].append(_on_all_lines(method(list(past.values())), list(past), len(estimates)))
    if not used:
        return NO_BACKTEST
    if today:
        rosters[TODAY] = [today.roster] * len(used)
    lines = [at for at, clock in enumerate(clocks) if clock[-1] >= used[0]]
    later = [estimates[at].during(clocks[at] >= used[0]) for at in lines]
    windows = [np.searchsorted(used, _clock(each, dated), "right")[each.sweeps.finders] - 1 for each in later]
    outcomes = {
        name: [
            outcome_of(each, at, own, parts) for each, at, parts in zip(later, lines, windows, strict=True)
        ]
        for name, own in rosters.items()
    }
    results = [_result(name, later, own, outcomes[ADVISED]) for name, own in outcomes.items()]
    plans = [_origin(*pair, estimates, dated) for pair in zip(used, rosters[ADVISED], strict=True)]
    return Backtest(results, plans)


def _clock(estimate: LineEstimate, dated: bool) -> Floats:
    """When each sweep was made, in days or else in rounds."""
    sweeps = estimate.sweeps
    return np.asarray(
        (sweeps.dates - np.datetime64(0, "us")) / np.timedelta64(1, "D") if dated else sweeps.rounds + 0.0
    )


def _origins(estimates: list[LineEstimate], clocks: list[Floats], dated: bool) -> list[float]:
    """They cut the later half of the log into four, or its last four years. Each is the time of a sweep."""
    times = np.unique(np.concatenate(clocks))
    step = np.diff(times).min(initial=np.inf)
    if len(times) < 4:
        return []
    window = min((times[-1] + step - times[0]) / (2 * _ORIGINS), 365 if dated else np.inf)
    wanted = times[-1] + step - window * np.arange(1, _ORIGINS + 1)
    origins = np.unique(times[np.searchsorted(times, wanted - 1e-9).clip(max=len(times) - 1)])
    finds = np.concatenate(
        [clock[each.sweeps.finders] for each, clock in zip(estimates, clocks, strict=True)]
    )
    return [origin for origin in origins.tolist() if (finds < origin).sum() >= _FEWEST_EVENTS]


def _on_all_lines(roster: Roster, lines: list[int], size: int) -> Roster:
    whole = [[NO_PLAN] * size for _ in roster]
    for split, own in zip(whole, roster, strict=True):
        for line, plan in zip(lines, own, strict=True):
            split[line] = plan
    return whole


def _result(name: str, later: list[LineEstimate], own: list[Outcome], ours: list[Outcome]) -> dict[str, Any]:
    """Differences are this plan's figure less ours."""
    margins = compared(later, own, ours).margins
    difference = catch_in(own) - catch_in(ours)
    result = {
        "plan": name,
        "caught": catch_in(own),
        "difference": difference,
        "difference_ci": span(difference + margins[:, 1]),
    }
    wait, our_wait = mean_wait(later, own), mean_wait(later, ours)
    if wait is not None and our_wait is not None:
        result |= {"mean_wait": wait, "wait_difference_ci": span(wait - our_wait + margins[:, 2])}
    return result


def _origin(origin: float, roster: Roster, estimates: list[LineEstimate], dated: bool) -> dict[str, Any]:
    """Where a window begins, and the plan that we would have advised for it, or for its first phase."""
    date = np.datetime64(round(origin * 86_400), "s")
    stretches = [
        {k: v for k, v in each.items() if k != "reward"} for each in stretches_of(estimates, roster[0])
    ]
    return {
        "round": None if dated else int(origin) + 1,
        "date": str(date) if dated else None,
        "stretches": stretches,
    }
