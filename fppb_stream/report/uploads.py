"""Advice on files that were dropped on a page. They are on the disk only while they are being read."""

import os
import re
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl
from pydantic import ValidationError

from fppb_stream.advice.advise import advise
from fppb_stream.advice.export_stretches import exported
from fppb_stream.reading.formats.columns import WantedColumns
from fppb_stream.reading.formats.picking import Picker
from fppb_stream.reading.history import Audit
from fppb_stream.reading.options import COLUMNS, FIT, LogOptions
from fppb_stream.reading.routes.geometry_files import SIDECARS, Wanted, read_features
from fppb_stream.reading.routes.point_tables import load_points_or_tables
from fppb_stream.reading.table import LogFile, Table
from fppb_stream.report.page import write_report
from fppb_stream.report.reproduce import steps_to_reproduce
from fppb_stream.report.text_table import TextTable
from fppb_stream.store.folder import Folder
from fppb_stream.store.routes import read_routes
from fppb_stream.support.errors import InputError, quoted
from fppb_stream.support.flags import flag
from fppb_stream.support.shipped import shipped
from fppb_stream.support.validation import explain

_SHOWN_ROWS = 4
_UNSAFE = re.compile(r'[\x00-\x1f<>:"|?*]' if os.name == "nt" else r"[\x00-\x1f]")
_LONGEST_NAME = 255  # bytes
_NEEDED_TO_OPEN = ("sheet", "encoding", "every", "day_starts")
_FILES = ("route", "sweeps")


class Upload(NamedTuple):
    name: str
    content: bytes


class Preview(NamedTuple):
    table: TextTable
    found: dict[str, str]
    """The column that the reader takes for each role, if it is not told."""


def example() -> tuple[list[Upload], list[Upload]]:
    """The shipped log, and its route."""
    log, route = (
        shipped("scenarios") / name for name in ("simulated-collisions.csv", "simulated-route.geojson")
    )
    return [Upload(log.name, log.read_bytes())], [Upload(route.name, route.read_bytes())]


def preview(logs: Sequence[Upload], choices: Mapping[str, Any]) -> Preview:
    """The columns of the first log and a few of its rows, even if it cannot yet be read as a log."""
    seen: list[Table] = []

    def keep(table: Table) -> LogFile:
        seen.append(table)
        return LogFile(table.name, {}, pl.DataFrame())

    with _scratch() as folder:
        options = {key: choices[key] for key in _NEEDED_TO_OPEN if key in choices}
        if choices.get("route") or choices.get("trace"):
            options["route"] = "route" if choices.get("route") else FIT
        try:
            wanted = WantedColumns(LogOptions.model_validate(options), ())
        except ValidationError as error:
            raise explain(error, LogOptions) from None
        path = _saved(logs, folder / "logs")[0]
        load_points_or_tables(path, wanted, Audit(), keep)
    name, header, sample, *_ = seen[0]
    picker = Picker(name, header, sample, wanted, Audit())
    with suppress(InputError):  # the reading itself says what is missing
        picker.pick()
    parts: dict[str, list[str]] = {}
    for role, at in picker.picked.items():
        parts.setdefault(role.partition(":")[0], []).append(header[at].strip())
    found = {role: "+".join(names) for role, names in parts.items() if role in COLUMNS}
    named = [at for at, heading in enumerate(header) if heading.strip()]
    rows = [[row[at][:40] if at < len(row) else "" for at in named] for row in sample[:_SHOWN_ROWS]]
    return Preview(TextTable([header[at].strip() for at in named], rows, len(named)), found)


@contextmanager
def advised(logs: Sequence[Upload], choices: Mapping[str, Any]) -> Iterator[Folder]:
    """`choices` are keywords of `advise`, with uploads for files; and `trace`, for a route that is fitted."""
    flags = dict(choices)
    with _scratch() as folder:
        paths = _saved(logs, folder / "logs")
        for key in _FILES:
            flags[key] = _one_file(key, flags.get(key, []), folder)
        if flags.pop("trace", False):
            flags["route"] = flags["route"] or FIT
        advise(paths, out=folder / "advice", **flags)
        yield Folder(folder / "advice")


def _one_file(key: str, uploads: Sequence[Upload], folder: Path) -> Path | None:
    paths = _saved(uploads, folder / key)
    if len(paths) > 1:
        raise InputError(f"{flag(key)} takes a single file, or the several files of one Shapefile")
    return paths[0] if paths else None


def misplaced(logs: Sequence[Upload], route: Sequence[Upload]) -> Iterator[str]:
    """Files that seem to be in the wrong box. They are still tried, as a GPS track has dates too."""
    with suppress(InputError):
        if logs and _is_lines(logs):
            yield f"{quoted(logs[0].name, 200)} looks like a route, and not a log; drop it in --route"
    with suppress(InputError):
        if route and not _is_lines(route) and "time" in preview(route, {}).found:
            yield f"{quoted(route[0].name, 200)} looks like a log, and not a route; drop it in the first box"


def _is_lines(uploads: Sequence[Upload]) -> bool:
    with _scratch() as folder:
        features = read_features(_saved(uploads, folder / "files")[0], Wanted("Line"))
    return bool(features and features.lines and not len(features.points))


def report_on(logs: Sequence[Upload], choices: Mapping[str, Any]) -> bytes:
    with advised(logs, choices) as study:
        return write_report(study).read_bytes()


def command_for(study: Folder) -> str:
    return steps_to_reproduce(study)[-1][1]


def exports_of(study: Folder) -> dict[str, bytes]:
    """The advised stretches and no others, by the suffix of each format. Only CSV needs no route."""
    advice = study.metadata.advice
    routes = read_routes(study.path)
    lines = {
        label if advice.get("groups") else None: (study.line(label), routes.get(label))
        for label in study.variants
    }
    suffixes = [".csv", ".geojson", ".gpx"] if routes else [".csv"]
    return {suffix: exported(suffix, advice | {"groups": None}, lines) for suffix in suffixes}


@contextmanager
def _scratch() -> Iterator[Path]:
    """A message names a file as its owner does, without this folder."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as name:
        folder = Path(name).resolve()
        try:
            yield folder
        except InputError as error:
            error.args = (re.sub(rf"{re.escape(str(folder))}[\\/]\w+[\\/]", "", str(error)),)
            raise


def _saved(uploads: Sequence[Upload], folder: Path) -> list[Path]:
    """The paths to read. A browser can send any name, so only its last part is kept."""
    folder.mkdir()
    paths: list[Path] = []
    for name, content in uploads:
        last = _UNSAFE.sub("_", re.split(r"[\\/]", name)[-1]).encode(errors="replace")[-_LONGEST_NAME:]
        path = folder / (last.decode(errors="ignore") if last.strip(b".") else "file")
        if path.exists():
            raise InputError(f"two of the files are named {path.name}; rename one")
        path.write_bytes(content)
        paths.append(path)
    main = [path for path in paths if path.suffix.lower() not in SIDECARS]
    if paths and not main:
        raise InputError("drop in the .shp file together with the other files of its Shapefile")
    return main
