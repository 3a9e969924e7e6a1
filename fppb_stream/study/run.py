"""Run a scenario or replay a log into a folder, or finish the run that the folder holds."""

import asyncio
import logging
import sys
import threading
import time
from collections.abc import Callable, Container, Mapping
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, Unpack, cast

import polars as pl

from fppb_stream.reading.sources import Log
from fppb_stream.scenario.from_log import log_scenario
from fppb_stream.scenario.scenario import Scenario, log_paths, variants_of
from fppb_stream.store.manifest import Manifest
from fppb_stream.store.routes import write_routes
from fppb_stream.store.writer import StudyWriter, claim
from fppb_stream.study.options import FEWEST_REPLICATIONS, Options, Precision, RunOptions
from fppb_stream.study.own_code import leak_warning
from fppb_stream.study.prepare import PreparedStudy
from fppb_stream.study.reuse import mixture_warnings, reuse_note
from fppb_stream.study.schedule import PieceJoiner, schedule
from fppb_stream.study.study import Study
from fppb_stream.study.tasks import Task
from fppb_stream.study.workers import Coordinator, DaskWorkers, LocalWorkers, Workers
from fppb_stream.support.errors import InputError
from fppb_stream.support.formatting import count
from fppb_stream.support.paths import is_one_of
from fppb_stream.support.text import printable

_QUIET_SECONDS = 1.0
_REFRESH_SECONDS = 0.25


class Cancelled(Exception):
    """The caller no longer waits for the run."""


def _log(text: str) -> None:
    """This reaches stderr, unless the program has set up its own logging."""
    logging.getLogger("fppb_stream").warning(printable(text))


