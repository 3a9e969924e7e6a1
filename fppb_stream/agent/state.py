"""Opening a live agent's folder, new or old."""

from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from fppb_stream.agent.records import DurableRecords
from fppb_stream.agent.setup import Setup, is_intact
from fppb_stream.model.pooled import Sweeps
from fppb_stream.reading.history import History
from fppb_stream.store.atomic import is_vacant, lock_folder, sync
from fppb_stream.store.journal import JOURNAL, damaged
from fppb_stream.store.manifest import MANIFEST, Manifest, make_tables, read_manifest, write_manifest
from fppb_stream.store.warm_start import encode_warm_start, read_warm_start, write_warm_start
from fppb_stream.support.errors import InputError


def warm_sweeps(log: History, setup: Setup) -> Sweeps:
    if (log.line.start, log.line.end) != (setup.line.start, setup.line.end):
        raise InputError(
            f"the warm start was read on the line from {log.line.start:g} to {log.line.end:g}, and the "
            f"agent's runs from {setup.line.start:g} to {setup.line.end:g}; give both the same start and end"
        )
    return log.sweeps(setup.problem.detection)


def open_state(
    folder: Path, given: Mapping[str, Any], log: History | None, held: ExitStack
) -> tuple[Setup, Sweeps | None]:
    """The setup and the warm start. `held` takes the folder's lock."""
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
                f"the agent in {folder} did not begin from this log; a warm start needs a new folder"
            )
        return setup, read_warm_start(folder, stored.checksum) if stored else None
    setup = setup or Setup(given)
    _create(folder, setup, log, warm)
    return setup, warm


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
    DurableRecords.create(folder)
    write_manifest(folder, manifest.changed(complete=True))
    sync(folder.resolve().parent)
