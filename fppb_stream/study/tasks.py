"""A task: some replications that one worker runs, and writes as parts."""

import asyncio
import math
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from pathlib import Path
from typing import NamedTuple, TypeAlias

from fppb_stream.agent.consumer import Columns, Write
from fppb_stream.engines.replication import replicate
from fppb_stream.events.process import reacts
from fppb_stream.policies.base import Policy
from fppb_stream.policies.registry import PolicySpec
from fppb_stream.reading.history import History
from fppb_stream.scenario.schema import Keys
from fppb_stream.scenario.world import World, best_by_round, build_world
from fppb_stream.store.parts import PART_ROWS, PartWriter, stem_of
from fppb_stream.store.schemas import DETAIL_TABLES, SCHEMAS, SUMMARY_TABLES, to_batch
from fppb_stream.study.own_code import OwnCode
from fppb_stream.support.errors import InputError

Parts: TypeAlias = dict[tuple[str, str], bytes]
"""The content of each, by its table and its name."""


@dataclass(frozen=True, eq=False)
class Variant:
    number: int
    label: str
    keys: Keys
    policies: dict[str, PolicySpec]
    history: History | None
    code: dict[str, object]
    """The user's own policies and functions, each under a name for messages."""
    leaks: list[str]
    """The shared state that the study's code is known to change. Once there is any, the watch ends."""

    @cached_property
    def reactive(self) -> bool:
        return reacts(self.keys.events.process, self.keys.parameters)

    def build(self) -> tuple[World, dict[str, Policy]]:
        world = build_world(self.keys, self.history)
        truth = best_by_round(world)
        return world, {label: spec.prototype(world.problem, truth) for label, spec in self.policies.items()}


class Run(NamedTuple):
    variant: Variant
    replication: int
    streamed: bool


class Piece(NamedTuple):
    """Of a replication whose policies are shared out among several tasks."""

    number: int
    of: int


@dataclass(frozen=True, eq=False, slots=True)
class Task:
    runs: list[Run]
    seconds: float
    """A rough guess."""
    logged: bool = False
    summarised: bool = True
    """False where a replication that is already summarised is run again to be logged."""
    piece: Piece | None = None

    @property
    def stem(self) -> str:
        return stem_of(self.runs[0].variant.number, self.runs[0].replication)

    @property
    def code(self) -> dict[str, object]:
        return {name: each for run in self.runs for name, each in run.variant.code.items()}

    def writers(self, folder: Path) -> dict[str, PartWriter]:
        sizes = dict.fromkeys(DETAIL_TABLES, PART_ROWS)
        sizes |= dict.fromkeys(SUMMARY_TABLES if self.summarised else (), math.inf)
        if self.piece:
            sizes = dict.fromkeys(sizes, 0)
        if self.piece and self.piece.number and not self.runs[0].variant.reactive:
            # The first piece writes the tables that are no one policy's.
            sizes = {table: 0 for table in sizes if "policy" in SCHEMAS[table].names}
        return {table: PartWriter(folder, table, self.stem, rows) for table, rows in sizes.items()}


def perform(task: Task, folder: Path, advance: Callable[[float], None] = lambda share: None) -> set[str]:
    """Write the task's parts under `folder`. `advance` is told each further share of it that is done.

    Gives the names of the class attributes and globals that the user's code changed meanwhile.
    """
    code = OwnCode({} if task.runs[0].variant.leaks else task.code)
    before = code.shared_state()
    writers = task.writers(folder)

    def write(run: Run, table: str, columns: Columns) -> None:
        if table in writers:
            keys = {"variant": run.variant.label, "replication": run.replication}
            writers[table].write(to_batch(table, **keys, **columns))

    def advance_one(share: float) -> None:
        advance(share / len(task.runs))

    async def run_all() -> None:
        build = lru_cache(maxsize=1)(Variant.build)
        for run in task.runs:
            with _placing_errors(run):
                world, policies = build(run.variant)
                play = _replicate_and_resample if world.log and task.summarised else replicate
                await play(
                    world,
                    policies,
                    run.replication,
                    partial(write, run),
                    streamed=run.streamed,
                    logged=task.logged,
                    advance=advance_one,
                )

    asyncio.run(run_all())
    for writer in writers.values():
        writer.flush()
    return {name for name, state in code.shared_state().items() if before.get(name) != state}


async def _replicate_and_resample(
    world: World,
    policies: Mapping[str, Policy],
    replication: int,
    write: Write,
    *,
    streamed: bool,
    logged: bool,
    advance: Callable[[float], None],
) -> None:
    """A replay's replication is then played again on a resampled log, for `curves.resampled`."""
    curves: dict[str, Columns] = {}

    def hold_curves(table: str, columns: Columns) -> None:
        if table == "curves":
            curves[columns["policy"]] = columns
        else:
            write(table, columns)

    def complete_curves(table: str, columns: Columns) -> None:
        if table == "curves":
            write(table, curves[columns["policy"]] | {"resampled": columns["expected"]})

    play = partial(replicate, advance=lambda share: advance(share / 2))
    await play(world, policies, replication, hold_curves, streamed=streamed, logged=logged)
    await play(
        world.resampled(replication), policies, replication, complete_curves, streamed=False, logged=False
    )


@contextmanager
def _placing_errors(run: Run) -> Iterator[None]:
    """An error keeps its type. Those from the user's code come with a note already, and gain another."""
    place = f"in variant {run.variant.label}, replication {run.replication}"
    try:
        yield
    except InputError as error:
        notes = vars(error).pop("__notes__", [])
        error.args = (f"{error} ({'; '.join([*notes, place])})",)
        raise
    except Exception as error:
        if hasattr(error, "__notes__") or not isinstance(error, OSError | MemoryError):
            error.add_note(place)
        raise


def perform_remotely(task: Task) -> tuple[Parts, set[str]]:
    """For a worker that shares no disk with the study: it also gives the parts themselves."""
    with tempfile.TemporaryDirectory(prefix="fppb-") as folder:
        changed = perform(task, Path(folder))
        parts = Path(folder).glob("*/[!.]*.arrow")
        return {(part.parent.name, part.name): part.read_bytes() for part in parts}, changed
