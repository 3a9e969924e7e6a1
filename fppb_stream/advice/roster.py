"""A roster: a plan for each phase of a cycle, and how many go out in it."""

from typing import TypeAlias

import numpy as np

from fppb_stream.advice.estimate import LineEstimate
from fppb_stream.advice.plans import Split, best_of, contenders, merit_of, merits_of, on_all_lines, share_out
from fppb_stream.model.best_plan import best_plans
from fppb_stream.model.catch import scored
from fppb_stream.model.stretches import NO_PLAN, Plan
from fppb_stream.support.arrays import Floats, Mask

Roster: TypeAlias = list[Split]
"""By phase. A roster of one is the same in every round."""

DAYS = "Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"
MONTHS = "Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"
_WORTH_IT = 0.01  # the share by which a plan of their own must beat the common one, for some phases to get it
_DAY = np.timedelta64(1, "D")


def best_roster(estimates: list[LineEstimate], searchers: int, budget: int | None) -> Roster:
    """With a budget, so many sweeps are shared among the phases, at most `searchers` at once."""
    chosen = contenders(estimates, searchers + 3)
    lines = [estimates[at] for at in chosen]
    tables = [each.phase_table for each in lines]
    levels = [table.levels() for table in tables]
    if len(tables) > 1:
        usual = np.average(levels, axis=0, weights=[table.found.sum() + 1e-9 for table in tables])
        levels = [table.levels(usual) for table in tables]
    by_line = [_options(*each, searchers) for each in zip(lines, levels, strict=True)]
    by_phase = [list(options) for options in zip(*by_line, strict=True)]
    counts = [searchers] * len(by_phase)
    if budget is not None:
        sizes = range(searchers + 1)
        merits = [[merit_of(lines, best_of(lines, options, size)) for size in sizes] for options in by_phase]
        counts = share_out(np.array(merits), min(budget, sum(counts)))
    splits = [best_of(lines, options, count) for options, count in zip(by_phase, counts, strict=True)]
    return [on_all_lines(split, chosen, len(estimates)) for split in splits]


def _options(estimate: LineEstimate, levels: Floats, searchers: int) -> list[list[Plan]]:
    """The best plans of one line, by phase and by the number of searchers from 0."""
    counts = range(1, searchers + 1 if estimate.setting.team.free_start else 2)
    common = estimate.best_plans(counts)
    kinds = estimate.phase_table.kinds()
    options: list[list[Plan]] = [[] for _ in kinds]
    for kind in np.unique(kinds):
        plans = _of_their_own(estimate, kinds == kind, counts, common) if kinds.any() else common
        for phase in np.flatnonzero(kinds == kind):
            level = levels[phase] / levels[kinds == kind].mean()
            options[phase] = [NO_PLAN, *(plan._replace(rewards=plan.rewards * level) for plan in plans)]
    return options


def _of_their_own(estimate: LineEstimate, phases: Mask, counts: range, common: list[Plan]) -> list[Plan]:
    """For phases that are alike."""
    assert estimate.forecast
    sweeps = estimate.sweeps
    setting = estimate.for_plans
    outlook = estimate.forecast.of_part(sweeps, phases[estimate.phases]).intensity(sweeps.weights > 0)
    plans = []
    for own, usual in zip(best_plans(outlook, setting, counts), common, strict=True):
        usual = scored(outlook, setting, usual.starts, usual.ends)
        merit, usual_merit = merits_of([own, usual], setting).tolist()
        plans.append(own if merit > usual_merit + _WORTH_IT * abs(usual_merit) else usual)
    return plans


def labels_of(estimate: LineEstimate) -> list[str]:
    """Of the phases, such as "Sat 22:00–06:00", "Sat" or "Jan", or else their numbers."""
    cycle = estimate.setting.cycle or 1
    calendar = estimate.history.calendar()
    numbered = [f"round {phase}" for phase in range(1, cycle + 1)]
    if calendar is None:
        return numbered
    period, first = calendar
    steps = (np.arange(cycle) - estimate.setting.first_phase) % cycle
    if period.unit == "mo":
        months = first.astype("datetime64[M]").astype(np.int64) + steps * period.size
        names = [_run(MONTHS[month % 12], MONTHS[(month + period.size - 1) % 12]) for month in months]
        return names if cycle * period.size == 12 else numbered
    length = np.timedelta64(period.microseconds, "us")
    starts = (first + steps * length).tolist()
    hours = [f"{start:%H:%M}–{start + length.tolist():%H:%M}" for start in starts]
    days = [DAYS[start.weekday()] for start in starts]
    if cycle * length == _DAY:
        return hours
    if cycle * length != 7 * _DAY:
        return numbered
    return days if length == _DAY else [f"{day} {time}" for day, time in zip(days, hours, strict=True)]


def _run(first: str, last: str) -> str:
    return first if first == last else f"{first}–{last}"