class Runner:
    """Making one checks everything and writes nothing. `changes` are applied before the options."""

    def __init__(
        self,
        scenario: Scenario | str | Path,
        options: RunOptions,
        changes: Mapping[str, Any] | None = None,
        tell: Callable[[str], None] = _log,
    ):
        self._options = given = Options.of(options)
        self._tell = tell
        scenario = scenario if isinstance(scenario, Scenario) else Scenario.load(scenario)
        scenario = self._changed(self._changed(scenario, changes or {}), given.scenario_changes)
        self._precision = None if given.precision is None else Precision.of(given.precision)
        self._budget = given.max_replications if self._precision else 0
        last = max(given.log_replications, default=0)
        most = max(scenario.replications, self._budget)
        if last > most:
            raise InputError(f"--log-replication is {last}, but the study has only {most}")
        self._replications = max(scenario.replications, last, min(FEWEST_REPLICATIONS, self._budget))
        self.prepared = PreparedStudy(scenario, given.engine)
        self.folder = given.out or self.prepared.default_folder
        if is_one_of(self.folder, log_paths(scenario)):
            raise InputError(f"{self.folder} is the log that is being replayed; choose another --out")
        self.stop = threading.Event()
        self.warnings: list[str] = []
        """They are stored with the results, and told as they arise."""
        self._bar = _NotebookProgress() if given.progress is None and _in_jupyter() else None
        self._share = 0.0

    def run(self) -> Study:
        options = self._options
        workers = DaskWorkers(options.cluster) if options.cluster else LocalWorkers(options.jobs)
        with (
            closing(workers),
            claim(self.folder, self._manifest(), options.overwrite, self._is_stale) as store,
            closing(workers),  # workers stop before their staging area is removed
        ):
            write_routes(store.folder, self.prepared.routes)
            self._warn(store, *self.prepared.warnings)
            if store.resumed:
                self._announce_reuse(store, store.resumed)
            self._fill(store, workers)
            ending = {"precision": self._refine(store, workers, self._precision)} if self._precision else {}
            store.write_manifest(self._manifest().changed(complete=True, **ending))
        if self._bar:
            self._bar.show(1.0, last=True)
        study = Study(self.folder)
        if any(variant.keys.events.process for variant in self.prepared.variants):
            self._tell_of_process(study)
        return study

    def _tell_of_process(self, study: Study) -> None:
        passed_some = (pl.col("expected") > 0) | (pl.col("regret") > 0)
        totals = study.curves.group_by("variant", "replication").agg(pl.max("dropped"))
        if dropped := totals.select(pl.sum("dropped")).collect().item():
            self._tell(
                f"warning: events.process emitted {count(dropped, 'event')} off the line, which were dropped"
            )
        elif study.curves.filter(passed_some).head(1).collect().is_empty():
            self._tell(
                "warning: no sweep passed any event; check that events.process calls emit, and that its "
                "processes run in the env that it is given"
            )

    def _changed(self, scenario: Scenario, changes: Mapping[str, Any]) -> Scenario:
        changed = scenario.replace(changes)
        before, after = (next(variants_of(each))[1] for each in (scenario, changed))
        for key in before:
            if key not in after and not {"vary", f"vary.{key}"} & changes.keys():
                self._tell(f"warning: {key} was given one value, so the scenario's vary.{key} is ignored")
        return changed

    def _manifest(self) -> Manifest:
        manifest = self.prepared.manifest(self._replications)
        return manifest.changed(warnings=self.warnings) if self.warnings else manifest

    def _warn(self, store: StudyWriter, *warnings: str) -> None:
        if new := [warning for warning in dict.fromkeys(warnings) if warning not in self.warnings]:
            self.warnings += new
            store.write_manifest(self._manifest())
        for warning in new:
            self._tell(f"warning: {warning}")

    def _is_stale(self, old: Manifest) -> bool:
        if why := self.prepared.code.why_stale(old):
            self._tell(f"replacing the results in {self.folder}: {why}")
        return why is not None

    def _announce_reuse(self, store: StudyWriter, old: Manifest) -> None:
        if note := reuse_note(self.folder, store.stored(), len(self.prepared.variants), self._replications):
            self._tell(note)
            self._warn(store, *old.warnings, *mixture_warnings(old.format, self.prepared.changes))

    def _refine(self, store: StudyWriter, workers: Workers, precision: Precision) -> dict[str, Any]:
        """Add replications until the precision or the budget is reached, and say which."""
        while True:
            summary = Study(self.folder).summary()
            needed = min(precision.needed(summary, self._replications), self._budget)
            if needed <= self._replications:
                return vars(precision) | {"reached": precision.shortfall(summary) <= 1}
            self._replications = needed
            store.write_manifest(self._manifest())
            self._fill(store, workers)

    def _fill(self, store: StudyWriter, workers: Workers) -> None:
        options = self._options
        replications = self._replications
        logged: Container[int] = {*range(1, min(options.detail, replications) + 1), *options.log_replications}
        tasks = schedule(self.prepared, replications, logged, store.stored(), workers.size)
        total = sum(task.seconds for task in tasks)
        self._share = 0.0
        joiner = PieceJoiner(store.staging)

        def advance(seconds: float) -> None:
            self._share = min(self._share + seconds / total, 1.0)
            if options.progress:
                options.progress(self._share)

        def publish(task: Task, staged: Path, changed: set[str]) -> None:
            self.prepared.leaks += changed
            self._warn(store, *map(leak_warning, sorted(changed)))
            if whole := joiner.whole(task, staged):
                store.publish(whole)

        modules = self.prepared.code.modules
        workers.work(tasks, Coordinator(store.staging, publish, advance, self._check, self._tell, modules))

    def _check(self) -> None:
        if self.stop.is_set():
            raise Cancelled
        if self._bar:
            self._bar.show(self._share)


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


def replay(log: Log, **flags: Any) -> Study:
    """Put a recorded log before some policies. The keywords are the flags of `fppb replay`."""
    options = {key: flags.pop(key) for key in list(flags) if key in RunOptions.__annotations__}
    return run(log_scenario(log, **flags), **cast(RunOptions, options))


def _in_jupyter() -> bool:
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    return hasattr(shell, "kernel")


class _NotebookProgress:
    """It appears only once a run has taken a second, and needs no widgets."""

    def __init__(self) -> None:
        self._began = time.monotonic()
        self._due = self._began + _QUIET_SECONDS
        self._handle: Any = None

    def show(self, share: float, last: bool = False) -> None:
        if (now := time.monotonic()) < self._due and not (last and self._handle):
            return
        self._due = now + _REFRESH_SECONDS
        text = f"{share:.0%} in {now - self._began:.0f} s"
        views = {"text/plain": text, "text/html": f'<progress value="{share:.3f}"></progress> {text}'}
        if self._handle is None:
            self._handle = sys.modules["IPython"].display.display(views, raw=True, display_id=True)
        else:
            self._handle.update(views, raw=True)
