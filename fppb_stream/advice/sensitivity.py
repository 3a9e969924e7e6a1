"""Other detection functions that might be the truth, how a plan does under each, and the safest plan."""

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from fppb_stream.advice.estimate import LineEstimate
from fppb_stream.advice.plans import Split, best_split, foreseen_catch, reward_of
from fppb_stream.advice.request import ASSUMED, Request
from fppb_stream.advice.result import stretches_of
from fppb_stream.model.detection import Detection
from fppb_stream.model.line import Line
from fppb_stream.model.stretches import Plan, lengths
from fppb_stream.support.arrays import Floats
from fppb_stream.support.errors import InputError

_RATES = (0.5, 1, 1.5, 2, 3, 4)  # of exp(-r*f), when nothing is known
_POWERS = {"fades half as fast": 0.5, "fades as expected": 1, "fades twice as fast": 2}
_HALF_THE_LEVEL = "finds half as much on each pass"
_STARTING_PLANS = 3
_PASSES = 6
_SPACED, _NEARBY = 48, 10  # places tried for an end of a stretch: all along its room, and on each side of it


class Alternative(NamedTuple):
    formula: str
    label: str
    estimates: list[LineEstimate]
    best: Split

    @property
    def best_catch(self) -> float:
        return reward_of(self.best)

    def efficiency(self, split: Split) -> float:
        catch = foreseen_catch(self.estimates, split)
        return min(catch / self.best_catch, 1.0) if self.best_catch > 0 else 1.0


def wide_range(estimates: list[LineEstimate], searchers: int) -> list[Alternative]:
    """From a function that hardly fades to one that fades steeply."""
    alternatives = []
    for rate in _RATES:
        formula = f"exp(-{rate:g}*f)"
        label = f"finds {math.exp(-rate):.0%} on a sweep of the whole line"
        others = [each.under(_on_any_line(formula)) for each in estimates]
        alternatives.append(Alternative(formula, label, others, best_split(others, searchers, exact=False)))
    return alternatives


@cache
def _on_any_line(formula: str) -> Detection:
    return Detection(formula, Line())


def around(
    request: Request, estimates: list[LineEstimate], plans: Split, searchers: int
) -> list[Alternative]:
    """Functions that fade half and twice as fast as the one in use, for which `plans` are the best."""
    if request.detection_source == "speed" or request.options.respond_within:
        return []
    estimate, plan = max(zip(estimates, plans, strict=True), key=lambda pair: pair[1].reward)
    detection = estimate.setting.detection
    spec = request.written(estimate.line)
    if not detection.at(1.0) < 0.99 * detection.at(0.0):
        return wide_range(estimates, searchers)
    formula = spec if isinstance(spec, str) else _like(estimate, plan, several_lines=len(estimates) > 1)
    formulas = {label: formula if p == 1 else f"abs({formula})^{p:g}" for label, p in _POWERS.items()}
    if estimate.setting.mean_lifetime:
        formulas[_HALF_THE_LEVEL] = f"0.5*({formula})"
    alternatives = []
    for label, text in formulas.items():
        try:
            others = estimates if text == spec else [_under(each, text, request) for each in estimates]
        except InputError:  # a formula at the limit of length or depth has no room for more
            return wide_range(estimates, searchers)
        best = plans if text == spec else best_split(others, searchers, exact=False)
        alternatives.append(Alternative(text, label, others, best))
    return alternatives


def _under(estimate: LineEstimate, formula: str, request: Request) -> LineEstimate:
    return estimate.under(Detection(formula, estimate.line, request.keys.parameters))


def _like(estimate: LineEstimate, plan: Plan, several_lines: bool) -> str:
    """An exponential that falls as the function does, over lengths like those of the plan."""
    detection = estimate.setting.detection
    typical = lengths(plan.starts, plan.ends).max(initial=0)
    near, far = np.clip([0.7 * typical, 1.3 * typical], 0, 1)
    if not detection.at(far) < 0.99 * detection.at(near):
        near, far = 0.0, 1.0
    rate = math.log(detection.at(near) / max(detection.at(far), 1e-3 * detection.at(near))) / (far - near)
    level = min(detection.at(near) * math.exp(min(rate * near, 700)), 1.0)
    fade = f"exp(-length/{estimate.line.length / rate:.3g})" if several_lines else f"exp(-{rate:.3g}*f)"
    return f"{level:.2g}*{fade}" if estimate.setting.mean_lifetime and level < 0.995 else fade


def sensitivity(alternatives: list[Alternative], plans: Split) -> list[dict[str, Any]]:
    rows = []
    for other in alternatives:
        stretches = stretches_of(other.estimates, other.best)
        rows.append(
            {
                "detection": other.formula,
                "label": other.label,
                "endpoint": None if other.estimates[0].setting.team.free_start else stretches[0]["end"],
                "stretches": stretches,
                "efficiency": other.efficiency(plans),
            }
        )
    return rows


def most_robust(alternatives: list[Alternative], current: float = 0.0) -> list[Plan]:
    """The plan whose worst share of the best catch, over these detection functions, is highest.

    It starts from the plans that are best under each, and moves one stretch at a time while that helps.
    Under the middling curve of the figures, it catches no less than `current` if any plan does.
    """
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
