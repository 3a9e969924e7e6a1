"""A geometry file as a log: its points are the rows, and their properties the columns."""

from pathlib import Path

import numpy as np
import polars as pl

from fppb_stream.reading.formats.coordinate_columns import GEOMETRY
from fppb_stream.reading.history import Audit
from fppb_stream.reading.options import LogOptions
from fppb_stream.reading.routes.geometry_files import Wanted, read_features
from fppb_stream.support.errors import InputError
from fppb_stream.support.formatting import count


def point_table(path: Path, options: LogOptions, audit: Audit) -> pl.DataFrame | None:
    """None if it is no geometry file."""
    features = read_features(path, Wanted("Point", options.sheet, options.encoding))
    if features is None:
        return None
    audit.note(f"read {path.name} as {features.kind}")
    table, points = features.table, features.points
    if not table.height:
        raise InputError(f"{path.name} has no features in it")
    if not len(points):
        if options.route and not options.x and not options.position:
            raise InputError(
                f"{path.name} has no points to take as events; a file of lines goes after --route"
            )
        return table
    lines = np.setdiff1d(features.line_rows, features.point_rows)
    if len(lines):
        audit.note(f"passed over {count(len(lines), 'line')} in {path.name}, and took its points as the rows")
    if options.route:
        from fppb_stream.reading.routes.crs import file_in_degrees

        points = file_in_degrees(points, features.crs, options.crs, path.name, audit)
    bare = np.setdiff1d(np.arange(table.height), np.append(lines, features.point_rows))
    rows, points = np.append(features.point_rows, bare), np.vstack([points, np.full((len(bare), 2), np.nan)])
    order = np.argsort(rows, kind="stable")
    columns = [pl.Series(name, points[order, at], nan_to_null=True) for at, name in enumerate(GEOMETRY)]
    table = table[rows[order]].with_columns(columns)
    return table.drop(
        name for name in table.columns if table[name].null_count() == table.height and len(lines)
    )
