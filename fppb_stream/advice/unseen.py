"""What plans catch of events that they were not made from, and so what to expect of the advised one."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import reduce
from operator import add
from typing import NamedTuple

import numpy as np

from fppb_stream.advice.estimate import LineEstimate
from fppb_stream.advice.plans import Split, rescored, reward_of
from fppb_stream.advice.practice import Practice, sweeps_made
from fppb_stream.advice.roster import Roster
from fppb_stream.model.bootstrap import Errors, Interval, blocks_of, span
from fppb_stream.model.catch import bins_between, chances_at, waits_at
from fppb_stream.model.diagnostics import has_trend, shuffles
from fppb_stream.model.pooled import covered, exposure_at
from fppb_stream.model.stretches import Plan
from fppb_stream.support.arrays import Floats, Ints

_PERIODS = 20
_HALF_LIVES = (np.inf, 8.0, 4.0, 2.0, 1.0)  # in periods


class Outcome(NamedTuple):
    """What became of each find of one line."""

    caught: Floats
    """What it adds to the catch a round."""
    waits: Floats
    """In minutes. NaN if no stretch has it, or there is no speed."""


def outcome_of(
    estimate: LineEstimate, line: int, rosters: Sequence[Roster], parts: Ints | None = None
) -> Outcome:
    """Each find meets the roster of its part, and the plan of its phase. An empty one is the sweeps made."""
    sweeps = estimate.sweeps
    setting = estimate.setting
    waits = np.full(len(sweeps.positions), np.nan)
    if not rosters[0]:
        return Outcome(sweeps.weights * ~sweeps.unfiltered[sweeps.finders] / sweeps_made(estimate)[1], waits)
    distinct: dict[bytes, tuple[int, Plan]] = {}
    numbers = [
        [distinct.setdefault(_key(split[line]), (len(distinct), split[line]))[0] for split in roster]
        for roster in rosters
    ]
    phases = estimate.phases[sweeps.finders] % len(rosters[0]) if len(rosters[0]) > 1 else 0
    met = np.broadcast_to(np.array(numbers)[0 if parts is None else parts, phases], len(waits))
    chances = np.zeros(len(waits))
    for number, (starts, ends, _) in distinct.values():
        if len(ends):
            bins = bins_between(starts, ends)
            own = np.searchsorted(bins, sweeps.positions[met == number])
            chances[met == number] = chances_at(bins, setting, starts, ends).sum(axis=1)[own]
            if setting.speed:
                waits[met == number] = waits_at(bins, setting, starts, ends)[own]
    return Outcome(chances * estimate.cycle_masses, waits)


def _key(plan: Plan) -> bytes:
    return plan.starts.tobytes() + plan.ends.tobytes()


def outcomes_of(estimates: list[LineEstimate], roster: Roster) -> list[Outcome]:
    return [outcome_of(each, line, [roster]) for line, each in enumerate(estimates)]


def cross_validated(estimates: list[LineEstimate], rosters: Sequence[Roster]) -> list[Outcome]:
    """`rosters` were made without each of the folds, and meet only that one."""
    return [outcome_of(each, line, rosters, each.fold_of) for line, each in enumerate(estimates)]


def catch_in(outcomes: list[Outcome]) -> float:
    return sum(float(each.caught.sum()) for each in outcomes)


def mean_wait(estimates: list[LineEstimate], outcomes: list[Outcome]) -> float | None:
    """Of the events that some stretch has."""
    masses = np.concatenate([each.cycle_masses for each in estimates])
    waits = np.concatenate([each.waits for each in outcomes])
    reached = ~np.isnan(waits) & (masses > 0)
    return float(np.average(waits[reached], weights=masses[reached])) if reached.any() else None


def compared(estimates: list[LineEstimate], ours: list[Outcome], theirs: list[Outcome]) -> Errors:
    """Of our catch, of our catch less theirs, and of our mean wait less theirs."""
    events = max(sum(float(each.cycle_masses.sum()) for each in estimates), 1e-100)
    errors: list[Errors] = []
    for each, own, other in zip(estimates, ours, theirs, strict=True):
        longer = np.nan_to_num(own.waits - other.waits) * each.cycle_masses / events
        values = np.column_stack([own.caught, own.caught - other.caught, longer])
        if values.any() or not errors:
            shares = each.evidence_for(own.caught)
            due = shares * own.caught.sum()
            sums = [due, due - each.evidence_for(other.caught) * other.caught.sum(), shares * longer.sum()]
            # Plans that differ at all may differ by a whole find, on ground where none happened to fall.
            unseen = np.abs(values).max(axis=0, initial=0)
            unseen[1] = max(unseen[:2]) if unseen[1] else 0.0
            blocks = blocks_of(each.sweeps)[each.sweeps.finders]
            errors.append(Errors.of_finds(values, blocks, np.column_stack(sums), unseen))
    return reduce(add, errors)


class Expectation(NamedTuple):
    """For the rounds to come."""

    catch: float
    catch_ci: Interval
    current: float
    gain_ci: Interval
    wait: float | None
    current_wait: float | None
    wait_saved_ci: Interval | None
    drifted: bool
    """Whether the catch did, so that the recent part of the log counts for more."""

    @property
    def gain(self) -> float:
        return self.catch - self.current

    def pays(self, least_wait: bool) -> bool:
        """Whether the change from the current plan is shown to be for the better."""
        if least_wait:
            return self.wait_saved_ci is None or self.wait_saved_ci[0] > 0
        return self.gain_ci[0] > 0


def expectation(
    estimates: list[LineEstimate],
    seen: list[Outcome],
    unseen: list[Outcome],
    practice: Practice,
    doubts: Floats,
) -> Expectation:
    """From the advised roster on the log, and from cross-validation. `doubts` are of the catch and the gain.

    The errors are the wider of the two. On the log a plan has the luckiest ground and so the most noise.
    """
    theirs = outcomes_of(estimates, practice.roster)
    doubts = np.pad(doubts, [(0, 0), (0, 1)])
    both = np.array(
        [replace(compared(estimates, ours, theirs), doubts=doubts).margins for ours in (seen, unseen)]
    )
    periods = [_by_period(estimates, outcomes) for outcomes in (unseen, theirs)]
    memory, drift = _memory(*periods[0], _horizon(estimates[0]))
    catch, current = (
        float(memory @ caught / max(float(memory @ shares), 1e-100)) for caught, shares in periods
    )
    shares = periods[0][1]
    fewer_events = np.sqrt(memory**2 @ shares) / max(float(memory @ shares), 1e-100)
    margins = np.array([both[:, 0].min(axis=0), both[:, 1].max(axis=0)]) * [fewer_events, fewer_events, 1]
    wait, current_wait = mean_wait(estimates, unseen), mean_wait(estimates, theirs)
    luck = 0.25 * max(catch_in(seen) - catch_in(unseen), 0)
    wait_luck = 0.25 * max((wait or 0) - (mean_wait(estimates, seen) or 0), 0)
    margins = np.sign(margins) * np.hypot(margins, [luck, luck, wait_luck])
    margins[:, 0] = np.sign(margins[:, 0]) * np.maximum(np.abs(margins[:, 0]), drift)
    saved = None if wait is None or current_wait is None else span(current_wait - wait - margins[:, 2])
    return Expectation(
        catch=catch,
        catch_ci=span((catch + margins[:, 0]).clip(0)),
        current=current,
        gain_ci=span(catch - current + margins[:, 1]),
        wait=wait,
        current_wait=current_wait,
        wait_saved_ci=saved,
        drifted=bool(memory[0] < 1),
    )


def _by_period(estimates: list[LineEstimate], outcomes: list[Outcome]) -> tuple[Floats, Floats]:
    """What each twentieth of the log adds to a catch, and its share of the evidence for that."""
    caught, shares = np.zeros((2, _PERIODS))
    for each, outcome in zip(estimates, outcomes, strict=True):
        if outcome.caught.any():
            blocks = blocks_of(each.sweeps)
            periods = np.arange(blocks[-1] + 1) * _PERIODS // (blocks[-1] + 1)
            caught += np.bincount(periods[blocks[each.sweeps.finders]], outcome.caught, _PERIODS)
            shares += np.bincount(periods, each.evidence_for(outcome.caught), _PERIODS) * outcome.caught.sum()
    return caught, shares / shares.sum() if shares.any() else np.full(_PERIODS, 1 / _PERIODS)


def _horizon(estimate: LineEstimate) -> int:
    """The periods that make a year, but at most a quarter of the log."""
    dates = estimate.sweeps.dates
    years = (dates[-1] - dates[0]) / np.timedelta64(365, "D") if estimate.sweeps.dated else 0
    return int(np.clip(round(_PERIODS / max(years, 1)), 1, _PERIODS // 4))


def _memory(caught: Floats, shares: Floats, horizon: int) -> tuple[Floats, float]:
    """What each period counts for, and how far off that could be because the catch drifts.

    Unless the catch plainly drifted they count alike. Otherwise the half-life is the one that would have best
    foretold the rest of the log.
    """
    ages = np.arange(_PERIODS)[::-1]
    surplus = caught - shares * caught.sum()
    if not has_trend(surplus[:, None], shuffles(_PERIODS, np.random.default_rng(0))):
        return np.ones(_PERIODS), 0.0
    origins = np.arange(_PERIODS // 3, _PERIODS - horizon + 1)[:, None]
    since = origins - np.arange(_PERIODS)

    def rates(weights: Floats) -> Floats:
        return np.asarray(weights @ caught / (weights @ shares).clip(1e-100))

    came = rates(np.where((since <= 0) & (since > -horizon), 1.0, 0.0))
    misses = [
        np.sqrt(np.mean((rates((since > 0) * 0.5 ** (since / half)) - came) ** 2)) for half in _HALF_LIVES
    ]
    best = int(np.argmin(misses))
    return 0.5 ** (ages / _HALF_LIVES[best]), 2 * float(misses[best])


def holdout(
    estimates: list[LineEstimate], choose: Callable[[list[LineEstimate]], Split]
) -> dict[str, float] | None:
    """The catch a round of the plan that the earlier half of the log gives, on that half and on the later."""
    halves = [each.halves for each in estimates if can_plan(each.halves[0])]
    if not halves:
        return None
    earlier, later = map(list, zip(*halves, strict=True))
    split = rescored(earlier, choose(earlier))
    promised = reward_of(split)
    # Ground that the later half never swept would seem to have had no events.
    checked = [
        early.without(exposure_at(late.sweeps, early.sweeps.positions) == 0) if len(plan.ends) else early
        for early, late, plan in zip(earlier, later, split, strict=True)
    ]
    if reward_of(rescored(checked, split)) < 0.95 * promised:
        return None
    return {"promised": promised, "caught": reward_of(rescored(later, split))}


def can_plan(estimate: LineEstimate) -> bool:
    stops = estimate.setting.stops
    if not estimate.sweeps.weights.any():
        return False
    return stops is None or bool(stops[0] <= covered(estimate.sweeps)[1][-1])
