"""What a live agent takes from a scenario."""

from dataclasses import asdict
from typing import Any

from fppb_stream.policies.registry import PolicySpec
from fppb_stream.scenario.histories import Histories
from fppb_stream.scenario.scenario import Scenario, keys_of, policies_of
from fppb_stream.scenario.world import build_world


def agent_keys(scenario: Scenario) -> dict[str, Any]:
    """Keywords for `Agent`: the line, the team, what policies are told of the world, and the first policy."""
    keys = keys_of(scenario)
    policy = policies_of(scenario)[0]
    world = build_world(keys, Histories().of(scenario))
    if policy.name == "cif-ucb":  # it takes the world's horizon and bounds
        policy = PolicySpec(policy.name, policy.settings(policy.prototype(world.problem)), policy.label)
    given = keys.options.model_dump(exclude_defaults=True)
    if keys.searcher.assumed_detection is not None:
        given |= {"detection": keys.searcher.assumed_detection, "respond_within": None, "speed": None}
    # What is left out would be taken from an agent's folder, and so would hide a difference from it.
    usual: dict[str, Any] = {"stops": None, "parameters": {}, "mean_lifetime": world.setting.mean_lifetime}
    team = {"searchers": world.team.count, "free_start": world.team.free_start, "loop": world.team.loop}
    return usual | given | team | asdict(world.line) | {"policy": policy, "seed": keys.seed}
