"""Other detection functions that might be the truth, and how the advised plan would do under each."""

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from fppb_stream.advice.estimate import LineEstimate
from fppb_stream.advice.plans import Split, best_split, reward_of
from fppb_stream.advice.request import Request
from fppb_stream.advice.result import stretches_of
from fppb_stream.model.detection import Detection
from fppb_stream.model.line import Line
from fppb_stream.model.stretches import Plan, lengths
from fppb_stream.support.errors import InputError

_RATES = (0.5, 1, 1.5, 2, 3, 4)  # of exp(-r*f), when nothing is known
_POWERS = {"fades half as fast": 0.5, "fades as expected": 1, "fades twice as fast": 2}
_HALF_THE_LEVEL = "finds half as much on each pass"


class Alternative(NamedTuple):
    formula: str
    label: str
    estimates: list[LineEstimate]
    best: Split

    @property
    def best_catch(self) -> float:
        return reward_of(self.best)

    def efficiency(self, split: Split) -> float:
        pairs = zip(self.estimates, split, strict=True)
        catch = sum(each.foreseen(plan.starts, plan.ends).reward for each, plan in pairs if len(plan.ends))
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
    if request.detection_source == "speed" or request.keys.options.respond_within:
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
        alternatives.append(
            Alternative(
                text, label, others, plans if text == spec else best_split(others, searchers, exact=False)
            )
        )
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
