"""A user's SimPy code beside the searchers: it emits events as it goes, and can see what they do."""

import math
from array import array
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import simpy
from simpy.events import ProcessGenerator

from fppb_stream.agent.consumer import DETECTED, Columns, Logbook, Message, Rows, Stretches
from fppb_stream.agent.planner import Planner
from fppb_stream.engines.searchers import LINGERS, Ground
from fppb_stream.engines.stream import StreamEngine
from fppb_stream.events.block import Block
from fppb_stream.events.process import ReactiveSource, RunningProcess, emitted_places, too_many_events
from fppb_stream.model.line import Line
from fppb_stream.model.seeds import Seeds, Stream
from fppb_stream.scenario.world import World
from fppb_stream.support import limits
from fppb_stream.support.arrays import Floats
from fppb_stream.support.errors import InputError


class LiveEmitter:
    """Lays down the events that a user's code emits, and keeps their rows."""

    def __init__(self, ground: Ground, line: Line, seeds: Seeds):
        self._ground = ground
        self._line = line
        self._marks = one_at_a_time(seeds.generator(Stream.MARKS).random)
        self.rows = Rows(["round", "event", "time", "expires", "position"])
        self.emitted = 0
        self.dropped = array("d")
        """For each event that was emitted off the line, the number of rounds that had gone before."""

    def emit(self, places: list[float], round_: int, lifetimes: Iterator[float] | None) -> None:
        """The places are in the line's units."""
        now = self._ground.env.now
        for place in places:
            position = (place - self._line.start) / (self._line.end - self._line.start) + 0.0
            if self._ground.loop:
                position = position % 1 % 1  # the first may round up to 1
            if not 0 <= position <= 1:
                self.dropped.append(round_ - 1)
                continue
            self.emitted += 1
            expires = now + next(lifetimes) if lifetimes else math.nan
            chance_in = LINGERS if lifetimes else round_
            self.rows.add((round_, self.emitted, now, expires, position))
            self._ground.lay((position, self.emitted, now, next(self._marks), chance_in, expires))

    def pop_rows(self) -> Columns:
        """For the table `events`."""
        rows = self.rows.pop_all()
        return rows | {"position": self._line.position(rows["position"])}


def one_at_a_time(draw: Callable[[int], Floats]) -> Iterator[float]:
    while True:
        yield from draw(1024).tolist()


class PatrolView:
    """What the world can see of the searchers."""

    def __init__(self, env: simpy.Environment, line: Line):
        self._env = env
        self._line = line
        self._plan: Stretches = [], []
        self._stretches: list[tuple[float, float]] | None = None
        self._finds: simpy.Store | None = None
        self._found = env.event()

    @property
    def stretches(self) -> list[tuple[float, float]]:
        """The start and end of each stretch of the plan that is out. It is empty before the first."""
        if self._stretches is None:
            starts, ends = self._line.position(self._plan).tolist()
            self._stretches = list(zip(starts, ends, strict=True))
        return self._stretches.copy()

    @property
    def found(self) -> simpy.Event:
        """A SimPy event for the next find, whose value is its position."""
        if self._finds is None:  # until now nobody has listened
            self._finds = simpy.Store(self._env)
            self._env.process(self._announce(self._finds))
        return self._found

    def _see_plan(self, plan: Stretches) -> None:
        self._plan = plan
        self._stretches = None

    def _see(self, message: Message) -> None:
        if self._finds is not None and type(message) is tuple:
            self._finds.put(float(self._line.position(message[DETECTED.index("position")])))

    def _announce(self, finds: simpy.Store) -> ProcessGenerator:
        """One at a time, so that a process that waits again at once hears of all those of an instant."""
        while True:
            position = yield finds.get()
            found = self._found
            self._found = self._env.event()
            yield found.succeed(position)


class ReactiveEngine(StreamEngine):
    """The stream engine, with the world's `events.process` in the place of the emitter."""

    def __init__(self, world: World, planner: Planner, logbook: Logbook, seeds: Seeds):
        super().__init__(world, planner, logbook)
        self._world = world
        self._seeds = seeds
        self._write = logbook.write
        self._send = self._show_and_send
        self._view = PatrolView(self._env, world.line)
        self.emitter = LiveEmitter(self._ground, world.line, seeds)
        self._lifetimes: Iterator[float] | None = None
        if lifetime := world.lifetime:
            self._lifetimes = one_at_a_time(partial(lifetime.draw, seeds.generator(Stream.LIFETIMES)))
        self._emitted_in_round = 0

    async def play(self, block: Block) -> None:
        await super().play(block)
        self._process.check_environment()
        events = self.emitter.pop_rows()
        if self._write:
            self._write("events", events)

    def _start_emitting(self, block: Block) -> None:
        source = self._world.source
        assert isinstance(source, ReactiveSource)
        if block.first_round == 1:
            super()._run_until(0)  # so that whatever is then due is the process's own
            self._process = RunningProcess(
                source.process, self._env, self._seeds, self._emit, patrol=self._view
            )

    def _emit(self, position: Any) -> None:
        now = self._env.now
        places = emitted_places(position, "events.process", now)
        self._emitted_in_round += len(places)
        if self._emitted_in_round > limits.EVENTS_PER_ROUND:
            raise too_many_events(self.emitter.emitted + len(places), now)
        if len(self._ground.lingering) > limits.LINGERING_EVENTS:
            raise InputError(
                f"events.lifetime leaves over the limit of {limits.LINGERING_EVENTS:,} events lying at once"
            )
        if now < self._world.rounds:  # no event is born after the last round
            self.emitter.emit(places, int(now) + 1, self._lifetimes)

    def _run_until(self, time: float) -> None:
        self._emitted_in_round = 0
        with self._process.placing_errors():
            super()._run_until(time)

    def _send_out(self, round_: int, plan: Stretches, delays: list[float] | None) -> None:
        self._view._see_plan(plan)
        super()._send_out(round_, plan, delays)

    def _show_and_send(self, message: Message) -> None:
        self._view._see(message)
        self._outbox.append(message)
