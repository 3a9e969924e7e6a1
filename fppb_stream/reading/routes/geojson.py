"""GeoJSON: a collection, a feature, a bare geometry, or a series of these."""

import json
import re
from collections.abc import Iterator
from typing import Any

from fppb_stream.reading.routes.features import WGS84, FeatureList, Features
from fppb_stream.support.errors import InputError, quoted

_BETWEEN = re.compile(r"[\s\x1e]*")  # a GeoJSON text sequence puts a record separator before each
_SYSTEM = re.compile(r"(?i)(?P<wgs84>CRS:?84)|\b(?P<authority>EPSG|ESRI)\b[^,]*?(?P<code>\d{4,6})\b")
_GEOMETRIES = ("Point", "MultiPoint", "LineString", "MultiLineString", "Polygon", "MultiPolygon")
_TYPES = (*_GEOMETRIES, "GeometryCollection", "Feature", "FeatureCollection")


def read_geojson(name: str, text: str) -> Features | None:
    """None if it is JSON of another kind."""
    try:
        objects = [
            each for value in _values(text) for each in (value if isinstance(value, list) else [value])
        ]
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} is not valid JSON ({error}); it may have been cut short") from None
    if not objects or not isinstance(objects[0], dict) or objects[0].get("type") not in _TYPES:
        return None
    found = FeatureList()
    number = 0
    try:
        for number, feature in enumerate(_features(objects), 1):  # noqa: B007
            _add(found, feature)
        return found.finish("GeoJSON", _crs(name, objects[0].get("crs")))
    except InputError:
        raise
    except (ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError):
        raise InputError(f"{name}, feature {max(number, 1)}: this is not valid GeoJSON") from None


def _values(text: str) -> Iterator[Any]:
    decoder = json.JSONDecoder()
    at = 0
    while (at := _BETWEEN.match(text, at).end()) < len(text):  # type: ignore[union-attr]
        value, at = decoder.raw_decode(text, at)
        yield value


def _features(objects: list[Any]) -> Iterator[dict[str, Any]]:
    for each in objects:
        if each["type"] == "FeatureCollection":
            yield from each["features"]
        else:
            yield each if each["type"] == "Feature" else {"geometry": each}


def _add(found: FeatureList, feature: dict[str, Any]) -> None:
    beside = {key: v for key, v in feature.items() if key != "type" and isinstance(v, str | int | float)}
    found.begin(beside | (feature.get("properties") or {}))
    if geometry := feature.get("geometry"):
        _add_geometry(found, geometry)


def _add_geometry(found: FeatureList, geometry: dict[str, Any]) -> None:
    kind = geometry["type"]
    if kind == "GeometryCollection":
        for member in geometry["geometries"]:
            _add_geometry(found, member)
        return
    if kind not in _GEOMETRIES:
        raise ValueError(kind)
    coordinates = geometry["coordinates"] or []
    for part in coordinates if kind.startswith("Multi") else [coordinates]:
        if kind.endswith("Point"):
            found.add_point(part)
        elif kind.endswith("Polygon"):
            found.add_line(part[0] if part else [], outline=True)
        else:
            found.add_line(part)


def _crs(name: str, member: dict[str, Any] | None) -> str:
    """The 2008 form of GeoJSON could name one, and QGIS still writes that. A link is never followed."""
    if not member:
        return WGS84
    properties = member.get("properties") or {}
    named = str(properties.get("name") or f"{member.get('type')}:{properties.get('code')}")[:200]
    if system := _SYSTEM.search(named):  # the first, as the second of a compound one is for heights
        return WGS84 if system["wgs84"] else f"{system['authority'].upper()}:{system['code']}"
    raise InputError(f"{name} gives its coordinate system as {quoted(member)}, which is not an EPSG code")
