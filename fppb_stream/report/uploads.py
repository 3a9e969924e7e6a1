"""Advice on files that were dropped on a page. They are on the disk only while they are being read."""

import re
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from typing import Any, NamedTuple

import polars as pl
from pydantic import ValidationError

from fppb_stream.advice.advise import advise
from fppb_stream.advice.export_stretches import exported
from fppb_stream.policies.spelling import read_value
from fppb_stream.reading.formats.columns import WantedColumns
from fppb_stream.reading.formats.coordinate_columns import NEEDS_ROUTE
from fppb_stream.reading.formats.picking import Picker
from fppb_stream.reading.history import Audit
from fppb_stream.reading.options import FIT, LogOptions
from fppb_stream.reading.routes.geometry_files import SIDECARS
from fppb_stream.reading.routes.point_tables import load_points_or_tables
from fppb_stream.reading.table import LogFile, Table
from fppb_stream.report.page import write_report
from fppb_stream.report.reproduce import steps_to_reproduce
from fppb_stream.report.text_table import TextTable
from fppb_stream.store.folder import Folder
from fppb_stream.store.routes import read_routes
from fppb_stream.support.errors import InputError
from fppb_stream.support.shipped import shipped
from fppb_stream.support.validation import explain

_SHOWN_ROWS = 4
_UNSAFE = re.compile(r'[\x00-\x1f<>:"|?*]|^[-~.]+')  # on some file system, or at the start of an argument


class Upload(NamedTuple):
    name: str
    content: bytes


class Preview(NamedTuple):
    table: TextTable
    needs_route: bool
    """Whether it has coordinates and no positions."""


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
        try:
            wanted = WantedColumns(LogOptions.model_validate(_given(choices)), ())
        except ValidationError as error:
            raise explain(error, LogOptions) from None
        path = _saved(logs, folder / "logs")[0]
        load_points_or_tables(path, wanted, Audit(), keep)
    name, header, sample, *_ = seen[0]
    try:
        needs_route = not Picker(name, header, sample, wanted, Audit()).pick()
    except InputError as error:
        needs_route = NEEDS_ROUTE in str(error)
    named = [at for at, heading in enumerate(header) if heading.strip()]
    rows = [[row[at][:40] if at < len(row) else "" for at in named] for row in sample[:_SHOWN_ROWS]]
    return Preview(TextTable([header[at].strip() for at in named], rows, len(named)), needs_route)


@dataclass(frozen=True)
class Question:
    logs: Sequence[Upload]
    route: Sequence[Upload]
    """One file, or the several of a Shapefile."""
    choices: Mapping[str, Any]
    """Keywords of `advise`, where a blank means the default; and `trace`, for a route that is fitted."""

    @contextmanager
    def advised(self) -> Iterator[Folder]:
        flags = _given(self.choices)
        with _scratch() as folder:
            logs, routes = _saved(self.logs, folder / "logs"), _saved(self.route, folder / "route")
            if len(routes) > 1:
                raise InputError("drop in one route: a single file, or the several files of one Shapefile")
            trace = flags.pop("trace", False)
            flags["route"] = routes[0] if routes else FIT if trace else None
            if "detection" in flags:
                flags["detection"] = read_value(flags["detection"])
            advise(logs, out=folder / "advice", **flags)
            yield Folder(folder / "advice")

    def report(self) -> bytes:
        with self.advised() as study:
            return write_report(study).read_bytes()


def command_for(study: Folder) -> str:
    return steps_to_reproduce(study)[-1][1]


def exports_of(study: Folder) -> dict[str, bytes]:
    """The advised stretches by the suffix of each format, if the study has a route."""
    advice, routes = study.metadata.advice, read_routes(study.path)
    lines = {label if advice.get("groups") else None: (study.line(label), routes[label]) for label in routes}
    return {suffix: exported(suffix, advice, lines) for suffix in (".geojson", ".gpx") if lines}


def _given(choices: Mapping[str, Any]) -> dict[str, Any]:
    values = {key: value.strip() if isinstance(value, str) else value for key, value in choices.items()}
    return {key: value for key, value in values.items() if value not in (None, "") and value is not False}


@contextmanager
def _scratch() -> Iterator[Path]:
    """A message names a file as its owner does, without this folder."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as name:
        folder = Path(name).resolve()
        try:
            yield folder
        except InputError as error:
            raise InputError(re.sub(rf"{re.escape(str(folder))}[\\/]\w+[\\/]", "", str(error))) from None


def _saved(uploads: Sequence[Upload], folder: Path) -> list[Path]:
    """The paths to read. A browser can send any name, so only its last part is kept."""
    folder.mkdir()
    paths: list[Path] = []
    for name, content in uploads:
        path = folder / (_UNSAFE.sub("_", PureWindowsPath(name).name[-60:]) or "file")
        if path.exists():
            raise InputError(f"two of the files are named {path.name}; rename one")
        path.write_bytes(content)
        paths.append(path)
    main = [path for path in paths if path.suffix.lower() not in SIDECARS]
    if paths and not main:
        raise InputError("drop in the .shp file together with the other files of its Shapefile")
    return main
