"""Rough seconds for one replication of a variant, used only to share out the work."""

from collections.abc import Mapping
from typing import NamedTuple

from fppb_stream.events.process import ProcessSource
from fppb_stream.policies.base import Policy
from fppb_stream.policies.compiled import CompiledPolicy
from fppb_stream.scenario.world import World


class Cost(NamedTuple):
    batch: float
    stream: float

    @classmethod
    def of(cls, world: World, policies: Mapping[str, Policy]) -> "Cost":
        """The figures are microseconds a round."""
        events = world.source.mean_count
        sweeps = world.team.count
        drawing = events * (3 if isinstance(world.source, ProcessSource) else 0 if world.intensity else 0.2)
        plain = 20 * sweeps * sum(not isinstance(policy, CompiledPolicy) for policy in policies.values())
        learns_plans = world.team.free_start or not world.problem.knows_detection
        setup = 0.015 if learns_plans or world.lifetime else 0.002  # mostly the search for best plans

        def seconds(each: float) -> float:
            return len(policies) * setup + 1e-6 * world.rounds * (drawing + plain + len(policies) * each)

        batch = seconds((0.6 * sweeps + 0.02 * events) * (3 if world.lifetime else 1))
        stream = seconds(20 * sweeps + 2 * events)
        resampling = batch if world.log else 0.0
        return cls(batch + resampling, stream + resampling)
