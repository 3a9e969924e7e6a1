"""The way of a log through `advise`, from top to bottom."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from fppb_stream.advice.assessment import advice_from
from fppb_stream.advice.backtest import backtest
from fppb_stream.advice.by_group import estimates_of_groups, with_groups
from fppb_stream.advice.estimate import LineEstimate, with_forecasts
from fppb_stream.advice.export_stretches import check_export, export_stretches
from fppb_stream.advice.methods import Methods
from fppb_stream.advice.next_plan import with_next_plan
from fppb_stream.advice.plans import check_limits
from fppb_stream.advice.practice import is_folder, practice_of
from fppb_stream.advice.request import Current, Request, request_for
from fppb_stream.advice.result import Advice
from fppb_stream.advice.saving import Inputs, save_advice
from fppb_stream.reading.log import read_groups, read_history
from fppb_stream.reading.positions import Ends
from fppb_stream.reading.sources import Log
from fppb_stream.scenario.checks import check_detection_on_groups
from fppb_stream.scenario.scenario import log_paths
from fppb_stream.support.errors import InputError

_GROUPS_IN_FULL = 10


def advise(
    log: Log,
    *,
    current: Current = None,
    policy: Any = None,
    seed: int = 0,
    out: str | Path | None = None,
    overwrite: bool = False,
    export: str | Path | None = None,
    forecast: bool = False,
    budget: int | None = None,
    **flags: Any,
) -> Advice:
    """Where to sweep, by a log of either kind. The keywords are the flags of `fppb advise`.

    Nothing is written unless `out` names a folder, or `export` a file.
    """

    def save(advice: Advice, inputs: Inputs) -> str | None:
        return None if out is None else save_advice(advice, inputs, Path(out), overwrite)

    own = {"current": current, "policy": policy, "seed": seed, "export": export, "forecast": forecast}
    return advise_on(request_for(log, budget=budget, **own, **flags), save)


def advise_on(
    request: Request,
    save: Callable[[Advice, Inputs], str | None],
    progress: Callable[[float], None] = lambda share: None,
) -> Advice:
    options = request.keys.options
    reading = request.keys.events.log_options
    sources = log_paths(request.scenario)
    by_group = bool(reading.by) and reading.group is None
    if by_group and request.current is not None and not is_folder(request.current):
        raise InputError("--current is a place on one line, and --by makes several; choose one with --group")
    if request.export:
        check_export(request.export, sources, reading)

    # Read.
    ends = Ends(options.start, options.end, options.loop, options.unit)
    groups = read_groups(sources, reading, ends) if by_group else None
    histories = (
        list(groups.histories.values())
        if groups
        else [read_history(sources, reading, ends, prefer_events=False)]
    )
    check_detection_on_groups(request.keys, [history.line for history in histories])

    # Estimate detection, unless it is given, and then the events.
    request = request.fitted_to([(history.evidence, history.line) for history in histories])
    estimates = estimates_of_groups(groups, request) if groups else [request.estimate(histories[0], options)]
    if request.forecast:
        estimates = with_forecasts(estimates)
    methods = Methods(request, options.searchers, estimates[0].setting.cycle)
    _check_team(estimates, methods)

    # Advise.
    if groups:
        estimates, own = _each_alone(estimates, request, progress)
        lines = estimates if options.team.free_start else estimates[:1]
        advice = with_groups(
            _in_full(advice_from(lines, methods), lines, methods), own, estimates, groups, request
        )
    else:
        advice = _in_full(advice_from(estimates, methods), estimates, methods)

    # Store.
    if request.export:
        export_stretches(
            request.export, advice.to_dict(), {e.group: (e.line, e.history.route) for e in estimates}
        )
    return replace(advice, out=save(advice, Inputs(request, estimates)))


def _check_team(estimates: list[LineEstimate], methods: Methods) -> None:
    check_limits(estimates, methods.searchers)
    needed = sum(each.setting.plan_limits.fewest_searchers for each in estimates) * (methods.cycle or 1)
    if (methods.request.budget or needed) < needed:
        raise InputError(
            f"it takes {needed:,} sweeps to cover everything in every round; give --budget {needed}"
        )


def _each_alone(
    estimates: list[LineEstimate], request: Request, progress: Callable[[float], None]
) -> tuple[list[LineEstimate], list[Advice]]:
    """Each line's own advice for one searcher, or for the fewest who can cover it. The best comes first."""
    request = replace(request, current=None, budget=None)
    ranked = []
    for done, each in enumerate(estimates):
        progress(done / (len(estimates) + 1))
        methods = Methods(request, max(each.setting.plan_limits.fewest_searchers, 1))
        advice = advice_from([each], methods)
        worth = each.best_plans(range(1, 2))[0].reward if request.forecast else advice.reward
        ranked.append((worth, each, advice, methods))
    ranked.sort(key=lambda row: -row[0])
    own = []
    for rank, (_, each, advice, methods) in enumerate(ranked):
        if rank < _GROUPS_IN_FULL:
            advice = _in_full(advice, [each], methods)
        elif advice.swept or not advice.free_start:  # otherwise it is slow, and there is nothing to learn
            advice = with_next_plan(advice, [each], request, methods.searchers)
        own.append(advice)
    return [each for _, each, _, _ in ranked], own


def _in_full(advice: Advice, estimates: list[LineEstimate], methods: Methods) -> Advice:
    practice = practice_of(estimates, methods.request.current, methods.counts)
    today = practice if practice.stated or not practice.roster else None
    tests = backtest(estimates, methods.for_backtest(estimates[0].setting.plan_limits.cover_all), today)
    advice = with_next_plan(advice, estimates, methods.request, methods.usual_count)
    return replace(advice, backtest=tests.results, backtest_origins=tests.origins)
