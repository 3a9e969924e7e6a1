"""Shapefiles and GeoPackages, through pyogrio; and GeoParquet.

GDAL can follow a path or a file's content to other files and to URLs. So it sees only a copy, under a name
of ours, of bytes that begin as a Shapefile or a GeoPackage does.
"""

import json
import re
import sqlite3
import tempfile
import warnings
from collections.abc import Callable, Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
import shapely

from fppb_stream.reading.formats.encodings import detect
from fppb_stream.reading.frames import Frame
from fppb_stream.reading.routes.features import WGS84, Features, from_shapes
from fppb_stream.reading.table import check_rows, unreadable
from fppb_stream.support.errors import InputError, missing_extra, quoted, suggest
from fppb_stream.support.text import WESTERN

_DRIVERS = {".shp": "ESRI Shapefile", ".gpkg": "GPKG"}
_KINDS = {".shp": "a Shapefile", ".gpkg": "a GeoPackage"}
_UNDEFINED = ("Undefined Cartesian", "Undefined geographic", "Undefined SRS")
_UTF8_PAGES = (b"UTF-8", b"UTF8", b"65001")
_UNSET_PAGES = (b"\x00", b"\x57")  # none, and "that of the computer which wrote it"
_BYTES = "ISO-8859-1"  # every byte is a letter in it, so text can be decoded again afterwards
_SAMPLED = 1 << 22

_MALFORMED = (OSError, ValueError, LookupError, TypeError, AttributeError, RuntimeError)


def read_gis(
    name: str, parts: Mapping[str, bytes], wanted: str, layer: str | None, encoding: str | None
) -> Features:
    """`parts` are by suffix. `wanted` is `Point` or `Line`, and chooses among a GeoPackage's layers."""
    suffix = ".shp" if ".shp" in parts else ".gpkg"
    try:
        import pyogrio
    except ImportError:
        raise missing_extra(f"{name} is {_KINDS[suffix]}, which", "gis") from None
    if suffix == ".shp" and ".shx" not in parts:
        raise InputError(f"{name} needs its .shx, .dbf and .prj files beside it, or all of them in one .zip")
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        for ending, content in parts.items():
            (Path(folder) / f"copy{ending}").write_bytes(content)
        copy = Path(folder) / f"copy{suffix}"
        try:
            if suffix == ".gpkg":
                _keep_plain_tables(name, copy)
            layer = _layer(name, pyogrio.list_layers(copy), wanted, layer if suffix == ".gpkg" else None)
            if pyogrio.read_info(copy, layer=layer)["driver"] != _DRIVERS[suffix]:
                raise InputError(f"{name} is not {_KINDS[suffix]}")
            return _read_layer(copy, layer, (encoding or _encoding_of(parts)) if suffix == ".shp" else None)
        except InputError:
            raise
        except (RuntimeError, ValueError, OSError, sqlite3.Error, shapely.errors.ShapelyError) as error:
            raise unreadable(name, str(error).replace(str(copy), name), _KINDS[suffix]) from None


def _keep_plain_tables(name: str, copy: Path) -> None:
    """A view or a virtual table is a query, which could name another file."""
    with closing(sqlite3.connect(copy, isolation_level=None)) as database:
        virtual = "SELECT name, sql FROM sqlite_master WHERE type = 'table' AND rootpage = 0"
        for table, sql in database.execute(virtual).fetchall():
            if not _is_spatial_index(table, sql):
                raise InputError(f"{name} has a virtual table, {quoted(table)}; export the layer alone")
        for (view,) in database.execute("SELECT name FROM sqlite_master WHERE type = 'view'").fetchall():
            database.execute(f"DROP VIEW {_identifier(view)}")


def _is_spatial_index(table: str, sql: str) -> bool:
    spelt = " ".join(sql.lower().split())
    names = (_identifier(table), f"'{table}'", f"[{table}]", table)
    return any(spelt.startswith(f"create virtual table {name.lower()} using rtree") for name in names)


