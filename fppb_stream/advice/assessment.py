"""From estimates to an advice: choose the plan, judge it, and say it."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from fppb_stream.advice import warnings
from fppb_stream.advice.estimate import FOLDS, LineEstimate
from fppb_stream.advice.intervals import Bounds, bounds_of, under_any
from fppb_stream.advice.methods import Methods
from fppb_stream.advice.plans import Split, best_splits, check_split, rescored, reward_of
from fppb_stream.advice.practice import Practice, practice_of
from fppb_stream.advice.result import (
    Advice,
    coverage_of,
    covered_of,
    dates_of,
    moves_of,
    roster_of,
    stretches_of,
)
from fppb_stream.advice.robust_plan import most_robust
from fppb_stream.advice.roster import Roster
from fppb_stream.advice.sensitivity import Alternative, around, sensitivity, wide_range
from fppb_stream.advice.unseen import (
    Expectation,
    Outcome,
    catch_in,
    cross_validated,
    expectation,
    holdout,
    mean_wait,
    outcomes_of,
)
from fppb_stream.model.bootstrap import Interval, span
from fppb_stream.model.diagnostics import Dispersion, dispersion, drift
from fppb_stream.model.estimate import NO_CURVE, CatchCurve
from fppb_stream.model.seeds import Seeds, Stream
from fppb_stream.model.stretches import MOST_SEARCHERS


class _Choice(NamedTuple):
    """Plans here have the catches that they would have made on the log."""

    advised: Split
    roster: Roster
    counts: range
    """The size of the team and, if it could have one more searcher, that too."""
    best: Split
    """It is the advised plan, unless detection is assumed."""
    larger: Split
    alternatives: list[Alternative]


class _Judgement(NamedTuple):
    bounds: Bounds
    future: Expectation
    luck: float
    one_more_searcher: dict[str, Any] | None


def advice_from(estimates: list[LineEstimate], methods: Methods) -> Advice:
    """For a team on one line or on several. It has no backtest or next plan yet."""
    practice = practice_of(estimates, methods.request.current, methods.counts)
    choice = _choose(estimates, methods, practice)
    seen = outcomes_of(estimates, choice.roster)
    judgement = _judge(estimates, methods, practice, choice, seen)
    return _say(estimates, methods, practice, choice, judgement, mean_wait(estimates, seen))


def _choose(estimates: list[LineEstimate], methods: Methods, practice: Practice) -> _Choice:
    count = methods.usual_count
    can_grow = estimates[0].setting.team.free_start and count < MOST_SEARCHERS
    counts = range(count, count + 1 + can_grow)
    best = best_splits(estimates, counts)
    check_split(estimates, best[0])
    if methods.request.detection_source == "assumed":
        alternatives = wide_range(estimates, count)
        advised = rescored(estimates, most_robust(alternatives, practice.foreseen(estimates)))
    else:
        alternatives = around(methods.request, estimates, best[0], count)
        advised = rescored(estimates, best[0])
    roster = methods.roster(estimates) if methods.cycle else [advised]
    return _Choice(
        advised, roster, counts, rescored(estimates, best[0]), rescored(estimates, best[-1]), alternatives
    )


def _judge(
    estimates: list[LineEstimate], methods: Methods, practice: Practice, choice: _Choice, seen: list[Outcome]
) -> _Judgement:
    """By how such plans do on events that they were not made from."""
    assumed = methods.request.detection_source == "assumed"
    folds = [[each.folds[fold] for each in estimates] for fold in range(FOLDS)]
    tried = [best_splits(fold, choice.counts, exact=False) for fold in folds]
    unseen = cross_validated(estimates, [[splits[0]] for splits in tried])
    caught = catch_in(unseen)
    more = (
        catch_in(cross_validated(estimates, [[splits[1]] for splits in tried]))
        if len(choice.counts) > 1
        else caught
    )
    luck = max(reward_of(choice.best) - caught, 0.0)
    larger_luck = max(reward_of(choice.larger) - more, 0.0)
    if methods.cycle:
        unseen = cross_validated(estimates, list(map(methods.roster, folds)))
    elif assumed and caught:  # the robust plan is slow to find, so it is taken to be as lucky as the best
        share = reward_of(choice.advised) / reward_of(choice.best)
        unseen = [each._replace(caught=each.caught * share) for each in unseen]

    bounds = bounds_of(estimates, choice.advised, (choice.best, choice.larger), practice, (luck, larger_luck))
    future = expectation(estimates, seen, unseen, practice, bounds.doubts)
    if assumed:
        current = practice.catch(estimates)
        bounds, future = under_any(choice.alternatives, choice.advised, practice, current, bounds, future)
    if len(choice.counts) == 1:
        return _Judgement(bounds, future, luck, None)
    one_more: dict[str, Any] = {
        "gain": max(reward_of(choice.larger) - reward_of(choice.best), 0.0),
        "gain_ci": bounds.one_more,
        "expected": max(more - caught, 0.0) * future.catch / (catch_in(unseen) or 1),
    }
    if estimates[0].setting.speed:
        one_more["mean_wait"] = mean_wait(estimates, outcomes_of(estimates, [choice.larger]))
    return _Judgement(bounds, future, luck, one_more)


def _endpoints(
    estimate: LineEstimate, choice: _Choice, assumed: bool, rng: np.random.Generator
) -> tuple[pl.DataFrame, Interval | None]:
    """In the paper's case, the catch of each endpoint, and an interval for the best."""
    if estimate.setting.team.free_start:
        return NO_CURVE, None
    advised = choice.advised[0].ends
    curve = CatchCurve(estimate, np.union1d(estimate.endpoints(), advised))
    others = [each.best[0].ends[0] for each in choice.alternatives if assumed]
    return curve.table(), span([*curve.best_endpoints(rng), *advised, *others])


