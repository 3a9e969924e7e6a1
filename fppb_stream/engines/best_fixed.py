"""The best fixed plan, against which a replication's regret is counted."""

from collections.abc import Iterable, Iterator

from fppb_stream.engines.active_events import ActiveEvents
from fppb_stream.engines.scoring import expected_of_passed, team_total
from fppb_stream.engines.sweep import BlockState, sweep
from fppb_stream.events.block import Block
from fppb_stream.model.hindsight import observed_intensity
from fppb_stream.model.stretches import Plan, lengths
from fppb_stream.scenario.world import World
from fppb_stream.support.arrays import Floats
from fppb_stream.support.jit import kernel


class BestFixed:
    """Where the intensity is not a known function of place, it is the best plan in hindsight."""

    def __init__(self, world: World, blocks: Iterable[Block]):
        """It may go through the blocks twice."""
        known = world.best
        self.plan = known or _in_hindsight(world, blocks)
        self._active = None if known or not len(self.plan.ends) else ActiveEvents(world, timed=False)
        self._probabilities = world.detection(lengths(self.plan.starts, self.plan.ends))

    def target(self, block: Block) -> Floats | float:
        """Its expected catch in each round. A plan made in hindsight is played against the same events."""
        if self._active is None:
            return self.plan.reward
        _follow(self._active.begin(block), self.plan.starts, self.plan.ends, self._probabilities)
        return team_total(expected_of_passed(self._active.end(logged=False).sweeps))


@kernel
def _follow(state: BlockState, starts: Floats, ends: Floats, probabilities: Floats) -> None:
    for i in range(len(state.offsets) - 1):
        for searcher in range(len(starts)):
            sweep(state, i, starts, ends, searcher, probabilities[searcher])


def _in_hindsight(world: World, blocks: Iterable[Block]) -> Plan:
    def positions() -> Iterator[Floats]:
        return (block.positions for block in blocks)

    return world.best_for(observed_intensity(positions, world.rounds, world.setting))