def _identifier(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def _layer(name: str, layers: Any, wanted: str, chosen: str | None) -> str:
    names = [str(layer) for layer, _ in layers]
    if chosen is not None:
        if chosen not in names:
            raise InputError(f"{name} has no layer {quoted(chosen)}; {suggest(chosen, names)}")
        return chosen
    fitting = [str(layer) for layer, kind in layers if wanted in (kind or "")]
    fitting = fitting or [str(layer) for layer, kind in layers if kind in ("Unknown", "GeometryCollection")]
    fitting = fitting or [str(layer) for layer, kind in layers if kind] or names
    if len(fitting) != 1:
        mend = "choose one with --sheet" if wanted == "Point" else "export the route's layer alone"
        raise InputError(f"{name} has the layers {', '.join(map(quoted, fitting)) or '(none)'}; {mend}")
    return fitting[0]


def _encoding_of(shapefile: Mapping[str, bytes]) -> str | None:
    """None if its .cpg or the header of its .dbf names a code page, which GDAL then follows."""
    table = shapefile.get(".dbf", b"")
    if declared := shapefile.get(".cpg", b"").strip().upper():
        return "utf-8" if declared in _UTF8_PAGES else None
    if table[29:30] not in _UNSET_PAGES:
        return None
    return detect(b"\n".join(re.findall(rb"[!-\xff]+", table[32:_SAMPLED])), ()).name


def _column(name: str, values: Any, dtype: str, decoded: Callable[[str], str] | None) -> pl.Series:
    """With the file's own type, as a blank turns whole numbers into floats on the way through NumPy."""
    name = decoded(name) if decoded else name
    if values.dtype != object:
        return pl.Series(name, values, nan_to_null=True).cast(pl.Series(np.empty(0, dtype)).dtype)
    text = pl.Series(name, [value if isinstance(value, str) else None for value in values], pl.String)
    if dtype.startswith("datetime"):  # an older pyogrio writes 2024/01/02 20:00:00-07
        text = text.str.replace_all("/", "-").str.replace(" ", "T")
        text = text.str.replace(r"(T.*)\+00$", "${1}Z").str.replace(r"(T.*[+-]\d\d):?(\d\d)$", "${1}:${2}")
        text = text.str.replace(r"(T.*[+-]\d\d)$", "${1}:00")
    if dtype == "datetime64[D]":
        return text.str.to_date("%Y-%m-%d", strict=False)
    if dtype.startswith("datetime") and not text.str.contains(r"[+-]\d\d:\d\d$").any():
        if text.str.ends_with("Z").all():
            return text.str.to_datetime("%Y-%m-%dT%H:%M:%S%.fZ", time_zone="UTC", strict=False)
        if not text.str.ends_with("Z").any():
            return text.str.to_datetime("%Y-%m-%dT%H:%M:%S%.f", strict=False)
    if decoded:
        accented = text.filter(text.str.contains(r"[^\x00-\x7f]")).unique()
        text = text.replace({cell: decoded(cell) for cell in accented})
    return text


def _read_layer(copy: Path, layer: str, encoding: str | None) -> Features:
    """GDAL turns curves into lines. Times come as text, since as timestamps they would lose their offsets."""
    from pyogrio import raw

    def decoded(text: str) -> str:
        return text.encode(_BYTES).decode(encoding or _BYTES, WESTERN)

    meta, _, geometry, fields = raw.read(
        copy, layer=layer, encoding=encoding and _BYTES, force_2d=True, datetime_as_string=True
    )
    columns = [
        _column(name, values, str(dtype), decoded if encoding else None)
        for name, values, dtype in zip(meta["fields"], fields, meta["dtypes"], strict=True)
    ]
    shapes = shapely.from_wkb([] if geometry is None else geometry, on_invalid="ignore")
    crs = None if any(word in (meta["crs"] or "") for word in _UNDEFINED) else meta["crs"]
    return from_shapes(_KINDS[copy.suffix], columns, shapes, crs)


def read_geoparquet(name: str, content: bytes) -> Features:
    """Its metadata say which column holds shapes, and in which system."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(pa.BufferReader(content))
        check_rows(name, file.metadata.num_rows)
        geo = json.loads(file.metadata.metadata[b"geo"])
        about = geo["columns"][geo["primary_column"]]
        table = file.read()
        shapes = _shapes(table[geo["primary_column"]].combine_chunks(), about["encoding"])
        columns = Frame.of(table.drop_columns(list(geo["columns"]))).rows.get_columns()
        features = from_shapes("GeoParquet", columns, shapes, _geoparquet_crs(about.get("crs", WGS84)))
    except InputError:
        raise
    except (pa.ArrowException, shapely.errors.ShapelyError, *_MALFORMED) as error:
        raise unreadable(name, error, "GeoParquet") from None
    return features._replace(geodesic=about.get("edges") == "spherical")


def _shapes(column: Any, encoding: str) -> Any:
    """From well-known binary, or from GeoArrow's nested lists of x and y."""
    import pyarrow as pa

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


def _geoparquet_crs(described: dict[str, Any] | str | None) -> str | None:
    """PROJJSON becomes well-known text, which is checked like that of any other file."""
    if not isinstance(described, dict):
        return described
    import pyproj

    return pyproj.CRS.from_json_dict(described).to_wkt()
