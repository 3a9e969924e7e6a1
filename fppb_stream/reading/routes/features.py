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


class FeatureList:
    """Gathers `Features` one at a time."""

    def __init__(self) -> None:
        self._properties: list[dict[str, Any]] = []
        self._points: list[tuple[float, float, int]] = []
        self._lines: list[tuple[Floats, int]] = []
        self._outlines: list[tuple[Floats, int]] = []

    def begin(self, properties: dict[str, Any]) -> None:
        self._properties.append(properties)

    def add_point(self, position: Sequence[Any]) -> None:
        if len(position) and position[0] is not None:
            self._points.append((float(position[0]), float(position[1]), len(self._properties) - 1))

    def add_line(self, positions: Sequence[Sequence[Any]], outline: bool = False) -> None:
        if positions:
            vertices = np.array([(position[0], position[1]) for position in positions], np.float64)
            (self._outlines if outline else self._lines).append((vertices, len(self._properties) - 1))

    def finish(self, kind: str, crs: str | None) -> Features:
        names = dict.fromkeys(name for row in self._properties for name in row)
        columns = [_column(name, [row.get(name) for row in self._properties]) for name in names]
        table = _table(columns, len(self._properties))
        points = np.array(self._points, np.float64).reshape(-1, 3)
        drawn = self._lines + self._outlines
        lines = [line for line, _ in drawn]
        rows = np.array([row for _, row in drawn], np.int64)
        point_rows = points[:, 2].astype(np.int64)
        return Features(kind, table, points[:, :2], point_rows, lines, rows, crs, len(self._outlines))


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
        _table(columns, len(shapes)),
        points=shapely.get_coordinates(parts[points]),
        point_rows=rows[points],
        lines=[shapely.get_coordinates(line) for line in drawn],
        line_rows=rows[np.append(lines, polygons)],
        crs=crs,
        outlines=len(polygons),
    )


def _table(columns: Sequence[pl.Series], rows: int) -> pl.DataFrame:
    return pl.DataFrame(columns or {"feature": np.arange(1, rows + 1).astype(str)})


def _column(name: str, values: list[Any]) -> pl.Series:
    """Numbers if all its values are, and otherwise text."""
    kinds = set(map(type, values)) - {type(None)}
    if kinds == {int} and all(abs(value) < 2**63 for value in values if value):
        return pl.Series(name, values, pl.Int64)
    if float in kinds and kinds <= {int, float}:
        return pl.Series(name, [None if value is None else float(value) for value in values], pl.Float64)
    if kinds == {bool}:
        return pl.Series(name, values, pl.Boolean)
    return pl.Series(name, [None if value is None else str(value) for value in values], pl.String)
