"""The way of a log through `advise`, from top to bottom."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from fppb_stream.advice import warnings
from fppb_stream.advice.assessment import Assessment
from fppb_stream.advice.backtest import backtest
from fppb_stream.advice.estimate import LineEstimate, with_forecasts
from fppb_stream.advice.export_stretches import check_export, export_stretches
from fppb_stream.advice.methods import Methods
from fppb_stream.advice.next_plan import with_next_plan
from fppb_stream.advice.plans import check_limits
from fppb_stream.advice.practice import is_folder
from fppb_stream.advice.request import Current, Request, request_for
from fppb_stream.advice.result import Advice
from fppb_stream.advice.saving import Inputs, save_advice
from fppb_stream.model.setting_options import SettingOptions
from fppb_stream.reading.groups import Groups
from fppb_stream.reading.history import History
from fppb_stream.reading.log import read_groups, read_history
from fppb_stream.reading.positions import Ends
from fppb_stream.reading.sources import Log
from fppb_stream.scenario.checks import check_detection_on_groups
from fppb_stream.scenario.scenario import log_paths
from fppb_stream.support.errors import InputError, quoted
from fppb_stream.support.formatting import count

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
    options = request.options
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
    if groups:
        histories = list(groups.histories.values())
    else:
        histories = [read_history(sources, reading, ends, prefer_events=False)]
    check_detection_on_groups(request.keys, [history.line for history in histories])

    # Estimate detection, unless it is given, and then the events.
    request = request.fitted_to([(history.evidence, history.line) for history in histories])
    estimates = _estimates_of_groups(groups, request) if groups else [request.estimate(histories[0], options)]
    if request.forecast:
        estimates = with_forecasts(estimates)
    methods = Methods(request, options.searchers, estimates[0].setting.cycle)
    _check_team(estimates, methods)

    # Advise.
    own: list[Advice] = []
    if groups:
        estimates, own = _each_alone(estimates, request, progress)
    lines = estimates if options.team.free_start else estimates[:1]
    assessment = Assessment(lines, methods)
    advice = replace(_in_full(assessment.advice(), lines, methods), curve=assessment.curve())
    if groups:
        advice = _with_groups(advice, own, estimates, groups, request)

    # Store.
    if request.export:
        routes = {each.group: (each.line, each.history.route) for each in estimates}
        export_stretches(request.export, advice.to_dict(), routes)
    return replace(advice, out=save(advice, Inputs(request, estimates)))


def _check_team(estimates: list[LineEstimate], methods: Methods) -> None:
    check_limits(estimates, methods.searchers)
    needed = sum(each.setting.plan_limits.fewest_searchers for each in estimates) * (methods.cycle or 1)
    if (methods.request.budget or needed) < needed:
        raise InputError(
            f"it takes {needed:,} sweeps to cover everything in every round; give --budget {needed}"
        )


def _in_full(advice: Advice, estimates: list[LineEstimate], methods: Methods) -> Advice:
    tests = backtest(estimates, methods)
    advice = with_next_plan(advice, estimates, methods.request, methods.usual_count)
    return replace(advice, backtest=tests.results, backtest_origins=tests.origins)


# With `--by`: an estimate for each line, and their own advice beside that for the team.


def _each_alone(
    estimates: list[LineEstimate], request: Request, progress: Callable[[float], None]
) -> tuple[list[LineEstimate], list[Advice]]:
    """Each line's own advice for one searcher, or for the fewest who can cover it. The best comes first."""
    request = replace(request, current=None, budget=None)
    ranked = []
    for done, each in enumerate(estimates):
        progress(done / (len(estimates) + 1))
        methods = Methods(request, max(each.setting.plan_limits.fewest_searchers, 1))
        advice = Assessment([each], methods).advice()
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


def _estimates_of_groups(groups: Groups, request: Request) -> list[LineEstimate]:
    """A line with no events, or too few of the stops, is left out."""
    estimates = []
    for name, history in groups.histories.items():
        options = _for_one(request.options, history)
        if len(history.positions) and options:
            try:
                estimates.append(request.estimate(history, options, name))
            except InputError as error:
                raise InputError(f"in {quoted(name)}, {error}") from None
    if not estimates:
        lack_stops = any(len(history.positions) for history in groups.histories.values())
        raise InputError(f"no group has enough {'of the --stops' if lack_stops else 'events'} to advise on")
    return estimates


def _for_one(options: SettingOptions, history: History) -> SettingOptions | None:
    """The options for one searcher, with the stops that are on this line, or None if those are too few."""
    free_start = options.team.free_start
    stops = options.stops
    if stops is not None:
        farthest = 1.0 if free_start else history.evidence.ends.max(initial=0)
        stops = sorted({stop for stop in stops if 0 <= history.line.fraction(stop) <= farthest})
        if len(stops) < 1 + free_start:
            return None
    return options.model_copy(update={"searchers": 1, "free_start": free_start, "stops": stops})


def _with_groups(
    shared: Advice, own: list[Advice], estimates: list[LineEstimate], groups: Groups, request: Request
) -> Advice:
    """The warnings of a single line are kept only if the team goes there."""
    general = list(warnings.of_the_method(request, estimates[0]))
    chosen = {stretch["group"] for stretch in shared.stretches}
    ranked = {estimate.group: advice for estimate, advice in zip(estimates, own, strict=True)}
    particular = [
        f"in {quoted(name)}, {warning}"
        for name, advice in ranked.items()
        if name in chosen
        for warning in advice.warnings
        if warning not in general
        and warning not in groups.audit.warnings
        and f"{quoted(name)}, {warning}" not in "".join(groups.audit.warnings)
    ]
    events = {
        name: len(history.positions) for name, history in groups.histories.items() if name not in ranked
    }
    too_few = groups.too_few | {name: 0 for name, found in events.items() if not found}
    return replace(
        shared,
        warnings=[
            *general,
            *particular,
            *_without_stops([name for name in events if events[name]]),
            *groups.audit.warnings,
        ],
        log=groups.audit.as_json(),
        groups=[{"group": name, **advice.to_dict()} for name, advice in ranked.items()],
        too_few=[{"group": name, "events": found} for name, found in too_few.items()],
    )


def _without_stops(names: list[str]) -> list[str]:
    if not names:
        return []
    shown = ", ".join(map(quoted, names[:5])) + ", ..." * (len(names) > 5)
    return [f"{count(len(names), 'line')} had too few of the --stops, and got no advice: {shown}"]
