"""The plan that a policy would sweep next, having learnt the log."""

from dataclasses import replace

import numpy as np

from fppb_stream.advice.estimate import LineEstimate
from fppb_stream.advice.request import Request
from fppb_stream.advice.result import Advice, stretches_of
from fppb_stream.agent.planner import Planner
from fppb_stream.model.seeds import Seeds
from fppb_stream.model.setting import NO_LIMITS
from fppb_stream.model.stretches import NO_PLAN, Plan
from fppb_stream.model.sweeps import Sweeps
from fppb_stream.policies.base import Problem
from fppb_stream.policies.registry import PolicySpec
from fppb_stream.scenario.scenario import policies_of
from fppb_stream.support.jit import interpreted

# Uncompiled, a policy learns this much in less time than compiling it would take.
_MOST_EVENTS = 300_000
_MOST_SWEEPS = 10_000
_MOST_LINGERING = 1_000


def with_next_plan(advice: Advice, estimates: list[LineEstimate], request: Request, searchers: int) -> Advice:
    """Each of several lines keeps its share of the team. No policy can honour limits on a plan."""
    if estimates[0].setting.plan_limits != NO_LIMITS:
        return advice
    groups = [stretch.get("group") for stretch in advice.stretches]
    counts = [groups.count(each.group) if len(estimates) > 1 else searchers for each in estimates]
    policy = policies_of(request.scenario)[0]
    seeds = Seeds(request.keys.seed, 1)
    split = [
        _next(each, n, policy, seeds) if n else NO_PLAN for each, n in zip(estimates, counts, strict=True)
    ]
    stretches = stretches_of(estimates, split)
    return replace(
        advice, next_stretches=stretches, next_sweep=None if advice.free_start else stretches[0]["end"]
    )


def _next(estimate: LineEstimate, count: int, policy: PolicySpec, seeds: Seeds) -> Plan:
    problem = Problem.of(
        estimate.setting, team=replace(estimate.setting.team, count=count), cycle=None, first_phase=0
    )
    sweeps = estimate.sweeps
    keeps_only_sums = policy.name == "thompson" and not policy.own and not policy.options.get("half_life")
    if keeps_only_sums and not estimate.history.swept:  # one sweep, with the exposure of them all
        sweeps = Sweeps.of_every_event(np.array([0, len(sweeps.positions)]), sweeps.positions)
        sweeps = sweeps.replace(probabilities=np.full(1, float(estimate.rounds)))
    elif sweeps.from_the_start and problem.mean_lifetime is None:
        sweeps = sweeps.replace(rounds=sweeps.outings)
    most = _MOST_SWEEPS if problem.mean_lifetime is None else _MOST_LINGERING
    with interpreted(len(sweeps.positions) <= _MOST_EVENTS and sweeps.size <= most):
        planner = Planner(policy.prototype(problem), problem, seeds, policy.label)
        planner.warm_up(sweeps)
        return estimate.scored(*planner.ask_plan())
