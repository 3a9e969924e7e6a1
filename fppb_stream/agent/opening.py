"""Opening a live agent: in memory or on a folder, new or old, and perhaps from a log."""

import shutil
import tempfile
import uuid
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import numpy as np

from fppb_stream.agent.dispatcher import Dispatcher
from fppb_stream.agent.learner import Learner
from fppb_stream.agent.records import Records
from fppb_stream.agent.setup import Setup, is_intact
from fppb_stream.model.detection import UNKNOWN, Detection
from fppb_stream.model.line import Line
from fppb_stream.model.round_clock import CALENDAR_KEYS, RoundClock
from fppb_stream.model.sweeps import Sweeps
from fppb_stream.reading.history import History
from fppb_stream.reading.sources import Log, sources_of
from fppb_stream.store.archive import Archive
from fppb_stream.store.atomic import checksum_of, is_vacant, lock_folder, sync, write_whole
from fppb_stream.store.journal import JOURNAL, DurableJournal, Head, Journal, Progress, damaged
from fppb_stream.store.manifest import MANIFEST, Manifest, installed_versions, read_manifest, write_manifest
from fppb_stream.store.older_formats import upgrade
from fppb_stream.store.parts import make_tables
from fppb_stream.store.routes import write_routes
from fppb_stream.store.warm_start import WARM_START, check_rounds_fit, encode_warm_start, read_warm_start
from fppb_stream.support.errors import InputError


class WarmLog:
    """A log that an agent begins from, and what its folder keeps of it."""

    def __init__(self, log: History, setup: Setup):
        self.sweeps = _warm_sweeps(log, setup)
        self._log = log
        self._content = encode_warm_start(self.sweeps)

    def about(self) -> dict[str, Any]:
        """For the manifest."""
        log = self._log
        checksum = checksum_of(self._content)
        return {
            "digest": log.digest(),
            "checksum": checksum,
            "rounds": log.rounds,
            "log": log.audit.as_json(),
        }

    def write(self, folder: Path) -> None:
        write_whole(folder / WARM_START, self._content)
        write_routes(folder, {"base": self._log.route})


def open_agent(
    folder: Path | None, given: Mapping[str, Any], log: History | None, held: ExitStack
) -> Dispatcher:
    """`held` takes the folder's lock, and the records."""
    if folder is None:
        setup = Setup(given)
        warm = _warm_sweeps(log, setup) if log else None
        scratch = Path(tempfile.gettempdir(), f"fppb-{uuid.uuid4().hex}")  # made only if the agent runs long
        held.callback(shutil.rmtree, scratch, ignore_errors=True)
        records = Records(Journal(), Archive(scratch, setup.label, setup.line), watched=False)
    else:
        setup, warm = _open_folder(folder, given, log, held)
        records = Records(DurableJournal(folder), Archive(folder, setup.label, setup.line), watched=True)
    held.callback(records.close)
    records.load()
    dispatcher = Dispatcher(setup, records, Learner(setup, warm, records, folder))
    if folder is not None:
        _note_versions(folder)
    return dispatcher


def predates_lifetimes(folder: Path) -> bool:
    """Whether it holds an agent begun in format 1, which took no lifetime from a scenario or a warm start."""
    manifest = _existing(folder)
    return manifest is not None and (manifest.first_format or manifest.format) == 1


def _open_folder(
    folder: Path, given: Mapping[str, Any], log: History | None, held: ExitStack
) -> tuple[Setup, Sweeps | None]:
    setup = None if _existing(folder) else Setup(given)  # a mistake must leave no folder behind
    warm = WarmLog(log, setup) if log and setup else None
    held.callback(lock_folder(folder, "--state").release)
    if manifest := _existing(folder):
        if log and not manifest.scenario.get("every"):  # then these say only how the log was read
            given = {key: value for key, value in given.items() if key not in CALENDAR_KEYS}
        setup = Setup.resumed(manifest, given, folder)
        stored = manifest.warm_start
        if log and (not stored or stored.digest != log.digest()):
            raise InputError(
                f"the agent in {folder} did not begin from this log; a warm start needs a new folder, "
                "and without one the agent carries on from all that it knows"
            )
        sweeps = read_warm_start(folder, stored.checksum) if stored else None
        upgrade(folder, manifest)
        return setup, sweeps
    setup = setup or Setup(given)
    _create(folder, setup, warm)
    return setup, warm.sweeps if warm else None


