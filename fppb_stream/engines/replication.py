"""One replication: its events are drawn once, and every policy plays against them."""

import asyncio
from collections.abc import Callable, Mapping
from contextlib import AsyncExitStack, closing
from functools import partial
from itertools import chain, pairwise
from typing import Any

from fppb_stream.agent.planner import Planner
from fppb_stream.engines.batch import BatchEngine
from fppb_stream.engines.best_fixed import BestFixed
from fppb_stream.engines.outcome import Engine
from fppb_stream.engines.scoring import Scorer, Write, best_rows, event_rows
from fppb_stream.engines.stream import StreamEngine
from fppb_stream.events.block import looking_ahead
from fppb_stream.events.process import ProcessSource
from fppb_stream.events.spool import Spool
from fppb_stream.model.seeds import Seeds
from fppb_stream.policies.base import Policy
from fppb_stream.policies.cif_ucb import CifUcb
from fppb_stream.scenario.world import World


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
    planners = {label: Planner(policy, world.problem, seeds, label) for label, policy in policies.items()}
    writers = {label: partial(_write_labelled, write, label) for label in policies}
    async with AsyncExitStack() as stack:
        draw = partial(world.blocks, seeds, streamed or logged)
        blocks = draw() if world.intensity else stack.enter_context(closing(Spool(draw)))
        best = BestFixed(world, blocks)
        players: list[tuple[Engine, Scorer]] = []
        for label, planner in planners.items():
            engine: Engine = (
                StreamEngine(world, planner, logged)
                if streamed
                else BatchEngine(world, policies[label], planner, logged)
            )
            stack.push_async_callback(engine.close)
            players.append((engine, Scorer(world, best.plan, writers[label])))
        for block, following in pairwise(chain([None], looking_ahead(blocks), [None])):
            if following is not None:
                for engine, _ in players:
                    engine.announce(following)
            if block is not None:
                target = best.target(block)
                for engine, scorer in players:
                    scorer.enter(block, await engine.play(block), target)
                if logged:
                    write("events", event_rows(world, block))
                advance(block.size / world.rounds)
                await asyncio.sleep(0)  # where a cancellation takes effect
        for engine, scorer in players:
            await engine.finish()
            scorer.close(world.source.dropped(seeds) if isinstance(world.source, ProcessSource) else None)
    write("best_stretches", best_rows(world, best.plan))
    for label, planner in planners.items():
        if isinstance(planner.policy, CifUcb):
            writers[label]("cells", planner.policy.cells(world.line))


def _write_labelled(write: Write, policy: str, table: str, columns: dict[str, Any]) -> None:
    write(table, columns | {"policy": policy})
