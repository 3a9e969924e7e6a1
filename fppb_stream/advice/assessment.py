"""From estimates to an advice: choose the plan, judge it, and say it."""

from dataclasses import replace
from functools import cached_property, reduce
from operator import add
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from fppb_stream.advice import warnings
from fppb_stream.advice.estimate import FOLDS, LineEstimate
from fppb_stream.advice.methods import Methods
from fppb_stream.advice.plans import Split, best_splits, check_split, rescored, reward_of
from fppb_stream.advice.practice import practice_of, sweeps_made
from fppb_stream.advice.result import (
    Advice,
    coverage_of,
    covered_of,
    dates_of,
    moves_of,
    roster_of,
    stretches_of,
)
from fppb_stream.advice.sensitivity import around, most_robust, sensitivity, wide_range
from fppb_stream.advice.unseen import (
    Expectation,
    catch_in,
    cross_validated,
    expectation,
    holdout,
    mean_wait,
    outcomes_of,
)
from fppb_stream.model.bootstrap import Errors, Interval, span
from fppb_stream.model.catch import bins_between, chances_at
from fppb_stream.model.diagnostics import Dispersion, dispersion, drift
from fppb_stream.model.estimate import NO_CURVE, CatchCurve
from fppb_stream.model.pooled import tally
from fppb_stream.model.seeds import Seeds, Stream
from fppb_stream.model.stretches import MOST_SEARCHERS, Plan, lengths
from fppb_stream.support.arrays import Floats

_LUCK_DOUBT = 0.5  # the optimism is an estimate too, so intervals allow for this much more of it, or less


class _Bounds(NamedTuple):
    """The intervals of the catches on the log. docs/model.md explains them, and says how often they cover."""

    reward: Interval
    gain: Interval
    one_more: Interval
    stretches: list[Interval]
    doubts: Floats
    """How the catch and the gain change under each draw of a fitted detection function."""


class _Judgement(NamedTuple):
    bounds: _Bounds
    future: Expectation
    luck: float
    one_more_searcher: dict[str, Any] | None