def _note_versions(folder: Path) -> None:
    """Another version may choose differently from here on, so the folder says which have had it."""
    manifest = read_manifest(folder)
    versions = installed_versions()
    if versions not in (manifest.versions, *manifest.later_versions):
        with suppress(OSError):
            write_manifest(folder, manifest.changed(later_versions=[*manifest.later_versions, versions]))


def _existing(folder: Path) -> Manifest | None:
    if is_vacant(folder):
        return None
    if not (folder / MANIFEST).exists():
        if (folder / JOURNAL).exists():
            raise damaged(folder / MANIFEST, "it is missing")
        raise InputError(f"{folder} is not empty and holds no agent; choose another --state")
    manifest = read_manifest(folder)
    if manifest.kind != "agent":
        raise InputError(f"{folder} holds a study and not an agent; choose another --state")
    if not is_intact(manifest):
        raise damaged(folder / MANIFEST, "it was altered")
    # The journal is made last, so without one an unfinished folder never acknowledged anything.
    return manifest if manifest.complete or (folder / JOURNAL).exists() else None


def _create(folder: Path, setup: Setup, warm: WarmLog | None) -> None:
    manifest = setup.manifest(warm.about() if warm else None)
    write_manifest(folder, manifest)
    make_tables(folder)
    if warm:
        warm.write(folder)
    DurableJournal(folder).begin(Head(uuid.uuid4().hex, Progress()), [])
    write_manifest(folder, manifest.changed(complete=True))
    sync(folder.resolve().parent)


def read_warm_log(
    log: History | Log, given: Mapping[str, Any], live: bool = False, **flags: Any
) -> tuple[History, dict[str, Any]]:
    """The log, and the agent's keywords with what it fills in: its line, and a folder's searchers.

    Only a `live` agent takes over another's calendar and cycle, since a model's clock has no dates.
    """
    inherited: dict[str, Any] = {}
    if not isinstance(log, History):
        from fppb_stream.reading.log import read_log

        sources = sources_of(log)
        flags |= {key: given[key] for key in ("start", "end", "loop", "unit") if key in given}
        first = sources[0]
        folder = first if isinstance(first, Path) and first.is_dir() else None
        if not folder or (
            read_manifest(folder).kind == "agent" and RoundClock(str(given.get("every") or "")).dated
        ):
            flags |= {key: given[key] for key in CALENDAR_KEYS if key in given}
        log = read_log(sources, **flags)
        if folder:
            inherited = _keys_of_folder(folder, flags.get("where"), log.line, live)
    line = {"start": log.line.start, "end": log.line.end} | ({"unit": log.line.unit} if log.line.unit else {})
    return log, line | inherited | dict(given)


def _keys_of_folder(folder: Path, where: str | None, line: Line, live: bool) -> dict[str, Any]:
    """Its detection function and its stops fit only its own line."""
    from fppb_stream.reading.from_study import stored_variant

    own = stored_variant(folder, where)
    names = "parameters", "mean_lifetime", "searchers", "free_start", "loop"
    keys = {name: own.keywords[name] for name in names}
    manifest = read_manifest(folder)
    if manifest.kind == "agent" and live:
        keys |= {key: manifest.scenario[key] for key in (*CALENDAR_KEYS, "cycle") if key in manifest.scenario}
    if (line.start, line.end) == (own.line.start, own.line.end):
        known = manifest.advice.get("detection_source", "given") == "given"
        keys |= {"detection": own.detection if known else UNKNOWN, "stops": own.stops}
    return keys


def _warm_sweeps(log: History, setup: Setup) -> Sweeps:
    if log.audit.weight:
        raise InputError("--weight is for advise alone; to an agent every event counts as one")
    if (log.line.start, log.line.end) != (setup.line.start, setup.line.end):
        raise InputError(
            f"the warm start was read on the line from {log.line.start:g} to {log.line.end:g}, and the "
            f"agent's runs from {setup.line.start:g} to {setup.line.end:g}; give both the same start and end"
        )
    if setup.problem.knows_detection:
        sweeps = log.sweeps(setup.problem.detection)
    else:
        sweeps = log.sweeps(Detection("1", setup.line))
        sweeps = sweeps.replace(probabilities=np.where(sweeps.unfiltered, 1.0, np.nan))
    check_rounds_fit(sweeps, log.audit.period, setup.clock)
    if not setup.team.loop and (sweeps.ends < sweeps.starts).any():
        raise InputError("the warm start has sweeps across the join of a loop; give the agent --loop too")
    if not setup.team.free_start and sweeps.starts.any():
        raise InputError(
            f"the warm start has sweeps that did not set out from {setup.line.start:g}, "
            "as all this agent's would; give it --free-start"
        )
    return sweeps
