"""Run a scenario into a folder, or finish the run that the folder holds."""

import asyncio
import threading
from collections.abc import Callable, Container, Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import Annotated, Any, Literal, TypedDict, Unpack

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from fppb_stream.scenario.scenario import Scenario, log_paths
from fppb_stream.store.manifest import default_folder
from fppb_stream.store.writer import StudyWriter, claim
from fppb_stream.study.cluster import DaskWorkers
from fppb_stream.study.precision import LEAST, Precision
from fppb_stream.study.prepare import EngineName, PreparedStudy
from fppb_stream.study.schedule import schedule
from fppb_stream.study.study import Study
from fppb_stream.study.workers import Cancelled, Coordinator, LocalWorkers, Workers
from fppb_stream.support import limits
from fppb_stream.support.errors import InputError
from fppb_stream.support.validation import explain


class RunOptions(TypedDict, total=False):
    """The keywords of `run`. docs/python.md describes them."""

    policies: Sequence[Any] | None
    rounds: int | None
    replications: int | None
    seed: int | None
    out: str | Path | None
    overwrite: bool
    engine: EngineName
    detail: int | Literal["all"]
    log_replications: Sequence[int]
    jobs: int | None
    cluster: str | None
    precision: float | str | None
    max_replications: int
    progress: Callable[[float], None] | None


class _Options(BaseModel):
    model_config = ConfigDict(extra="forbid")

    policies: Any = None
    rounds: Any = None
    replications: Any = None
    seed: Any = None
    out: Path | None = None
    overwrite: bool = False
    engine: EngineName = "auto"
    detail: Annotated[int, Field(ge=0)] = 1
    log_replications: list[Annotated[int, Field(ge=1)]] = []
    jobs: Annotated[int, Field(ge=1, le=1024)] | None = None
    cluster: str | None = None
    precision: Any = None
    max_replications: Annotated[int, Field(ge=1, le=limits.REPLICATIONS)] = 1000
    progress: Callable[[float], None] | None = None


class Runner:
    """Making one checks everything and writes nothing."""

    def __init__(self, scenario: Scenario | str | Path, options: RunOptions):
        everything = {"detail": limits.REPLICATIONS} if options.get("detail") == "all" else {}
        try:
            self._options = given = _Options.model_validate({**options, **everything})
        except ValidationError as error:
            raise explain(error, _Options) from None
        scenario = scenario if isinstance(scenario, Scenario) else Scenario.load(scenario)
        keys = {key: getattr(given, key) for key in ("policies", "rounds", "replications", "seed")}
        if not isinstance(given.policies, list | tuple | None):
            keys["policies"] = [given.policies]
        scenario = scenario.replace({key: value for key, value in keys.items() if value is not None})
        self._precision = None if given.precision is None else Precision.of(given.precision)
        if max(given.log_replications, default=0) > (most := max(scenario.replications, self._budget)):
            raise InputError(
                f"--log-replication is {max(given.log_replications)}, but the study has only {most}"
            )
        self.prepared = PreparedStudy(scenario, given.engine)
        self.folder = given.out or default_folder(scenario.name, self.prepared.identity)
        if self.folder.resolve() in log_paths(scenario):
            raise InputError(f"{self.folder} is the log that is being replayed; choose another --out")
        self.stop = threading.Event()

    @property
    def _budget(self) -> int:
        return self._options.max_replications if self._precision else 0

    def run(self) -> Study:
        options, prepared = self._options, self.prepared
        replications = max(
            prepared.scenario.replications, *options.log_replications, min(LEAST, self._budget)
        )
        workers = DaskWorkers(options.cluster) if options.cluster else LocalWorkers(options.jobs)
        with (
            closing(workers),
            claim(self.folder, prepared.manifest(replications, complete=False), options.overwrite) as store,
            closing(workers),  # workers stop before their staging area is removed
        ):
            while True:
                self._fill(store, workers, replications)
                if self._precision is None:
                    break
                summary = Study(self.folder).summary()
                needed = min(self._precision.needed(summary, replications), self._budget)
                if needed <= replications:
                    break
                replications = needed
                store.write_manifest(prepared.manifest(replications, complete=False))
            manifest = prepared.manifest(replications, complete=True)
            if self._precision:
                reached = self._precision.shortfall(summary) <= 1
                manifest = manifest.changed(precision=vars(self._precision) | {"reached": reached})
            store.write_manifest(manifest)
        return Study(self.folder)

    def _fill(self, store: StudyWriter, workers: Workers, replications: int) -> None:
        options = self._options
        logged: Container[int] = {*range(1, min(options.detail, replications) + 1), *options.log_replications}
        tasks = schedule(self.prepared, replications, logged, store.stored(), workers.size)
        total, done = sum(task.seconds for task in tasks), 0.0

        def advance(seconds: float) -> None:
            nonlocal done
            done += seconds
            if options.progress:
                options.progress(min(done / total, 1.0))

        if tasks:
            workers.work(tasks, Coordinator(store.staging, store.publish, advance, self.stop))


def run(scenario: Scenario | str | Path, **options: Unpack[RunOptions]) -> Study:
    """Run a scenario, given also as a file or a shipped name. Running it again resumes it."""
    return Runner(scenario, options).run()


async def run_async(scenario: Scenario | str | Path, **options: Unpack[RunOptions]) -> Study:
    """As `run`, leaving the event loop free. If cancelled, it leaves a folder that can be resumed."""
    runner = await asyncio.to_thread(Runner, scenario, options)
    running = asyncio.ensure_future(asyncio.to_thread(runner.run))
    try:
        return await asyncio.shield(running)
    except asyncio.CancelledError:
        runner.stop.set()
        with suppress(Cancelled):
            await running
        raise
