"""What a geometry file of any kind holds: a table of features, with their points and lines."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from fppb_stream.support.arrays import Floats, Ints

WGS84 = "EPSG:4326"


class Features(NamedTuple):
    kind: str
    """The format, as users know it."""
    table: pl.DataFrame
    """The properties, one row a feature."""
    points: Floats
    """Rows of x and y."""
    point_rows: Ints
    lines: list[Floats]
    line_rows: Ints
    crs: str | None
    """None if neither the file nor its format names one."""
    outlines: int = 0
    """How many of the lines, the last ones, are the outlines of polygons."""
    geodesic: bool = False
    """Whether a segment is the shortest way on the Earth, and not straight in the file's own coordinates."""
    warnings: Sequence[str] = ()


def from_shapes(kind: str, columns: Sequence[pl.Series], shapes: Any, crs: str | None) -> Features:
    """`shapes` are Shapely's, one for each row of the columns."""
    import shapely

    members, member_rows = shapely.get_parts(shapes, return_index=True)
    parts, owners = shapely.get_parts(members, return_index=True)  # a collection may hold multiple shapes
    rows = member_rows[owners]
    dimensions = np.where(shapely.is_empty(parts), -1, shapely.get_dimensions(parts))
    points, lines, polygons = (np.flatnonzero(dimensions == each) for each in range(3))
    drawn = [*parts[lines], *shapely.get_exterior_ring(parts[polygons])]
    return Features(
        kind,
        property_table(columns, len(shapes)),
        points=shapely.get_coordinates(parts[points]),
        point_rows=rows[points],
        lines=[shapely.get_coordinates(line) for line in drawn],
        line_rows=rows[np.append(lines, polygons)],
        crs=crs,
        outlines=len(polygons),
    )


def property_table(columns: Sequence[pl.Series], rows: int) -> pl.DataFrame:
    return pl.DataFrame(columns or {"feature": np.arange(1, rows + 1).astype(str)})
