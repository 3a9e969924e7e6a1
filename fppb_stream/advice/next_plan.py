"""The plan that a policy would sweep next, having learnt the log."""

from dataclasses import replace

import numpy as np

from fppb_stream.advice.estimate import Estimate
from fppb_stream.advice.plans import NO_PLAN
from fppb_stream.agent.planner import Planner
from fppb_stream.model.seeds import Seeds
from fppb_stream.model.stretches import Plan
from fppb_stream.model.sweeps import Sweeps
from fppb_stream.policies.registry import PolicySpec
from fppb_stream.support.jit import interpreted

# Uncompiled, a policy learns this much in less time than compiling it would take.
_MOST_EVENTS, _MOST_SWEEPS, _MOST_LINGERING = 300_000, 10_000, 1_000


def next_plan(estimates: list[Estimate], plans: list[Plan], policy: PolicySpec, seeds: Seeds) -> list[Plan]:
    """Each of several lines keeps the share of the team that it has in `plans`."""
    several = len(estimates) > 1
    counts = [len(plan.starts) if several else estimates[0].problem.team.count for plan in plans]
    return [
        _next(each, n, policy, seeds) if n else NO_PLAN for each, n in zip(estimates, counts, strict=True)
    ]


def _next(estimate: Estimate, count: int, policy: PolicySpec, seeds: Seeds) -> Plan:
    problem = replace(estimate.problem, team=replace(estimate.problem.team, count=count))
    sweeps, whole = estimate.sweeps, np.ones(1)
    keeps_only_sums = policy.name == "thompson" and not policy.own and not policy.options.get("half_life")
    if keeps_only_sums and estimate.history.endpoints is None:  # one sweep, with the exposure of them all
        offsets = np.array([0, len(sweeps.positions)])
        sweeps = Sweeps.of_every_event(offsets, sweeps.positions).replace(
            probabilities=whole * estimate.rounds
        )
    most = _MOST_LINGERING if estimate.lifetime else _MOST_SWEEPS
    with interpreted(len(sweeps.positions) <= _MOST_EVENTS and sweeps.size <= most):
        planner = Planner(policy.prototype(problem), problem, seeds, policy.label)
        planner.warm_up(sweeps)
        return estimate.scored(*planner.ask_plan())
