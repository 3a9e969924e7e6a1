"""GeoParquet: a Parquet file whose metadata say which column holds shapes, and in which system."""

import json
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import shapely

from fppb_stream.reading.frames import Frame
from fppb_stream.reading.routes.features import WGS84, Features, from_shapes
from fppb_stream.reading.table import check_rows
from fppb_stream.support.errors import InputError

_MALFORMED = (OSError, ValueError, LookupError, TypeError, AttributeError, RuntimeError)


def read_geoparquet(name: str, content: bytes) -> Features:
    try:
        file = pq.ParquetFile(pa.BufferReader(content))
        check_rows(name, file.metadata.num_rows)
        geo = json.loads(file.metadata.metadata[b"geo"])
        about = geo["columns"][geo["primary_column"]]
        table = file.read()
        shapes = _shapes(table[geo["primary_column"]].combine_chunks(), about["encoding"])
        columns = Frame.of(table.drop_columns(list(geo["columns"]))).rows.get_columns()
        features = from_shapes("GeoParquet", columns, shapes, _crs(about.get("crs", WGS84)))
    except InputError:
        raise
    except (pa.ArrowException, shapely.errors.ShapelyError, *_MALFORMED) as error:
        why = str(error).partition("\n")[0][:200]
        raise InputError(f"{name} cannot be read as GeoParquet: {why}") from None
    return features._replace(geodesic=about.get("edges") == "spherical")


def _shapes(column: Any, encoding: str) -> Any:
    """From well-known binary, or from GeoArrow's nested lists of x and y."""
    values = getattr(column, "storage", column)
    if encoding == "WKB":
        return shapely.from_wkb(values.to_numpy(zero_copy_only=False), on_invalid="ignore")
    offsets: list[Any] = []
    while not pa.types.is_struct(values.type):
        offsets.insert(0, values.offsets.to_numpy())
        values = values.values
    vertices = np.column_stack([values.field(axis).to_numpy(zero_copy_only=False) for axis in "xy"])
    shapes = shapely.from_ragged_array(shapely.GeometryType[encoding.upper()], vertices, offsets or None)
    return np.where(column.is_null().to_numpy(zero_copy_only=False), None, shapes)


def _crs(described: dict[str, Any] | str | None) -> str | None:
    """PROJJSON becomes well-known text, which is checked like that of any other file."""
    if not isinstance(described, dict):
        return described
    import pyproj

    return pyproj.CRS.from_json_dict(described).to_wkt()
