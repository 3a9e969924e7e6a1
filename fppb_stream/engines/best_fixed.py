"""The best fixed plan, against which a replication's regret is counted."""

from collections.abc import Iterable, Iterator

import numpy as np

from fppb_stream.engines.active_events import ActiveEvents
from fppb_stream.engines.scoring import expected_of_passed, team_total
from fppb_stream.engines.sweep import BlockState, sweep
from fppb_stream.events.block import Block
from fppb_stream.model.intensity import Intensity
from fppb_stream.model.optimum import best_in_hindsight
from fppb_stream.model.stretches import Plan, lengths
from fppb_stream.scenario.world import World
from fppb_stream.support.arrays import Floats
from fppb_stream.support.jit import kernel

_MOST_PLACES = 1 << 20
_BINS = 1 << 18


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

    if not world.team.free_start and not world.lifetime:
        return best_in_hindsight(positions, world.rounds, world.detection, world.problem.stops).plan
    places, counts = _tally(positions())
    return world.best_for(Intensity.from_points(places, counts / world.rounds))


def _tally(positions: Iterator[Floats]) -> tuple[Floats, Floats]:
    """The distinct places and their events. Whenever they grow too many, neighbours are merged."""
    parts, size = [(np.empty(0), np.empty(0))], 0
    for block in positions:
        places, counts = np.unique(block, return_counts=True)
        parts.append((places, counts.astype(np.float64)))
        if (size := size + len(places)) > _MOST_PLACES:
            places, masses = _merged(parts)
            if len(places) > _BINS:
                places = (np.minimum(np.floor(places * _BINS), _BINS - 1) + 0.5) / _BINS
            parts, size = [_merged([(places, masses)])], 0
    return _merged(parts)


def _merged(parts: list[tuple[Floats, Floats]]) -> tuple[Floats, Floats]:
    places, counts = map(np.concatenate, zip(*parts, strict=True))
    distinct, back = np.unique(places, return_inverse=True)
    return distinct, np.bincount(back, counts).astype(np.float64)
