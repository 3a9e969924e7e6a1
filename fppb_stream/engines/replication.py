"""One replication: its events are drawn once, and every policy plays against them."""

import asyncio
from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing
from functools import partial

import numpy as np

from fppb_stream.agent.consumer import Columns, Logbook, Write
from fppb_stream.agent.planner import Planner
from fppb_stream.engines.batch import BatchEngine
from fppb_stream.engines.reactive import ReactiveEngine
from fppb_stream.engines.scoring import BestFixed, Scorer
from fppb_stream.engines.stream import StreamEngine
from fppb_stream.events.block import Block, looking_ahead
from fppb_stream.events.process import ProcessSource
from fppb_stream.events.spool import Spool
from fppb_stream.model.seeds import Seeds
from fppb_stream.model.stretches import Plan
from fppb_stream.policies.base import Policy
from fppb_stream.policies.cif_ucb import CifUcb
from fppb_stream.scenario.world import World
from fppb_stream.support.arrays import Floats


async def replicate(
    world: World,
    policies: Mapping[str, Policy],
    replication: int,
    write: Write,
    *,
    streamed: bool,
    logged: bool,
    advance: Callable[[float], None],
) -> None:
    """`advance` is told each block's share of the rounds, once all the policies have played it."""
    seeds = Seeds(world.seed, replication)
    with ExitStack() as stack:
        draw = partial(world.blocks, seeds, streamed or logged)
        in_hindsight = world.has_regret and world.intensity is None
        blocks = stack.enter_context(closing(Spool(draw))) if in_hindsight else draw()
        best = BestFixed(world, blocks)
        players = [_Player(world, *each, seeds, write, streamed, logged) for each in policies.items()]
        for block in looking_ahead(blocks):
            target = best.target(block)
            for player in players:
                player.scorer.begin(block, target)
                await player.engine.play(block)
            if logged and not world.reactive:
                write("events", _event_rows(world, block))
            advance(block.size / world.rounds)
            await asyncio.sleep(0)  # where a cancellation takes effect
        for player in players:
            player.finish(best.plan)
    place = world.line.position
    starts, ends, rewards = best.plan
    write("best_stretches", {"start": place(starts), "end": place(ends), "reward": rewards})


class _Player:
    """One policy, on its engine."""

    engine: BatchEngine | StreamEngine

    def __init__(
        self,
        world: World,
        label: str,
        policy: Policy,
        seeds: Seeds,
        write: Write,
        streamed: bool,
        logged: bool,
    ):
        self._world = world
        self._label = label
        self._seeds = seeds
        self._write = write
        self._planner = Planner(policy, world.problem, seeds, label)
        self.scorer = Scorer(world)
        logbook = Logbook(world.line, self.scorer.score, self._write_own if logged else None)
        if world.reactive:
            self.engine = ReactiveEngine(world, self._planner, logbook, seeds)
        elif streamed:
            self.engine = StreamEngine(world, self._planner, logbook)
        else:
            self.engine = BatchEngine(world, policy, self._planner, logbook)

    def finish(self, best: Plan) -> None:
        self.engine.finish()
        self._write_own("curves", self.scorer.curves(best, self._dropped()))
        if isinstance(self._planner.policy, CifUcb):
            self._write_own("cells", self._planner.policy.cells(self._world.line))

    def _dropped(self) -> Floats | None:
        if isinstance(self.engine, ReactiveEngine):
            return np.array(self.engine.emitter.dropped)
        source = self._world.source
        return source.dropped(self._seeds) if isinstance(source, ProcessSource) else None

    def _write_own(self, table: str, columns: Columns) -> None:
        self._write(table, columns | {"reacts_to" if table == "events" else "policy": self._label})


def _event_rows(world: World, block: Block) -> Columns:
    return {
        "round": block.birth_rounds(),
        "event": block.first_event + np.arange(len(block.positions)),
        "time": block.times,
        "expires": block.expires,
        "position": world.line.position(block.positions),
    }
