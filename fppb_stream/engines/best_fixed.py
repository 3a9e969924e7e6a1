"""The best fixed plan, against which a replication's regret is counted."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from fppb_stream.engines.active_events import ActiveEvents
from fppb_stream.engines.scoring import expected_of_passed, team_total
from fppb_stream.engines.sweep import BlockState, sweep
from fppb_stream.events.block import Block
from fppb_stream.events.process import ProcessSource
from fppb_stream.events.recorded import RecordedSource
from fppb_stream.model.intensity import Intensity
from fppb_stream.model.optimum import best_in_hindsight
from fppb_stream.model.seeds import Seeds
from fppb_stream.model.stretches import Plan, lengths
from fppb_stream.scenario.world import World
from fppb_stream.support.arrays import Floats
from fppb_stream.support.jit import kernel

_KEPT_EVENTS = 2_000_000  # up to this many positions are held for hindsight; more are drawn again
_BINS = 1 << 20  # or, for a plan, are counted in this many bins


class BestFixed:
    """Where the intensity is not a known function of place, it is the best plan in hindsight."""

    def __init__(self, world: World, seeds: Seeds):
        # Recorded events are the same in every replication.
        same = isinstance(world.source, RecordedSource)
        known = world.best
        self.plan = known or _in_hindsight(world, Seeds(0, 0) if same else seeds)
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


@lru_cache(maxsize=1)
def _in_hindsight(world: World, seeds: Seeds) -> Plan:
    def positions() -> Iterator[Floats]:
        return (block.positions for block in world.events(seeds, timed=False))

    few = (
        isinstance(world.source, RecordedSource | ProcessSource)
        or world.source.mean_count * world.rounds <= _KEPT_EVENTS
    )
    kept = list(positions()) if few else None
    if not world.team.free_start and not world.lifetime:
        stops = world.problem.stops
        return best_in_hindsight(lambda: kept or positions(), world.rounds, world.detection, stops).plan
    places, counts = np.unique(np.concatenate(kept), return_counts=True) if kept else _binned(positions())
    return world.best_for(Intensity.from_points(places, counts / world.rounds))


def _binned(positions: Iterator[Floats]) -> tuple[Floats, Floats]:
    counts = np.zeros(_BINS)
    for block in positions:
        np.add.at(counts, np.minimum(block * _BINS, _BINS - 1).astype(np.int64), 1.0)
    held = np.flatnonzero(counts)
    return (held + 0.5) / _BINS, counts[held]
