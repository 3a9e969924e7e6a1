"""The stream engine: the heart of the pipeline.

    emitter ──► ground ◄── searchers ──► queue ──► agent ──► Arrow tables
                               ▲                     │
                               └────── plans ────────┘

SimPy owns the time, and runs the emitter and the searchers (`searchers.py`). The agent is an asyncio task
(`agent/consumer.py`). The engine steps SimPy through a round, and holds the time while the agent decides.
"""

import asyncio
import math
from collections.abc import Callable, Iterable
from itertools import count, repeat

import simpy
from simpy.events import ProcessGenerator

from fppb_stream.agent.consumer import Consumer, Flush, Logbook, Message, Question
from fppb_stream.agent.planner import Planner
from fppb_stream.engines.searchers import LINGERS, Event, Ground
from fppb_stream.events.block import Block
from fppb_stream.scenario.world import World
from fppb_stream.support.arrays import Floats


def emitter(ground: Ground, block: Block) -> ProcessGenerator:
    """Lay each event down at the time of its birth."""
    env = ground.env
    rounds: Iterable[int] = block.birth_rounds().data if block.expires is None else repeat(LINGERS)
    expires: Iterable[float] = repeat(math.inf) if block.expires is None else block.expires.data
    numbers = count(block.first_event)
    for event in map(
        Event, numbers, block.times.data, block.positions.data, block.marks.data, rounds, expires
    ):
        if (wait := event.born - env.now) > 0:
            yield env.timeout(wait)
        ground.lay(event)


class StreamEngine:
    """One policy's way through one replication, a block of rounds at a time."""

    def __init__(self, world: World, planner: Planner, logbook: Logbook):
        self._env = env = simpy.Environment()
        self._ground = Ground(env, world.detection, world.team.loop)
        self._orders = env.event()
        for place in range(world.team.count):
            env.process(self._go_out_each_round(place))
        self._outbox: list[Message] = []
        self._send: Callable[[Message], None] = self._outbox.append
        self._inbox: asyncio.Queue[list[Message]] = asyncio.Queue(1)
        self._consumer = Consumer(planner, logbook)
        self._agent = asyncio.create_task(self._consumer.consume(self._inbox))

    async def play(self, block: Block) -> None:
        self._start_emitting(block)
        delays = repeat(None) if block.delays is None else block.delays.tolist()
        for round_, late in zip(block.rounds, delays, strict=False):
            self._run_until(round_)
            question = Question(round_)
            await self._deliver(question)
            assert question.plan is not None
            self._send_out(round_, question.plan, late)
        self._run_until(block.rounds.stop)
        await self._deliver(Flush())

    def finish(self) -> None:
        """Let the policy learn from the reports that are still on their way."""
        self._consumer.learn()

    async def close(self) -> None:
        self._agent.cancel()
        await asyncio.gather(self._agent, return_exceptions=True)

    def _start_emitting(self, block: Block) -> None:
        if block.first_round == 1:
            self._env.process(emitter(self._ground, block))
        if block.following:  # a round's events are born during the sweep before
            self._env.process(emitter(self._ground, block.following))

    def _run_until(self, time: int) -> None:
        """Up to and including all that happens at that instant."""
        env = self._env
        while env.peek() <= time:
            env.step()
        if env.now < time:
            env.run(until=time)

    def _send_out(self, round_: int, plan: tuple[Floats, Floats], delays: list[float] | None) -> None:
        searchers = self._ground.searchers(round_, plan, self._send)
        orders, self._orders = self._orders, self._env.event()
        orders.succeed((searchers, delays))

    def _go_out_each_round(self, place: int) -> ProcessGenerator:
        while True:
            searchers, delays = yield self._orders
            if place < len(searchers):  # or else the plan has no use for this one
                yield from searchers[place].sweep(1, delays[place] if delays else 0.0)

    async def _deliver(self, last: Message) -> None:
        """Give the agent the messages so far and one more, and wait until it has dealt with them."""
        self._outbox.append(last)
        self._inbox.put_nowait(self._outbox.copy())
        self._outbox.clear()
        while self._inbox.full():
            await asyncio.sleep(0)
        if self._agent.done():  # it has failed
            self._agent.result()
