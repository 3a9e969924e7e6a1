"""Opening a live agent: in memory, or on a folder that is new or old."""

from collections.abc import Mapping
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from fppb_stream.agent.dispatcher import Dispatcher
from fppb_stream.agent.durable_records import DurableRecords
from fppb_stream.agent.records import MemoryRecords, Records
from fppb_stream.agent.setup import Setup, is_intact
from fppb_stream.agent.warm_log import warm_sweeps
from fppb_stream.model.sweeps import Sweeps
from fppb_stream.reading.history import History
from fppb_stream.store.atomic import is_vacant, lock_folder, sync
from fppb_stream.store.journal import JOURNAL, damaged
from fppb_stream.store.manifest import (
    MANIFEST,
    Manifest,
    installed_versions,
    make_tables,
    read_manifest,
    write_manifest,
)
from fppb_stream.store.routes import write_routes
from fppb_stream.store.warm_start import encode_warm_start, read_warm_start, write_warm_start
from fppb_stream.support.errors import InputError


def open_agent(
    folder: Path | None, given: Mapping[str, Any], log: History | None, held: ExitStack
) -> Dispatcher:
    """`held` takes the folder's lock, and the records."""
    records: Records
    if folder is None:
        setup = Setup(given)
        warm, records = warm_sweeps(log, setup) if log else None, MemoryRecords(setup)
    else:
        setup, warm = _open_folder(folder, given, log, held)
        records = DurableRecords(setup, folder)
    held.callback(records.close)
    dispatcher = Dispatcher(setup, warm, records)
    held.callback(dispatcher.settle)
    if folder is not None:
        _note_versions(folder)
    return dispatcher


def predates_lifetimes(folder: Path) -> bool:
    """Whether it holds an agent of format 1, which took no lifetime from a scenario or a warm start."""
    manifest = _existing(folder)
    return manifest is not None and manifest.format == 1


def _open_folder(
    folder: Path, given: Mapping[str, Any], log: History | None, held: ExitStack
) -> tuple[Setup, Sweeps | None]:
    setup = None if _existing(folder) else Setup(given)  # a mistake must leave no folder behind
    warm = warm_sweeps(log, setup) if log and setup else None
    try:
        folder.mkdir(parents=True, exist_ok=True)
        held.callback(lock_folder(folder).release)
    except (PermissionError, NotADirectoryError, FileNotFoundError) as error:
        raise InputError(f"{folder} cannot be written to: {error.strerror}; choose another --state") from None
    if manifest := _existing(folder):
        setup, stored = Setup.resumed(manifest, given, folder), manifest.warm_start
        if log and (not stored or stored.digest != log.digest()):
            raise InputError(
                f"the agent in {folder} did not begin from this log; a warm start needs a new folder, "
                "and without one the agent carries on from all that it knows"
            )
        return setup, read_warm_start(folder, stored.checksum) if stored else None
    setup = setup or Setup(given)
    _create(folder, setup, log, warm)
    return setup, warm


def _note_versions(folder: Path) -> None:
    """Another version may choose differently from here on, so the folder says which have had it."""
    manifest, versions = read_manifest(folder), installed_versions()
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


def _create(folder: Path, setup: Setup, log: History | None, warm: Sweeps | None) -> None:
    content, origin = b"", None
    if log and warm:
        content, checksum = encode_warm_start(warm)
        origin = {
            "digest": log.digest(),
            "checksum": checksum,
            "rounds": log.rounds,
            "log": log.audit.as_json(),
        }
    manifest = setup.manifest(origin)
    write_manifest(folder, manifest)
    make_tables(folder)
    if content:
        write_warm_start(folder, content)
    write_routes(folder, {"base": log.route if log else None})
    DurableRecords.create(setup, folder)
    write_manifest(folder, manifest.changed(complete=True))
    sync(folder.resolve().parent)
