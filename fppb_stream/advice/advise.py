"""The way of a log through `advise`, from top to bottom."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fppb_stream.advice import warnings
from fppb_stream.advice.backtest import backtest
from fppb_stream.advice.by_group import estimates_of_groups, with_groups
from fppb_stream.advice.estimate import FOLDS, LineEstimate, with_forecasts
from fppb_stream.advice.export_stretches import check_export, export_stretches
from fppb_stream.advice.intervals import bounds_of, under_any
from fppb_stream.advice.methods import Methods
from fppb_stream.advice.next_plan import next_plan
from fppb_stream.advice.plans import (
    best_splits,
    check_limits,
    check_split,
    fewest_searchers,
    rescored,
    reward_of,
)
from fppb_stream.advice.practice import Practice, is_folder, practice_of
from fppb_stream.advice.request import Current, Request, request_for
from fppb_stream.advice.result import Advice, coverage_of, covered_of, moves_of, roster_of, stretches_of
from fppb_stream.advice.robust_plan import most_robust
from fppb_stream.advice.saving import Inputs, save_advice
from fppb_stream.advice.sensitivity import around, sensitivity, wide_range
from fppb_stream.advice.unseen import (
    Expectation,
    catch_in,
    cross_validated,
    expectation,
    holdout,
    mean_wait,
    outcomes_of,
)
from fppb_stream.model.bootstrap import span
from fppb_stream.model.diagnostics import dispersion, drift
from fppb_stream.model.estimate import NO_CURVE, CatchCurve
from fppb_stream.model.seeds import Seeds, Stream
from fppb_stream.model.stretches import MOST_SEARCHERS, lengths
from fppb_stream.reading.log import read_groups, read_history
from fppb_stream.reading.positions import Ends
from fppb_stream.reading.sources import Log
from fppb_stream.scenario.checks import check_detection_on_groups
from fppb_stream.scenario.scenario import log_paths, policies_of
from fppb_stream.support.errors import InputError

_GROUPS_TESTED = 10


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
    options, reading = request.keys.options, request.keys.events.log_options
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
    if not any(each.sweeps.weights.any() for each in estimates) and reading.weight:
        raise InputError(f"every event has the weight 0 in column {reading.weight!r}")
    if request.forecast:
        estimates = with_forecasts(estimates)
    methods = Methods(request, options.searchers, estimates[0].setting.cycle)
    _check_team(estimates, methods)

    # Advise.
    if groups:
        estimates, own = _each_alone(estimates, request, progress)
        lines = estimates if options.team.free_start else estimates[:1]
        advice = with_groups(
            _tested(advice_from(lines, methods), lines, methods), own, estimates, groups, request
        )
    else:
        advice = _tested(advice_from(estimates, methods), estimates, methods)

    # Store.
    if request.export:
        export_stretches(
            request.export, advice.to_dict(), {e.group: (e.line, e.history.route) for e in estimates}
        )
    return replace(advice, out=save(advice, Inputs(request, estimates)))


def _check_team(estimates: list[LineEstimate], methods: Methods) -> None:
    check_limits(estimates, methods.searchers)
    needed = sum(fewest_searchers(each.setting) for each in estimates) * (methods.cycle or 1)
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
        methods = Methods(request, max(fewest_searchers(each.setting), 1))
        advice = advice_from([each], methods)
        worth = each.best_plans(range(1, 2))[0].reward if request.forecast else advice.reward
        ranked.append((worth, each, advice, methods))
    ranked.sort(key=lambda row: -row[0])
    own = [
        _tested(advice, [each], methods) if rank < _GROUPS_TESTED else advice
        for rank, (_, each, advice, methods) in enumerate(ranked)
    ]
    return [each for _, each, _, _ in ranked], own


def _tested(advice: Advice, estimates: list[LineEstimate], methods: Methods) -> Advice:
    practice = practice_of(estimates, methods.request.current, methods.counts)
    today = practice if practice.stated or not practice.roster else None
    tests = backtest(estimates, methods.for_backtest(estimates[0].setting.plan_limits.cover_all), today)
    return replace(advice, backtest=tests.results, backtest_origins=tests.origins)


def advice_from(estimates: list[LineEstimate], methods: Methods) -> Advice:
    """For a team on one line, or for one that is shared among several."""
    request, first = methods.request, estimates[0]
    setting, line, team = first.setting, first.line, first.setting.team
    assumed = request.detection_source == "assumed"
    seeds = Seeds(request.keys.seed, 1)
    rng = seeds.generator(Stream.RESAMPLING)
    practice = practice_of(estimates, request.current, methods.counts)
    current = practice.catch(estimates)

    # Choose the plan, and the best for one more searcher.
    count = methods.usual_count
    counts = range(count, count + 1 + (team.free_start and count < MOST_SEARCHERS))
    best = best_splits(estimates, counts)
    check_split(estimates, best[0])
    alternatives = wide_range(estimates, count) if assumed else around(request, estimates, best[0], count)
    chosen = most_robust(alternatives, practice.foreseen(estimates)) if assumed else best[0]
    split, smaller, larger = (rescored(estimates, each) for each in (chosen, best[0], best[-1]))
    reward = reward_of(split)
    roster = methods.roster(estimates) if methods.cycle else [split]

    # See how such plans do on events that they were not made from.
    folds = [[each.folds[fold] for each in estimates] for fold in range(FOLDS)]
    tried = [best_splits(fold, counts, exact=False) for fold in folds]
    unseen, unseen_larger = (cross_validated(estimates, [[splits[at]] for splits in tried]) for at in (0, -1))
    luck = max(reward_of(smaller) - catch_in(unseen), 0.0)
    larger_luck = max(reward_of(larger) - catch_in(unseen_larger), 0.0)
    if methods.cycle:
        unseen = cross_validated(estimates, list(map(methods.roster, folds)))
    elif assumed and reward:  # the robust plan is slow to find, so it is taken to be as lucky as the best
        unseen = [each._replace(caught=each.caught * reward / reward_of(smaller)) for each in unseen]

    # Put intervals on it.
    seen = outcomes_of(estimates, roster)
    bounds = bounds_of(estimates, split, (smaller, larger), practice, (luck, larger_luck))
    future = expectation(estimates, seen, unseen, practice, bounds.doubts)
    one_more: dict[str, Any] = {
        "gain": max(reward_of(larger) - reward_of(smaller), 0.0),
        "gain_ci": bounds.one_more,
        "expected": max(reward_of(larger) - larger_luck - reward_of(smaller) + luck, 0.0),
    }
    if setting.speed:
        one_more["mean_wait"] = mean_wait(estimates, outcomes_of(estimates, [larger]))
    if assumed:
        bounds, future = under_any(alternatives, split, practice, current, bounds, future)
    curve, turns = None, None
    if not team.free_start:
        curve = CatchCurve(first, np.union1d(first.endpoints(), split[0].ends))
        others = [each.best[0].ends[0] for each in alternatives if assumed]
        turns = span([*curve.best_endpoints(rng), *split[0].ends, *others])

    # Say it, with its warnings.
    counted = (
        replace(first, sweeps=first.sweeps.replace(weights=np.ones(len(first.masses))))
        if first.sweeps.weighted
        else first
    )
    spread = dispersion(counted.sweeps, counted.pooled, setting.mean_lifetime)
    changes = drift(first.coarse_blocks, rng)
    stretches = stretches_of(estimates, split)
    single = max(reward - luck, 0.0) if methods.cycle else future.catch
    next_stretches = stretches_of(
        estimates, next_plan(estimates, split, count, policies_of(request.scenario)[0], seeds)
    )
    return Advice(
        endpoint=None if team.free_start else stretches[0]["end"],
        endpoint_ci=turns and span(line.position(turns)),
        reward=reward,
        reward_ci=bounds.reward,
        current_reward=current,
        gain=reward - current,
        gain_ci=bounds.gain,
        current=practice.name,
        next_sweep=None if team.free_start else next_stretches[0]["end"],
        covered_to=float(line.position(first.reach)),
        rounds=max(each.rounds for each in estimates),
        unit=line.unit,
        dispersion=spread.ratio,
        drifted=bool(changes),
        warnings=[
            *warnings.of_the_method(request, first),
            *warnings.of_the_data(first, spread, changes),
            *warnings.of_the_marks(first, split[0]),
            *warnings.of_the_coverage(first, turns),
            *warnings.of_the_fit(first, split[0]),
            *first.history.audit.warnings,
        ],
        log=first.history.audit.as_json(),
        curve=curve.table() if curve else NO_CURVE,
        searchers=methods.searchers,
        free_start=team.free_start,
        loop=team.loop,
        mean_lifetime=setting.mean_lifetime,
        stretches=[
            each | {"reward_ci": interval, "expected": each["reward"] * single / (reward or 1)}
            for each, interval in zip(stretches, bounds.stretches, strict=True)
        ],
        next_stretches=next_stretches,
        optimism=min(luck, reward) if team.free_start else None,
        one_more_searcher=one_more if len(counts) > 1 else None,
        holdout=holdout(estimates, lambda earlier: methods.split(earlier, count)),
        covered=covered_of(estimates),
        detection_source=request.detection_source,
        detection=request.written(line),
        detection_band=request.fit.band() if request.fit else None,
        sensitivity=sensitivity(alternatives, split),
        forecast=request.forecast,
        expected=future.catch,
        expected_ci=future.catch_ci,
        current_expected=future.current,
        expected_gain=future.gain,
        expected_gain_ci=future.gain_ci,
        keep_current=_is_allowed(estimates, practice, methods) and not _pays(future, setting.least_wait),
        current_plan=stretches_of(estimates, rescored(estimates, practice.roster[0]))
        if practice.stated
        else None,
        moved=moves_of(estimates, practice.roster[0], split)
        if practice.stated and not methods.cycle
        else None,
        **coverage_of(estimates, roster),
        speed=setting.speed,
        respond_within=request.keys.options.respond_within,
        mean_wait=mean_wait(estimates, seen),
        expected_wait=future.wait,
        current_wait=future.current_wait,
        wait_saved_ci=future.wait_saved_ci,
        budget=request.budget,
        roster=roster_of(estimates, roster, future.catch) if methods.cycle else None,
        periods=max(len(np.unique(each.sweeps.rounds)) for each in estimates),
        swept=first.history.swept and not first.sweeps.unfiltered.all(),
    )


def _pays(future: Expectation, least_wait: bool) -> bool:
    """Whether the change from the current plan is shown to be for the better."""
    if least_wait:
        return future.wait_saved_ci is None or future.wait_saved_ci[0] > 0
    return future.gain_ci[0] > 0


def _is_allowed(estimates: list[LineEstimate], practice: Practice, methods: Methods) -> bool:
    """Whether the team could keep to the current plan, within the limits."""
    for split in practice.roster:
        if sum(len(plan.ends) for plan in split) > methods.searchers:
            return False
        for each, plan in zip(estimates, split, strict=True):
            limits, sizes = each.setting.plan_limits, lengths(plan.starts, plan.ends)
            if ((sizes < limits.shortest - 1e-9) | (sizes > limits.longest + 1e-9)).any():
                return False
            if limits.cover_all and sizes.sum() < 1 - 1e-7:
                return False
    return True
