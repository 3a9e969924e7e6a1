"""A geometry file as a log: its points are the rows, and their properties the columns."""

from collections.abc import Callable
from contextlib import suppress
from copy import deepcopy
from pathlib import Path
from zipfile import is_zipfile

import numpy as np
import polars as pl

from fppb_stream.reading.formats.columns import WantedColumns
from fppb_stream.reading.formats.guessing import GEOMETRY
from fppb_stream.reading.formats.loading import load_files
from fppb_stream.reading.formats.typed import frame_table
from fppb_stream.reading.history import Audit
from fppb_stream.reading.options import LogOptions
from fppb_stream.reading.routes.features import WGS84, Features
from fppb_stream.reading.routes.geometry_files import Wanted, read_features
from fppb_stream.reading.table import LogFile, Table
from fppb_stream.reading.values.cells import as_text
from fppb_stream.reading.vocabulary import COORDINATE_NAMES, plain, words_of
from fppb_stream.support.errors import InputError
from fppb_stream.support.formatting import count

_TABLES = (".csv", ".tsv", ".xlsx", ".parquet")
_IN_UTC = r"^\d{4}-\d\d-\d\d[T ](\d\d):\d\d[\d:.]*(?:Z|\+00:00)$"


def load_points_or_tables(
    path: Path, wanted: WantedColumns, audit: Audit, read: Callable[[Table], LogFile]
) -> list[LogFile]:
    """A table in an archive is the log if it can be. If not, it only describes the points beside it."""
    options = wanted.options
    points = Wanted("Point", options.sheet, options.encoding)
    features = read_features(path, points._replace(unless_beside=_TABLES))
    if features is None:
        before = deepcopy(audit)
        try:
            tables = load_files(path, wanted, audit, read)
            if sum(table.rows.height for table in tables) != 1 or not (features := _zipped(path, points)):
                return tables
            why = "it has just one row"
        except InputError as error:
            if not (features := _zipped(path, points)):
                raise
            why = str(error)
        audit.notes = [*before.notes, f"passed over the table in {path.name}, which is no log: {why}"]
        audit.warnings = before.warnings
    return [read(frame_table(path.name, _point_table(path, features, options, audit)))]


def _zipped(path: Path, points: Wanted) -> Features | None:
    """The points of an archive, if it has any."""
    with suppress(InputError):
        features = read_features(path, points) if path.is_file() and is_zipfile(path) else None
        if features and len(features.points):
            return features
    return None


def _point_table(path: Path, features: Features, options: LogOptions, audit: Audit) -> pl.DataFrame:
    audit.note(f"read {path.name} as {features.kind}")
    for warning in features.warnings:
        audit.warn(warning)
    table = features.table
    if not table.height:
        raise InputError(f"{path.name} has no features in it")
    if not len(features.points):
        has_coordinates = any(words_of(name) & COORDINATE_NAMES for name in table.columns)
        if options.route and not (options.x or options.position or has_coordinates):
            raise InputError(
                f"{path.name} has no points to take as events; a file of lines goes after --route"
            )
        return table
    lines = np.setdiff1d(features.line_rows, features.point_rows)
    if len(lines):
        audit.note(f"passed over {count(len(lines), 'line')} in {path.name}, and took its points as the rows")
    points = features.points
    if options.route:
        from fppb_stream.reading.routes.coordinates import file_in_degrees

        points = file_in_degrees(points, features.crs, options.crs, path.name, audit)
    bare = np.setdiff1d(np.arange(table.height), np.append(lines, features.point_rows))
    rows = np.append(features.point_rows, bare)
    points = np.vstack([points, np.full((len(bare), 2), np.nan)])
    order = np.argsort(rows, kind="stable")
    columns = [pl.Series(name, points[order, at], nan_to_null=True) for at, name in enumerate(GEOMETRY)]
    table = table[rows[order]].with_columns(columns)
    if not options.timezone and not options.round:
        _hint_at_timezone(path.name, table, bool(options.route) or features.crs == WGS84, options, audit)
    return table.drop(
        name for name in table.columns if table[name].null_count() == table.height and len(lines)
    )


def _hint_at_timezone(
    name: str, table: pl.DataFrame, in_degrees: bool, options: LogOptions, audit: Audit
) -> None:
    """A GPS writes UTC wherever it is. That earns a warning if the sun shows that it changes the answer."""
    for column in table.select(pl.selectors.string() | pl.selectors.datetime(time_zone="UTC")):
        if options.time and plain(options.time) != plain(column.name):
            continue
        hours = as_text(column).str.extract(_IN_UTC).cast(pl.Int64)
        if not (hours > 0).any():  # dates alone are often stored as midnight
            continue
        local = hours + (table[GEOMETRY[0]] / 15).round() * in_degrees
        is_position = plain(options.position or "") == plain(column.name)
        matters = is_position or not local.is_between(0, 23).all()
        (audit.warn if matters else audit.note)(
            f"column {column.name!r} of {name} is in UTC; to count days and hours in local time, "
            "add --timezone, as in --timezone America/Denver"
        )
        return
