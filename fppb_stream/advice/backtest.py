"""The backtest: each way to a plan is given the log up to an origin, and is scored on what came next."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from fppb_stream.advice.estimate import LineEstimate, with_forecasts
from fppb_stream.advice.methods import Methods
from fppb_stream.advice.plans import Split, contenders, on_all_lines
from fppb_stream.advice.practice import equal_lengths, equal_workloads, hotspot_windows, practice_of
from fppb_stream.advice.result import stretches_of
from fppb_stream.advice.roster import Roster
from fppb_stream.advice.terms import FORECAST, ONE_PLAN
from fppb_stream.advice.unseen import Outcome, can_plan, catch_in, compared, mean_wait, outcome_of
from fppb_stream.model.bootstrap import span
from fppb_stream.model.stretches import NO_PLAN
from fppb_stream.support.arrays import Floats

_ADVISED = "advised"
_ORIGINS = 4
_FEWEST_EVENTS = 5


class Backtest(NamedTuple):
    results: list[dict[str, Any]]
    origins: list[dict[str, Any]]


NO_BACKTEST = Backtest([], [])


def backtest(estimates: list[LineEstimate], methods: Methods) -> Backtest:
    """The first result is ours. A log that is too short for this has none."""
    dated = all(each.sweeps.dated for each in estimates)
    clocks = [_clock(each, dated) for each in estimates]
    rosters: dict[str, list[Roster]] = {}
    used = []
    for origin in _origins(estimates, clocks, dated):
        begun = [at for at, clock in enumerate(clocks) if clock[0] < origin]
        past = {at: estimates[at].during(clocks[at] < origin) for at in begun}
        lines = [at for at in begun if can_plan(past[at])]
        if lines:
            used.append(origin)
            for name, roster in _rivals([past[at] for at in lines], methods).items():
                rosters.setdefault(name, []).append(_on_all_lines(roster, lines, len(estimates)))
    if not used:
        return NO_BACKTEST
    practice = practice_of(estimates, methods.request.current, methods.counts)
    if practice.stated or not practice.roster:
        rosters["today's plan"] = [practice.roster] * len(used)
    lines = [at for at, clock in enumerate(clocks) if clock[-1] >= used[0]]
    later = [estimates[at].during(clocks[at] >= used[0]) for at in lines]
    windows = [np.searchsorted(used, _clock(each, dated), "right")[each.sweeps.finders] - 1 for each in later]
    outcomes = {
        name: [
            outcome_of(each, at, own, parts) for each, at, parts in zip(later, lines, windows, strict=True)
        ]
        for name, own in rosters.items()
    }
    results = [_result(name, later, own, outcomes[_ADVISED]) for name, own in outcomes.items()]
    plans = [_origin(*pair, estimates, dated) for pair in zip(used, rosters[_ADVISED], strict=True)]
    return Backtest(results, plans)


def _rivals(past: list[LineEstimate], methods: Methods) -> dict[str, Roster]:
    """By name, ours first. Detection and the forecast are fitted to the past alone."""
    request = methods.request.fitted_to([(each.sweeps, each.line) for each in past], with_doubt=False)
    if request.fit or methods.request.fit:
        past = [each.under(request.detection_on(each.line)) for each in past]
    methods = replace(methods, request=request)

    def evenly(make: Callable[[list[LineEstimate], int], Split], lines: list[LineEstimate]) -> Roster:
        splits = {count: make(lines, count) for count in set(methods.counts) if count}
        return [splits.get(count, [NO_PLAN] * len(lines)) for count in methods.counts]

    roughly = partial(methods.split, exact=False)
    chosen = contenders(past, 2 * methods.searchers + 4)
    forecasts = with_forecasts([past[at] for at in chosen])
    forecast = _on_all_lines(evenly(roughly, forecasts), chosen, len(past))
    if methods.cycle:
        rivals = {_ADVISED: _on_all_lines(methods.roster(forecasts), chosen, len(past)), ONE_PLAN: forecast}
    elif request.forecast:
        rivals = {_ADVISED: forecast, "the log's best": evenly(roughly, past)}
    else:
        rivals = {_ADVISED: evenly(roughly, past), FORECAST: forecast}
    rivals["equal lengths"] = evenly(equal_lengths, past)
    rivals["equal workloads"] = evenly(equal_workloads, past)
    if not past[0].setting.plan_limits.cover_all:
        rivals["hotspot windows"] = evenly(hotspot_windows, past)
    return rivals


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
    return [on_all_lines(split, lines, size) for split in roster]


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
