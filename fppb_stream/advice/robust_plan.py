"""The plan whose worst share of the best catch, over several detection functions, is highest.

It starts from the plans that are best under each, and moves one stretch at a time for as long as that helps.
"""

import numpy as np

from fppb_stream.advice.estimate import Estimate
from fppb_stream.advice.sensitivity import Alternative
from fppb_stream.model.stretches import Plan, lengths
from fppb_stream.support.arrays import Floats

_STARTING_PLANS = 3
_PASSES = 6
_SPACED, _NEARBY = 48, 10  # places tried for an end of a stretch: all along its room, and on each side of it


def most_robust(alternatives: list[Alternative]) -> list[Plan]:
    def worst(plans: list[Plan]) -> float:
        return min(other.efficiency(plans) for other in alternatives)

    if not all(other.best_catch > 0 for other in alternatives):
        return alternatives[0].best
    first = sorted((other.best for other in alternatives), key=worst, reverse=True)
    tries = _STARTING_PLANS if 1 < sum(len(plan.starts) for plan in first[0]) <= 8 else 1
    return max((_improved(list(plans), alternatives) for plans in first[:tries]), key=worst)


def _improved(plans: list[Plan], alternatives: list[Alternative]) -> list[Plan]:
    best_catches = np.array([other.best_catch for other in alternatives])[:, None]

    def shares_on(line: int, plan: Plan) -> Floats:
        """With a row for each alternative and a column for each stretch."""
        rows = [other.estimates[line].scored(plan.starts, plan.ends).rewards for other in alternatives]
        return np.asarray(np.array(rows) / best_catches)

    shares = [shares_on(line, plan) for line, plan in enumerate(plans)]
    for _ in range(_PASSES):
        before = totals = np.hstack(shares).sum(axis=1)
        for line, at in [(line, at) for line, plan in enumerate(plans) for at in range(len(plan.starts))]:
            estimates = [other.estimates[line] for other in alternatives]
            starts, ends = _moves(estimates[0], plans[line], at)
            rough = np.array([_rough_catches(each, starts, ends) for each in estimates]) / best_catches
            rough *= shares[line][:, at, None] / rough[:, :1].clip(1e-300)  # exact for the present stretch
            move = np.argmax(((totals - shares[line][:, at])[:, None] + rough).min(axis=0))
            moved = Plan(*(column.copy() for column in plans[line]))
            moved.starts[at], moved.ends[at] = starts[move], ends[move]
            after = shares_on(line, moved) if move else shares[line]
            if (new := totals + (after - shares[line]).sum(axis=1)).min() > totals.min() + 1e-9:
                plans[line], shares[line], totals = moved, after, new
        if totals is before:
            break
    return [Plan(*(column[np.argsort(plan.starts)] for column in plan)) for plan in plans]


def _rough_catches(estimate: Estimate, starts: Floats, ends: Floats) -> Floats:
    """As if lingering events were all passed halfway through the round."""
    chances = estimate.chance_found(estimate.problem.detection(lengths(starts, ends)), 0.5)
    return chances * estimate.pooled.within(starts, ends)


def _moves(estimate: Estimate, plan: Plan, at: int) -> tuple[Floats, Floats]:
    """One stretch of the plan, and then others that would fit in its place."""
    team, stops, pooled = estimate.problem.team, estimate.problem.stops, estimate.pooled
    places = pooled.places[pooled.found > 0] if stops is None else stops[stops <= pooled.places[-1]]
    start, end, others = plan.starts[at], plan.ends[at], np.arange(len(plan.starts)) != at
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
        origin, room = (start + lengths(start, end) / 2 + 0.5) % 1, 1.0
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
