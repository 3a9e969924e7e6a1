"""The best plan for an intensity: the one way to a plan outside the compiled policies."""

import numpy as np

from fppb_stream.model.catch import scored
from fppb_stream.model.intensity import Intensity
from fppb_stream.model.setting import Setting
from fppb_stream.model.stretches import Plan
from fppb_stream.model.team_plans import team_plans
from fppb_stream.support.arrays import Floats
from fppb_stream.support.errors import InputError


def best_plan(intensity: Intensity, setting: Setting) -> Plan:
    """The plan that catches most if it is swept in every round."""
    count = setting.team.count
    return best_plans(intensity, setting, range(count, count + 1))[0]


def best_plans(intensity: Intensity, setting: Setting, counts: range, exact: bool = True) -> list[Plan]:
    """For teams of each of these sizes. Unless `exact`, a large problem is solved sooner, and roughly."""
    if not setting.team.free_start:
        return [_best_endpoint(intensity, setting)]
    if not setting.least_wait:
        return team_plans(intensity, setting, setting.long_run, counts, exact)
    # An event's wait goes with the length of its stretch, so the least wait is the most of 1 - length.
    plans = team_plans(intensity, setting, lambda lengths: 1 - lengths, counts, exact)
    return [scored(intensity, setting, plan.starts, plan.ends) for plan in plans]


def _best_endpoint(intensity: Intensity, setting: Setting) -> Plan:
    """The paper's case: the nearest of the endpoints with the greatest expected catch."""
    detection = setting.long_run

    def best_of(endpoints: Floats) -> Plan:
        catches = detection(endpoints) * intensity.cumulative(endpoints)
        best = np.argmax(catches, keepdims=True)
        return Plan(np.zeros(1), endpoints[best], catches[best])

    if setting.stops is not None:
        return best_of(allowed_stops(setting))
    if intensity.gridded:
        return best_of(intensity.knots.clip(setting.plan_limits.shortest).clip(max=setting.limit))
    if intensity.at_points:
        return best_of(intensity.knots[1:-1] if len(intensity.knots) > 2 else intensity.knots)
    grid = np.union1d(intensity.knots, detection.knots)
    rough = detection(grid) * intensity.tabulated(grid)
    best = best_of(grid[rough >= rough.max() * (1 - 1e-4)])
    for _ in range(3):
        at = int(np.searchsorted(grid, best.ends[0]))
        grid = np.linspace(grid[max(at - 1, 0)], grid[min(at + 1, len(grid) - 1)], 65)
        closer = best_of(grid)
        if closer.reward > best.reward * (1 + 1e-15):
            best = closer
    return best


def allowed_stops(setting: Setting) -> Floats:
    assert setting.stops is not None
    stops = setting.stops[setting.stops <= setting.limit]
    if not len(stops):
        farthest = setting.line.describe(setting.limit)
        raise InputError(f"every stop lies beyond the farthest sweep in the log, {farthest}")
    return stops
