"""A table in memory that stands where a file would: Polars, pandas, or any Arrow stream."""

import hashlib
from datetime import datetime
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from fppb_stream.reading.table import unreadable

if TYPE_CHECKING:
    import pyarrow as pa

PANDAS_PERIOD = "pandas.period"
UNCONVERTIBLE = (pl.exceptions.PolarsError, pl.exceptions.PanicException, ValueError, TypeError)


def is_frame(value: object) -> bool:
    return (
        isinstance(value, Frame | pl.LazyFrame) or _is_pandas(value) or hasattr(value, "__arrow_c_stream__")
    )


class Frame:
    """Its rows are taken once, as a stream can be read only once. Frames with the same content are equal."""

    name = "the frame"

    def __init__(self, rows: pl.DataFrame):
        self.rows = rows

    @classmethod
    def of(cls, table: Any) -> "Frame":
        if isinstance(table, Frame):
            return table
        try:
            return cls(_rows_of(table))
        except UNCONVERTIBLE as error:
            raise unreadable(f"this {type(table).__name__}", error, "a table") from None

    @cached_property
    def digest(self) -> str:
        content = hashlib.sha256(repr(self.rows.schema).encode())
        for column in self.rows:
            if column.dtype.is_nested() or column.dtype in (pl.Binary, pl.Object, pl.Extension):
                content.update(repr(column.to_list()).encode())
            else:  # as text, since Polars' own hashes change with its version
                values = column.to_physical() if column.dtype.is_temporal() else column
                content.update(values.to_frame().write_csv().encode())
        return content.hexdigest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Frame) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    def __repr__(self) -> str:
        return f"<frame {self.digest[:16]}>"


def from_arrow(table: "pa.Table | pa.RecordBatch", at: int) -> pl.Series:
    """Polars knows named zones and whole hours but not +05:30, so such moments are passed as text."""
    import pyarrow as pa

    column = table.column(at)
    if (table.field(at).metadata or {}).get(b"ARROW:extension:name") == PANDAS_PERIOD.encode():
        return pl.DataFrame(table.select([at])).to_series()  # the column alone would be bare numbers
    if (zone := getattr(column.type, "tz", None) or "").startswith(("+", "-")):
        offset = datetime.strptime(zone, "%z").utcoffset()
        wall = pl.Series(column.cast(pa.timestamp(column.type.unit))) + offset
        return wall.dt.to_string("%Y-%m-%d %H:%M:%S%.f") + zone
    return pl.Series(column.cast(pa.string()) if pa.types.is_decimal256(column.type) else column)


def _rows_of(table: Any) -> pl.DataFrame:
    if isinstance(table, pl.DataFrame | pl.LazyFrame):
        return table.lazy().collect()
    import pyarrow as pa

    arrow = _from_pandas(table) if _is_pandas(table) else pa.table(table)
    names = arrow.column_names
    columns = []
    for at, name in enumerate(names):
        try:
            column = from_arrow(arrow, at)
        except UNCONVERTIBLE:  # it stops nothing unless it is used, and then the error shows its type
            column = pl.repeat(f"a value of type {arrow.column(at).type}", arrow.num_rows, eager=True)
        # Names match whatever spaces follow them, so twins stay twins.
        columns.append(column.alias(name + " " * names[:at].count(name)))
    return pl.DataFrame(columns)


def _is_pandas(value: object) -> bool:
    return any(
        kind.__name__ == "DataFrame" and kind.__module__.startswith("pandas") for kind in type(value).__mro__
    )


def _from_pandas(table: Any) -> "pa.Table":
    """An index of dates, or one with a name, is a column. One that mixes numbers and text is text."""
    import pyarrow as pa

    dated = table.index.dtype.kind == "M" or hasattr(table.index, "freq")
    if dated or any(name is not None for name in table.index.names):
        table = table.reset_index(allow_duplicates=True)

    def converted(column: Any) -> "pa.Array[Any]":
        if column.dtype.name == "geometry":
            return pa.array(_well_known_text(column.array), pa.string(), from_pandas=True)
        try:
            array = pa.array(column, from_pandas=True)
            # Arrow would give every moment the offset of the first, or take those that have none for UTC.
            own_offsets = column.dtype == object and pa.types.is_timestamp(array.type)
            if getattr(array.type, "extension_name", PANDAS_PERIOD) == PANDAS_PERIOD and not own_offsets:
                return array
        except (pa.ArrowException, TypeError, OverflowError):
            pass
        return pa.array([str(value) for value in column], pa.string(), mask=column.isna().to_numpy())

    columns = [converted(column) for _, column in table.items()]
    return pa.table(columns, names=list(map(str, table.columns)))


def _well_known_text(shapes: Any) -> list[str | None]:
    """GeoPandas' shapes as PostGIS writes them, each after the code of its coordinate system."""
    import shapely

    system = ""
    if shapes.crs is not None:
        shapes = shapes if shapes.crs.to_epsg() else shapes.to_crs(4326)
        system = f"SRID={shapes.crs.to_epsg()};"
    single = np.where(shapely.get_num_geometries(shapes) == 1, shapely.get_geometry(shapes, 0), shapes)
    texts = shapely.to_wkt(np.where(shapely.is_empty(single), None, single), rounding_precision=-1)
    return [text and system + text for text in texts]
