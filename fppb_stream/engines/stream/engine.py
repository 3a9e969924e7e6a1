"""One replication on the stream engine, a block of rounds at a time."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import repeat

import simpy

from fppb_stream.agent.planner import Planner
from fppb_stream.engines.active_events import ActiveEvents
from fppb_stream.engines.outcome import Outcome
from fppb_stream.engines.stream.clock import Clock
from fppb_stream.engines.stream.emitter import emit
from fppb_stream.engines.stream.searcher import search
from fppb_stream.events.block import Block
from fppb_stream.scenario.world import World


class StreamEngine:
    def __init__(self, world: World, planner: Planner, logged: bool):
        self._searchers, self._logged = world.team.count, logged
        self._env = simpy.Environment()
        self._born: defaultdict[int, int] = defaultdict(int)
        self._active = ActiveEvents(world, timed=True, born=self._born)
        self._clock = Clock(self._env, planner)

    def announce(self, block: Block) -> None:
        self._env.process(emit(self._env, block, self._born))

    async def play(self, block: Block) -> Outcome:
        env = self._env
        self._active.begin(block)
        team = [
            env.process(search(env, searcher, self._active, self._clock, _schedule(block, searcher)))
            for searcher in range(self._searchers)
        ]
        await self._clock.run(env.all_of(team))
        return self._active.end(self._logged)

    async def finish(self) -> None:
        await self._clock.finish()

    async def close(self) -> None:
        await self._clock.close()


def _schedule(block: Block, searcher: int) -> Iterator[tuple[int, float | None]]:
    delays = repeat(None) if block.delays is None else block.delays[:, searcher].tolist()
    return zip(block.rounds, delays, strict=False)
