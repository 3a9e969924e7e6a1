"""The plan whose worst share of the best catch, over several detection functions, is highest.

It starts from the plans that are best under each, and moves one stretch at a time for as long as that helps.
"""

import numpy as np

from fppb_stream.advice.estimate import LineEstimate
from fppb_stream.advice.request import ASSUMED
from fppb_stream.advice.sensitivity import Alternative
from fppb_stream.model.stretches import Plan, lengths
from fppb_stream.support.arrays import Floats

_STARTING_PLANS = 3
_PASSES = 6
_SPACED, _NEARBY = 48, 10  # places tried for an end of a stretch: all along its room, and on each side of it


def most_robust(alternatives: list[Alternative], current: float = 0.0) -> list[Plan]:
    """Under the middling curve of the figures, it catches no less than `current` if any plan does."""
    middling = next(other for other in alternatives if other.formula == ASSUMED)
    floor = min(current, middling.best_catch) / (middling.best_catch or 1) - 1e-12

    def worst(plans: list[Plan]) -> float:
        return min(other.efficiency(plans) for other in alternatives) - (middling.efficiency(plans) < floor)

    if not all(other.best_catch > 0 for other in alternatives):
        return alternatives[0].best
    first = sorted((other.best for other in alternatives), key=worst, reverse=True)
    if middling.estimates[0].setting.plan_limits.cover_all:  # no one stretch can move by itself
        return first[0]
    floors = np.array([floor * (other is middling) for other in alternatives])
    tries = _STARTING_PLANS if 1 < sum(len(plan.starts) for plan in first[0]) <= 8 else 1
    return max((_improved(list(plans), alternatives, floors) for plans in first[:tries]), key=worst)


def _improved(plans: list[Plan], alternatives: list[Alternative], floors: Floats) -> list[Plan]:
    def merit(totals: Floats) -> Floats:
        """Of the shares of the best catch, which have a column for each alternative."""
        return np.asarray(totals.min(axis=-1) - (totals < floors).any(axis=-1))

    best_catches = np.array([other.best_catch for other in alternatives])[:, None]

    def shares_on(line: int, plan: Plan) -> Floats:
        """With a row for each alternative and a column for each stretch."""
        if not len(plan.ends):
            return np.empty((len(alternatives), 0))
        rows = [other.estimates[line].foreseen(plan.starts, plan.ends).rewards for other in alternatives]
        return np.asarray(np.array(rows) / best_catches)

    shares = [shares_on(line, plan) for line, plan in enumerate(plans)]
    for _ in range(_PASSES):
        before = totals = np.hstack(shares).sum(axis=1)
        for line, at in [(line, at) for line, plan in enumerate(plans) for at in range(len(plan.starts))]:
            estimates = [other.estimates[line] for other in alternatives]
            starts, ends = _within_limits(estimates[0], *_moves(estimates[0], plans[line], at))
            rough = np.array([_rough_catches(each, starts, ends) for each in estimates]) / best_catches
            rough *= shares[line][:, at, None] / rough[:, :1].clip(1e-300)  # exact for the present stretch
            move = np.argmax(merit(totals - shares[line][:, at] + rough.T))
            moved = Plan(*(column.copy() for column in plans[line]))
            moved.starts[at], moved.ends[at] = starts[move], ends[move]
            after = shares_on(line, moved) if move else shares[line]
            if merit(new := totals + (after - shares[line]).sum(axis=1)) > merit(totals) + 1e-9:
                plans[line] = moved
                shares[line] = after
                totals = new
        if totals is before:
            break
    return [Plan(*(column[np.argsort(plan.starts)] for column in plan)) for plan in plans]


def _rough_catches(estimate: LineEstimate, starts: Floats, ends: Floats) -> Floats:
    """An event at a shared end counts for both stretches."""
    return estimate.setting.long_run(lengths(starts, ends)) * estimate.outlook.within(starts, ends)


def _within_limits(estimate: LineEstimate, starts: Floats, ends: Floats) -> tuple[Floats, Floats]:
    limits = estimate.for_plans.plan_limits
    sizes = lengths(starts, ends)
    allowed = (sizes >= limits.shortest) & (sizes <= limits.longest)
    allowed[0] = True
    return starts[allowed], ends[allowed]


def _moves(estimate: LineEstimate, plan: Plan, at: int) -> tuple[Floats, Floats]:
    """One stretch of the plan, and then others that would fit in its place."""
    team = estimate.setting.team
    stops = estimate.setting.stops
    outlook = estimate.outlook
    places = outlook.knots[1:][np.diff(outlook.totals) > 0] if stops is None else stops
    places = places[places <= estimate.reach]
    start = plan.starts[at]
    end = plan.ends[at]
    others = np.arange(len(plan.starts)) != at
    if not team.free_start:
        return np.zeros(len(places) + 1), np.append(end, places)
    # The room runs from the end of the stretch before to the start of the one after.
    if not team.loop:
        origin = plan.ends[others & (plan.starts < start)].max(initial=-1.0)
        room = plan.starts[others & (plan.starts > start)].min(initial=2.0) - origin
    elif others.any():
        origin = plan.ends[others][np.argmin(lengths(plan.ends[others], start))]
        room = lengths(origin, plan.starts[others]).min()
    else:
        origin = (start + lengths(start, end) / 2 + 0.5) % 1
        room = 1.0
    along = (places - origin) % 1 if team.loop else places - origin
    fits = (along > 0) & (along < room) if stops is None else (along >= 0) & (along <= room)
    places = places[fits][np.argsort(along[fits])]
    if not len(places):
        return np.array([start]), np.array([end])
    spaced = np.linspace(0, len(places) - 1, _SPACED).astype(np.int64)
    firsts, lasts = (
        np.union1d(spaced, (np.abs(places - edge).argmin() + np.arange(-_NEARBY, _NEARBY + 1)) % len(places))
        for edge in (start, end)
    )
    first, last = np.nonzero(firsts[:, None] + (stops is not None) <= lasts)
    return np.append(start, places[firsts[first]]), np.append(end, places[lasts[last]])
