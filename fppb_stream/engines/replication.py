"""One replication: its events are drawn once, and every policy plays against them."""

import asyncio
from collections.abc import Callable, Iterator, Mapping
from contextlib import AsyncExitStack
from functools import lru_cache, partial
from itertools import chain, pairwise
from typing import Any

from fppb_stream.agent.planner import Planner
from fppb_stream.engines.batch import BatchEngine
from fppb_stream.engines.outcome import Engine
from fppb_stream.engines.scoring import Scorer, Write, event_rows
from fppb_stream.engines.stream import StreamEngine
from fppb_stream.events.recorded import RecordedSource
from fppb_stream.model.optimum import Best, best_in_hindsight
from fppb_stream.model.seeds import Seeds
from fppb_stream.policies.base import Policy
from fppb_stream.policies.cif_ucb import CifUcb
from fppb_stream.scenario.world import World
from fppb_stream.support.arrays import Floats

_KEPT_EVENTS = 2_000_000  # up to this many positions are held for hindsight; more are drawn again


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
    best = _best(world, seeds)
    planners = {label: Planner(policy, world.problem, seeds) for label, policy in policies.items()}
    writers = {label: partial(_write_labelled, write, label) for label in policies}
    async with AsyncExitStack() as stack:
        players: list[tuple[Engine, Scorer]] = []
        for label, planner in planners.items():
            engine: Engine = (
                StreamEngine(world, planner, seeds, logged)
                if streamed
                else BatchEngine(world, policies[label], planner, logged)
            )
            stack.push_async_callback(engine.close)
            players.append((engine, Scorer(world, best, writers[label])))
        for block, following in pairwise(chain([None], world.blocks(seeds, streamed or logged), [None])):
            for engine, scorer in players:
                if following is not None:
                    engine.announce(following)
                if block is not None:
                    scorer.enter(block, await engine.play(block))
            if block is not None:
                if logged:
                    write("events", event_rows(world, block))
                advance(block.size / world.rounds)
                await asyncio.sleep(0)  # where a cancellation takes effect
        for engine, scorer in players:
            await engine.finish()
            scorer.close()
    for label, planner in planners.items():
        if isinstance(planner.policy, CifUcb):
            writers[label]("cells", planner.policy.cells(world.line))


def _write_labelled(write: Write, policy: str, table: str, columns: dict[str, Any]) -> None:
    write(table, columns | {"policy": policy})


def _best(world: World, seeds: Seeds) -> Best | None:
    if world.best or world.lifetime:
        return world.best
    # Recorded events are the same in every replication.
    return _hindsight(world, Seeds(0, 0) if isinstance(world.source, RecordedSource) else seeds)


@lru_cache(maxsize=1)
def _hindsight(world: World, seeds: Seeds) -> Best:
    def positions() -> Iterator[Floats]:
        return (block.positions for block in world.source.blocks(seeds, timed=False))

    kept = list(positions()) if world.source.mean_count * world.rounds <= _KEPT_EVENTS else None
    return best_in_hindsight(lambda: kept or positions(), world.rounds, world.detection, world.problem.stops)