def _dispersion(estimate: LineEstimate) -> Dispersion:
    """Of the counts of events, whatever their weights."""
    if (estimate.sweeps.weights != 1).any():
        estimate = replace(estimate, sweeps=estimate.sweeps.replace(weights=np.ones(len(estimate.masses))))
    return dispersion(estimate.sweeps, estimate.pooled, estimate.setting.mean_lifetime)


def _say(
    estimates: list[LineEstimate],
    methods: Methods,
    practice: Practice,
    choice: _Choice,
    judgement: _Judgement,
    wait: float | None,
) -> Advice:
    request, first = methods.request, estimates[0]
    setting = first.setting
    line, team = setting.line, setting.team
    split, roster = choice.advised, choice.roster
    bounds, future, luck, one_more = judgement
    reward = reward_of(split)
    current = practice.catch(estimates)
    rng = Seeds(request.keys.seed, 1).generator(Stream.RESAMPLING)
    curve, turns = _endpoints(first, choice, request.detection_source == "assumed", rng)
    spread = _dispersion(first)
    changes = drift(first.coarse_blocks, rng)
    stretches = stretches_of(estimates, split)
    single = max(reward - luck, 0.0) if methods.cycle else future.catch
    return Advice(
        endpoint=None if team.free_start else stretches[0]["end"],
        endpoint_ci=turns and span(line.position(turns)),
        reward=reward,
        reward_ci=bounds.reward,
        current_reward=current,
        gain=reward - current,
        gain_ci=bounds.gain,
        current=practice.name,
        next_sweep=None if team.free_start else stretches[0]["end"],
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
        curve=curve,
        searchers=methods.searchers,
        free_start=team.free_start,
        loop=team.loop,
        mean_lifetime=setting.mean_lifetime,
        stretches=[
            each | {"reward_ci": interval, "expected": each["reward"] * single / (reward or 1)}
            for each, interval in zip(stretches, bounds.stretches, strict=True)
        ],
        next_stretches=stretches,
        optimism=min(luck, reward) if team.free_start else None,
        one_more_searcher=one_more,
        holdout=holdout(estimates, lambda earlier: methods.split(earlier, methods.usual_count)),
        covered=covered_of(estimates),
        detection_source=request.detection_source,
        detection=request.written(line),
        detection_band=request.fit.band() if request.fit else None,
        sensitivity=sensitivity(choice.alternatives, split),
        forecast=request.forecast,
        expected=future.catch,
        expected_ci=future.catch_ci,
        current_expected=future.current,
        expected_gain=future.gain,
        expected_gain_ci=future.gain_ci,
        keep_current=practice.is_possible(estimates, methods.searchers)
        and not future.pays(setting.least_wait),
        current_plan=stretches_of(estimates, rescored(estimates, practice.roster[0]))
        if practice.stated
        else None,
        moved=moves_of(estimates, practice.roster[0], split)
        if practice.stated and not methods.cycle
        else None,
        **coverage_of(estimates, roster),
        speed=setting.speed,
        respond_within=request.keys.options.respond_within,
        mean_wait=wait,
        expected_wait=future.wait,
        current_wait=future.current_wait,
        wait_saved_ci=future.wait_saved_ci,
        budget=request.budget,
        roster=roster_of(estimates, roster, future.catch) if methods.cycle else None,
        periods=max(len(np.unique(each.sweeps.rounds)) for each in estimates),
        swept=first.history.swept and not first.sweeps.unfiltered.all(),
        dates=dates_of(estimates),
        names=request.names,
    )
