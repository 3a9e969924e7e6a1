"""One replication on the stream engine, a block of rounds at a time."""

from itertools import repeat

import numpy as np
import simpy

from fppb_stream.agent.planner import Planner
from fppb_stream.engines.outcome import Found, Outcome, mean_catches
from fppb_stream.engines.stream.active_events import ActiveEvents, LingeringEvents
from fppb_stream.engines.stream.clock import Clock
from fppb_stream.engines.stream.emitter import emit
from fppb_stream.engines.stream.searcher import SweepRecords, search
from fppb_stream.events.block import Block
from fppb_stream.model.seeds import Seeds, Stream
from fppb_stream.scenario.world import World


class StreamEngine:
    def __init__(self, world: World, planner: Planner, seeds: Seeds, logged: bool):
        self._world, self._logged = world, logged
        self._env = simpy.Environment()
        self._active = LingeringEvents() if world.lifetime else ActiveEvents()
        self._clock = Clock(self._env, planner)
        self._delays = seeds.generator(Stream.DELAYS)

    def announce(self, block: Block) -> None:
        self._env.process(emit(self._env, block, self._active))

    async def play(self, block: Block) -> Outcome:
        world, records = self._world, SweepRecords()
        delays = world.delay.draw(self._delays, block.size) if world.delay else None
        schedule = zip(block.rounds, repeat(0.0) if delays is None else delays.tolist(), strict=False)
        searcher = search(self._env, self._active, self._clock, world.detection, schedule, records)
        await self._clock.run(self._env.process(searcher))

        endpoints, probabilities, detected = np.frombuffer(records.sweeps).reshape(-1, 3).T.copy()
        found = None
        if self._logged:
            rounds, events, times, positions = np.frombuffer(records.finds).reshape(-1, 4).T.copy()
            found = Found(rounds.astype(np.int64), events.astype(np.int64), times, positions)
        catches = mean_catches(world, endpoints)
        return Outcome(endpoints, probabilities, detected.astype(np.int64), catches, delays, found)

    async def finish(self) -> None:
        await self._clock.finish()

    async def close(self) -> None:
        await self._clock.close()
