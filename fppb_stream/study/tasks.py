"""A task: some replications that one worker runs, and writes as parts."""

import asyncio
import math
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, NamedTuple

from fppb_stream.engines.replication import replicate
from fppb_stream.policies.base import Policy
from fppb_stream.policies.registry import PolicySpec
from fppb_stream.reading.history import History
from fppb_stream.scenario.schema import Keys
from fppb_stream.scenario.world import World, build_world
from fppb_stream.store.parts import PartWriter, stem_of
from fppb_stream.store.schemas import DETAIL_TABLES, SUMMARY_TABLES, to_batch


@dataclass(frozen=True, eq=False)
class Variant:
    number: int
    label: str
    keys: Keys
    policies: dict[str, PolicySpec]
    history: History | None

    def build(self) -> tuple[World, dict[str, Policy]]:
        world = build_world(self.keys, self.history)
        return world, {label: spec.prototype(world.problem) for label, spec in self.policies.items()}


class Run(NamedTuple):
    variant: Variant
    replication: int
    streamed: bool


@dataclass(frozen=True)
class Task:
    runs: list[Run]
    seconds: float
    """A rough guess."""
    logged: bool = False
    summarised: bool = True
    """False where a replication that is already summarised is run again to be logged."""

    @property
    def stem(self) -> str:
        return stem_of(self.runs[0].variant.number, self.runs[0].replication)


def perform(task: Task, folder: Path, advance: Callable[[float], None] = lambda share: None) -> None:
    """Write the task's parts under `folder`. `advance` is told each further share of it that is done."""
    writers = {table: PartWriter(folder, table, task.stem) for table in DETAIL_TABLES}
    if task.summarised:
        writers |= {table: PartWriter(folder, table, task.stem, math.inf) for table in SUMMARY_TABLES}

    def write(run: Run, table: str, columns: dict[str, Any]) -> None:
        if table in writers:
            writers[table].write(
                to_batch(table, variant=run.variant.label, replication=run.replication, **columns)
            )

    async def run_all() -> None:
        build = lru_cache(maxsize=1)(Variant.build)
        for run in task.runs:
            world, policies = build(run.variant)
            await replicate(
                world,
                policies,
                run.replication,
                partial(write, run),
                streamed=run.streamed,
                logged=task.logged,
                advance=lambda share: advance(share / len(task.runs)),
            )

    asyncio.run(run_all())
    for writer in writers.values():
        writer.flush()


def perform_remotely(task: Task) -> dict[tuple[str, str], bytes]:
    """For a worker that shares no disk with the study: each part's table, name and content."""
    with tempfile.TemporaryDirectory(prefix="fppb-") as folder:
        perform(task, Path(folder))
        return {(path.parent.name, path.name): path.read_bytes() for path in Path(folder).glob("*/*.arrow")}
