"""What a live agent takes from a scenario."""

from typing import Any

from fppb_stream.policies.registry import PolicySpec
from fppb_stream.scenario.histories import Histories
from fppb_stream.scenario.scenario import Scenario, keys_of, policies_of
from fppb_stream.scenario.world import build_world


def agent_keys(scenario: Scenario) -> dict[str, Any]:
    """Keywords for `Agent`: the line, the team, what policies are told of the world, and the first policy."""
    keys, policy = keys_of(scenario), policies_of(scenario)[0]
    world = build_world(keys, Histories().of(scenario))
    if policy.name == "cif-ucb":  # it takes the world's horizon and bounds
        policy = PolicySpec(policy.name, policy.settings(policy.prototype(world.problem)), policy.label)
    assumed = keys.searcher.assumed_detection
    return {
        "detection": keys.searcher.detection if assumed is None else assumed,
        "start": world.line.start,
        "end": world.line.end,
        "unit": world.line.unit,
        "parameters": keys.parameters,
        "stops": keys.searcher.stops,
        "free_start": world.team.free_start,
        "searchers": world.team.count,
        "loop": world.team.loop,
        "mean_lifetime": world.problem.mean_lifetime,
        "policy": policy,
        "seed": keys.seed,
    }
