"""A study's folder while a run holds it.

Workers write to a staging area, and only the holder of the lock moves parts into the tables. A task's parts
move in an order that leaves a mark last: `curves` for its summaries, the first part of `events` for its
detail. Parts without their mark are what a crash left, and the next run removes them.
"""

import shutil
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import NamedTuple, TypeAlias

import polars as pl

from fppb_stream.store.atomic import is_vacant, lock_folder, sync
from fppb_stream.store.manifest import MANIFEST, REPORT, Manifest, read_manifest, write_manifest
from fppb_stream.store.parts import EMPTY_PART, check_parts, convert_parts, list_parts, make_tables, stem_in
from fppb_stream.store.routes import ROUTES
from fppb_stream.store.schemas import DETAIL_TABLES, FORMAT, SCHEMAS, SUMMARY_TABLES, schemas_of
from fppb_stream.support.errors import InputError
from fppb_stream.support.paths import when_free

_STAGING = ".staging"
_FIRST = "-000000.arrow"
_BEING_REPLACED = ""  # the identity of a study that is partly deleted
IsStale: TypeAlias = Callable[[Manifest], bool]
"""Whether a stored study must be run again, although it has the same identity."""


class Stored(NamedTuple):
    summarised: set[tuple[str, int]]
    """Variants and replications."""
    logged: set[str]
    """Stems."""


class StudyWriter:
    def __init__(self, folder: Path, manifest: Manifest, overwrite: bool, is_stale: IsStale):
        self.folder = folder
        self.resumed: Manifest | None = None
        """The manifest of the study that was there, if this run goes on with it."""
        self._staging = folder / _STAGING / uuid.uuid4().hex  # a killed run's workers may still use theirs
        old = _existing(self.folder, manifest, overwrite)
        if old and (overwrite or old.identity == _BEING_REPLACED or is_stale(old)):
            self._clear(old)
        else:
            self.resumed = old
        shutil.rmtree(self.folder / _STAGING, ignore_errors=True)
        self.write_manifest(manifest)
        make_tables(self.folder, self._manifest.format)

    def write_manifest(self, manifest: Manifest) -> None:
        self._manifest = manifest.resuming(self.resumed) if self.resumed else manifest
        write_manifest(self.folder, self._manifest)

    def staging(self, stem: str) -> Path:
        """A new place for each attempt, since a failed one may have left parts."""
        return self._staging / f"{stem}-{uuid.uuid4().hex[:8]}"

    def publish(self, staged: Path) -> None:
        if self._manifest.format != FORMAT:
            convert_parts(staged, self._manifest.format)
        tables = schemas_of(self._manifest.format)
        for table in [table for table in (*DETAIL_TABLES, *SUMMARY_TABLES) if table in tables]:
            for part in reversed(list_parts(staged / table)):
                if table == "events" and part.name.endswith(_FIRST):
                    sync(self.folder / table)
                when_free(partial(part.replace, self.folder / table / part.name))
            if (staged / table).exists():
                sync(self.folder / table)
        shutil.rmtree(staged, ignore_errors=True)

    def stored(self) -> Stored:
        """What is whole. The rest is removed."""
        logged = {stem_in(part) for part in self._parts("events") if part.name.endswith(_FIRST)}
        scored = {stem_in(part) for part in self._parts("curves")}
        for table in SCHEMAS:
            for part in self._parts(table):
                if stem_in(part) not in (logged if table in DETAIL_TABLES else scored):
                    _delete(part)
            check_parts(self._parts(table), self._manifest, thorough=table == "curves")
        keys = (
            pl.read_ipc(p.read_bytes(), columns=["variant", "replication"]) for p in self._parts("curves")
        )
        return Stored({row for rows in keys for row in rows.unique().rows()}, logged)

    def _clear(self, manifest: Manifest) -> None:
        """Remove a study's own files, and leave any that the user put beside them."""
        write_manifest(self.folder, manifest.changed(identity=_BEING_REPLACED, complete=False))
        for table in SCHEMAS:
            for part in self._parts(table):
                _delete(part)
            _delete(self.folder / table / EMPTY_PART)  # it may be of an older format
        for name in (REPORT, ROUTES):
            _delete(self.folder / name)

    def _parts(self, table: str) -> list[Path]:
        return list((self.folder / table).glob("v*-r*.arrow"))


def _delete(path: Path) -> None:
    when_free(partial(path.unlink, missing_ok=True))


@contextmanager
def claim(
    folder: Path, manifest: Manifest, overwrite: bool, is_stale: IsStale = lambda old: False
) -> Iterator[StudyWriter]:
    """Hold a folder for this study: a new one, one to resume, or one to replace."""
    _existing(folder, manifest, overwrite)  # before the lock's file is put in a folder that may not be ours
    lock = lock_folder(folder, "--out")
    try:
        yield StudyWriter(folder.resolve(), manifest, overwrite, is_stale)
    finally:
        shutil.rmtree(folder / _STAGING, ignore_errors=True)
        lock.release()


def _existing(folder: Path, manifest: Manifest, overwrite: bool) -> Manifest | None:
    """The study that is there, which this one must be allowed to resume or replace."""
    if is_vacant(folder):
        return None
    if not (folder / MANIFEST).exists():
        raise InputError(f"{folder} is not empty and holds no study; choose another --out")
    old = read_manifest(folder)
    if old.kind == "agent":
        raise InputError(
            f"{folder} holds a live agent's records, which no run replaces; choose another --out"
        )
    if not overwrite and old.identity not in (manifest.identity, _BEING_REPLACED):
        raise InputError(
            f"{folder} holds a different study (another scenario, log or policy); "
            "choose another --out, or add --overwrite to replace it"
        )
    return old
