"""The stream engine: the heart of the pipeline.

    emitter ──► ground ◄── searchers ──► messages ──► agent ──► Arrow tables
                               ▲                        │
                               └──────── plans ─────────┘

SimPy owns the time, and runs the emitter and the searchers (`searchers.py`). The agent (`agent/consumer.py`)
is a coroutine that consumes their messages as an async stream. The simulation goes on only when the agent
wants more, so no message piles up, and the time stands still while the agent decides.
"""

import asyncio
import math
from collections.abc import AsyncIterator, Callable, Iterable
from itertools import count, repeat

import simpy
from simpy.events import ProcessGenerator

from fppb_stream.agent.consumer import Consumer, Flush, Logbook, Message, Question, Stretches
from fppb_stream.agent.planner import Planner
from fppb_stream.engines.searchers import LINGERS, Ground
from fppb_stream.events.block import Block
from fppb_stream.scenario.world import World

_MOMENT = 1 / 4  # of a round; see `Ground.moment`
_ROUNDS_AT_A_TIME = 64
"""After these the event loop has its turn."""


def emitter(ground: Ground, block: Block) -> ProcessGenerator:
    """Lay each event down at the time of its birth."""
    env = ground.env
    now = env.now
    rounds: Iterable[int] = block.birth_rounds().data if block.expires is None else repeat(LINGERS)
    expires: Iterable[float] = repeat(math.inf) if block.expires is None else block.expires.data
    births = block.times.tolist()
    events = zip(block.positions.data, count(block.first_event), births, block.marks.data, rounds, expires)
    for born, event in zip(births, events, strict=True):
        if born > now + ground.moment:
            yield env.timeout(born - now)
            now = env.now
        ground.lay(event)


class StreamEngine:
    """One policy's way through one replication, a block of rounds at a time."""

    def __init__(self, world: World, planner: Planner, logbook: Logbook):
        self._env = env = simpy.Environment()
        self._ground = Ground(env, world.detection, world.team.loop, 0 if world.reactive else _MOMENT)
        self._orders = env.event()
        for place in range(world.team.count):
            env.process(self._go_out_each_round(place))
        self._outbox: list[Message] = []
        self._send: Callable[[Message], None] = self._outbox.append
        self._agent = Consumer(planner, logbook)

    async def play(self, block: Block) -> None:
        self._start_emitting(block)
        await self._agent.consume(self._messages(block))

    def finish(self) -> None:
        """Let the policy learn from the reports that are still on their way."""
        self._agent.learn()

    async def _messages(self, block: Block) -> AsyncIterator[Message]:
        delays = repeat(None) if block.delays is None else block.delays.tolist()
        self._run_until(block.first_round)
        for round_, late in zip(block.rounds, delays, strict=False):
            question = Question(round_)
            yield question
            self._send_out(round_, question.plan, late)
            self._run_until(round_ + 1.0)
            for message in self._outbox:
                yield message
            self._outbox.clear()
            if not round_ % _ROUNDS_AT_A_TIME:
                await asyncio.sleep(0)
        yield Flush()

    def _start_emitting(self, block: Block) -> None:
        if block.first_round == 1:
            self._env.process(emitter(self._ground, block))
        if block.following:  # a round's events are born during the sweep before
            self._env.process(emitter(self._ground, block.following))

    def _run_until(self, time: float) -> None:
        """Up to and including all that happens at that instant."""
        env = self._env
        while env.peek() <= time:
            env.step()
        if env.now < time:
            env.run(until=time)

    def _send_out(self, round_: int, plan: Stretches, delays: list[float] | None) -> None:
        searchers = self._ground.searchers(round_, plan, self._send)
        orders = self._orders
        self._orders = self._env.event()
        orders.succeed((searchers, delays))

    def _go_out_each_round(self, place: int) -> ProcessGenerator:
        while True:
            searchers, delays = yield self._orders
            if place < len(searchers):  # or else the plan has no use for this one
                yield from searchers[place].sweep(1.0, delays[place] if delays else 0.0)