class Assessment:
    """For a team on one line or on several. Its plans have the catches that they would make on the log."""

    def __init__(self, estimates: list[LineEstimate], methods: Methods):
        self.estimates = estimates
        self.methods = methods
        self.practice = practice_of(estimates, methods.request.current, methods.counts)
        self.assumed = methods.request.detection_source == "assumed"
        count = methods.usual_count
        can_grow = estimates[0].setting.team.free_start and count < MOST_SEARCHERS
        self.counts = range(count, count + 1 + can_grow)
        """The size of the team and, if it could have one more searcher, that too."""
        splits = best_splits(estimates, self.counts)
        check_split(estimates, splits[0])
        self.best = rescored(estimates, splits[0])
        self.larger = rescored(estimates, splits[-1])
        if self.assumed:
            self.alternatives = wide_range(estimates, count)
            robust = most_robust(self.alternatives, self.practice.foreseen(estimates))
            self.advised = rescored(estimates, robust)
        else:
            self.alternatives = around(methods.request, estimates, splits[0], count)
            self.advised = self.best
        self.reward = reward_of(self.advised)
        self.current = self.practice.catch(estimates)
        self.one_more = max(reward_of(self.larger) - reward_of(self.best), 0.0)
        self.roster = methods.roster(estimates) if methods.cycle else [self.advised]
        self.seen = outcomes_of(estimates, self.roster)

    def advice(self) -> Advice:
        """It has no curve, backtest or next plan yet."""
        estimates = self.estimates
        methods = self.methods
        request = methods.request
        practice = self.practice
        split = self.advised
        first = estimates[0]
        setting = first.setting
        line, team = setting.line, setting.team
        bounds, future, luck, one_more = self._judge()
        rng = Seeds(request.keys.seed, 1).generator(Stream.RESAMPLING)
        turns = self._endpoint_ci(rng)
        spread = _dispersion(first)
        changes = drift(first.blocks_for_drift, rng)
        stretches = stretches_of(estimates, split)
        endpoint = None if team.free_start else stretches[0]["end"]
        single = max(self.reward - luck, 0.0) if methods.cycle else future.catch
        today = rescored(estimates, practice.roster[0]) if practice.stated else None
        possible = practice.is_possible(estimates, methods.searchers)
        return Advice(
            endpoint=endpoint,
            endpoint_ci=turns and span(line.position(turns)),
            reward=self.reward,
            reward_ci=bounds.reward,
            current_reward=self.current,
            gain=self.reward - self.current,
            gain_ci=bounds.gain,
            current=practice.name,
            next_sweep=endpoint,
            covered_to=float(line.position(first.reach)),
            rounds=max(each.rounds for each in estimates),
            unit=line.unit,
            dispersion=spread.ratio,
            drifted=bool(changes),
            warnings=[
                *warnings.of_the_method(request, first),
                *warnings.of_the_data(first, spread, changes, future.drifted),
                *warnings.of_the_marks(first, split[0]),
                *warnings.of_the_coverage(first, turns),
                *warnings.of_the_fit(first, split[0]),
                *first.history.audit.warnings,
            ],
            log=first.history.audit.as_json(),
            curve=NO_CURVE,
            searchers=methods.searchers,
            free_start=team.free_start,
            loop=team.loop,
            mean_lifetime=setting.mean_lifetime,
            stretches=[
                each | {"reward_ci": interval, "expected": each["reward"] * single / (self.reward or 1)}
                for each, interval in zip(stretches, bounds.stretches, strict=True)
            ],
            next_stretches=stretches,
            optimism=min(luck, self.reward) if team.free_start else None,
            one_more_searcher=one_more,
            holdout=holdout(estimates, lambda earlier: methods.split(earlier, methods.usual_count)),
            covered=covered_of(estimates),
            detection_source=request.detection_source,
            detection=request.written(line),
            detection_band=request.fit.band() if request.fit else None,
            sensitivity=sensitivity(self.alternatives, split),
            forecast=request.forecast,
            expected=future.catch,
            expected_ci=future.catch_ci,
            current_expected=future.current,
            expected_gain=future.gain,
            expected_gain_ci=future.gain_ci,
            keep_current=possible and not future.pays(setting.least_wait),
            current_plan=stretches_of(estimates, today) if today else None,
            moved=moves_of(estimates, today, split) if today and not methods.cycle else None,
            **coverage_of(estimates, self.roster),
            speed=setting.speed,
            respond_within=request.options.respond_within,
            mean_wait=mean_wait(estimates, self.seen),
            expected_wait=future.wait,
            current_wait=future.current_wait,
            wait_saved_ci=future.wait_saved_ci,
            budget=request.budget,
            roster=roster_of(estimates, self.roster, future.catch) if methods.cycle else None,
            periods=max(each.periods for each in estimates),
            swept=first.history.swept and not first.sweeps.unfiltered.all(),
            dates=dates_of(estimates),
            names=request.names,
        )

    def curve(self) -> pl.DataFrame:
        return self._curve.table() if self._curve else NO_CURVE

    @cached_property
    def _curve(self) -> CatchCurve | None:
        """In the paper's case, the catch of each endpoint."""
        first = self.estimates[0]
        if first.setting.team.free_start:
            return None
        return CatchCurve(first, np.union1d(first.endpoints(), self.advised[0].ends))

    def _endpoint_ci(self, rng: np.random.Generator) -> Interval | None:
        if self._curve is None:
            return None
        others = [each.best[0].ends[0] for each in self.alternatives if self.assumed]
        return span([*self._curve.best_endpoints(rng), *self.advised[0].ends, *others])

    def _judge(self) -> _Judgement:
        """By how such plans do on events that they were not made from."""
        estimates = self.estimates
        folds = [[each.folds[fold] for each in estimates] for fold in range(FOLDS)]
        tried = [best_splits(fold, self.counts, exact=False) for fold in folds]
        by_size = [cross_validated(estimates, [[split] for split in own]) for own in zip(*tried, strict=True)]
        unseen = by_size[0]
        caught = catch_in(unseen)
        more = catch_in(by_size[-1])
        luck = max(reward_of(self.best) - caught, 0.0)
        larger_luck = max(reward_of(self.larger) - more, 0.0)
        if self.methods.cycle:
            unseen = cross_validated(estimates, list(map(self.methods.roster, folds)))
        elif self.assumed and caught:
            # The robust plan is slow to find, so it is taken to be as lucky as the best.
            share = self.reward / reward_of(self.best)
            unseen = [each._replace(caught=each.caught * share) for each in unseen]

        bounds = self._bounds(luck, larger_luck)
        future = expectation(estimates, self.seen, unseen, self.practice, bounds.doubts)
        if self.assumed and self.reward > 0:
            bounds, future = self._under_any(bounds, future)
        if len(self.counts) == 1:
            return _Judgement(bounds, future, luck, None)
        one_more: dict[str, Any] = {
            "gain": self.one_more,
            "gain_ci": bounds.one_more,
            "expected": max(more - caught, 0.0) * future.catch / (catch_in(unseen) or 1),
        }
        if estimates[0].setting.speed:
            one_more["mean_wait"] = mean_wait(estimates, outcomes_of(estimates, [self.larger]))
        return _Judgement(bounds, future, luck, one_more)

    def _bounds(self, luck: float, larger_luck: float) -> _Bounds:
        """Given the optimism of the best plans for this team and for one more searcher."""
        lines: list[Errors] = []
        for line, each in enumerate(self.estimates):
            ours = [self.advised[line], self.best[line], self.larger[line]]
            current = [split[line] for split in self.practice.roster]
            if not lines or any(len(plan.ends) for plan in ours + current):
                lines.append(_errors(each, ours, current))
        totals = reduce(add, (errors.of(slice(3)) for errors in lines))
        margins = np.hstack([errors.of(slice(3, None)).margins for errors in lines])
        shares = np.diff(margins, axis=0)[0] / max(np.diff(margins, axis=0).sum(), 1e-300)
        stretches = zip(_rewards(self.advised), luck * shares, margins.T, strict=True)
        return _Bounds(
            reward=_interval(self.reward, luck, totals.margins[:, 0], least=0),
            gain=_interval(self.reward - self.current, luck, totals.margins[:, 1]),
            one_more=_interval(self.one_more, max(larger_luck - luck, 0), totals.margins[:, 2]),
            stretches=[_interval(*each, least=0) for each in stretches],
            doubts=totals.doubts[:, :2],
        )

    def _under_any(self, bounds: _Bounds, future: Expectation) -> tuple[_Bounds, Expectation]:
        """Widened to hold whichever of the alternatives is the truth, each margin in proportion."""
        catches = np.array([_rewards(rescored(each.estimates, self.advised)) for each in self.alternatives])
        totals = catches.sum(axis=1, keepdims=True)
        currents = np.array([[self.practice.catch(each.estimates)] for each in self.alternatives])

        def gains(interval: Interval, ours: float, theirs: float) -> Interval:
            scale = (totals + currents) / (self.reward + self.current)
            margins = np.subtract(interval, ours - theirs) * scale
            return span(ours * totals / self.reward - theirs * currents / (self.current or 1) + margins)

        stretches = np.array(bounds.stretches) * (catches / _rewards(self.advised).clip(1e-300))[..., None]
        bounds = bounds._replace(
            reward=span(totals / self.reward * bounds.reward),
            gain=gains(bounds.gain, self.reward, self.current),
            stretches=[span(each) for each in stretches.swapaxes(0, 1)],
        )
        return bounds, future._replace(
            catch_ci=span(totals / self.reward * future.catch_ci),
            gain_ci=gains(future.gain_ci, future.catch, future.current),
        )


def _rewards(split: Split) -> Floats:
    return np.concatenate([plan.rewards for plan in split])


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
        one_group = np.zeros(made.size, np.int64)
        exposure = tally(made, blocks.places, one_group, estimate.setting.mean_lifetime)[1]
        combined[:, 1] -= exposure[0] / rounds
    doubts = estimate.doubts(blocks, chances, lengths(starts, ends)) @ figures
    return replace(blocks.errors(combined), doubts=doubts)


def _interval(value: float, luck: float, margins: Floats, least: float = -np.inf) -> Interval:
    """Less the luck. It always holds the value itself."""
    low, high = value + margins - luck * np.array([1 + _LUCK_DOUBT, 1 - _LUCK_DOUBT])
    return span([max(low, least), value, high])


def _dispersion(estimate: LineEstimate) -> Dispersion:
    """Of the counts of events, whatever their weights."""
    if (estimate.sweeps.weights != 1).any():
        estimate = replace(estimate, sweeps=estimate.sweeps.replace(weights=np.ones(len(estimate.masses))))
    return dispersion(estimate.sweeps, estimate.pooled, estimate.setting.mean_lifetime)
