"""Shapefiles and GeoPackages, through pyogrio.

GDAL can follow a path or a file's content to other files and to URLs. So it sees only a copy, under a name
of ours, of bytes that begin as one of these two formats does.
"""

import sqlite3
import tempfile
import warnings
from collections.abc import Mapping
from contextlib import closing
from pathlib import Path
from typing import Any, cast

import numpy as np
import polars as pl
import shapely

from fppb_stream.reading.routes.features import Features
from fppb_stream.support.errors import InputError, missing_extra, quoted, suggest

_DRIVERS = {".shp": "ESRI Shapefile", ".gpkg": "GPKG"}
_KINDS = {".shp": "a Shapefile", ".gpkg": "a GeoPackage"}
_UNDEFINED = ("Undefined Cartesian", "Undefined geographic", "Undefined SRS")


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
            meta, table = pyogrio.read_arrow(
                copy, layer=layer, encoding=encoding if suffix == ".shp" else None
            )
            return _features(_KINDS[suffix], meta, table)
        except InputError:
            raise
        except (RuntimeError, ValueError, OSError, sqlite3.Error, shapely.errors.ShapelyError) as error:
            why = str(error).replace(str(copy), name).splitlines()[0][:200]
            raise InputError(f"{name} cannot be read as {_KINDS[suffix]}: {why}") from None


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
    fitting = fitting or [str(layer) for layer, kind in layers if kind] or names
    if len(fitting) != 1:
        mend = "choose one with --sheet" if wanted == "Point" else "export the route's layer alone"
        raise InputError(f"{name} has the layers {', '.join(map(quoted, fitting)) or '(none)'}; {mend}")
    return fitting[0]


def _features(kind: str, meta: dict[str, Any], table: Any) -> Features:
    column = meta["geometry_name"] or "wkb_geometry"
    shapes = np.empty(0, object)
    if column in table.column_names:
        shapes = shapely.from_wkb(table[column].to_numpy(), on_invalid="ignore")
        table = table.drop_columns(column)
    properties = cast(pl.DataFrame, pl.from_arrow(table)) if table.num_columns else pl.DataFrame()
    if not properties.width:
        properties = pl.DataFrame({"feature": np.arange(1, len(shapes) + 1).astype(str)})
    parts, rows = shapely.get_parts(shapes, return_index=True)
    polygons = shapely.get_dimensions(parts) == 2
    parts[polygons] = shapely.get_exterior_ring(parts[polygons])
    points, lines = ((shapely.get_dimensions(parts) == d) & ~shapely.is_empty(parts) for d in (0, 1))
    xy, owners = shapely.get_coordinates(parts[points], return_index=True)
    crs = None if any(word in (meta["crs"] or "") for word in _UNDEFINED) else meta["crs"]
    vertices = [shapely.get_coordinates(line) for line in parts[lines]]
    return Features(kind, properties, xy, rows[points][owners], vertices, rows[lines], crs)
