"""GeoJSON, GPX and KML, gathered one feature at a time.

XML entities are refused, and a link is followed only inside its own KMZ.
"""

import html
import json
import posixpath
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any
from urllib.parse import unquote
from xml.etree.ElementTree import Element, ParseError

import numpy as np
import polars as pl
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from fppb_stream.reading.routes.features import WGS84, Features, property_table
from fppb_stream.support.arrays import Floats
from fppb_stream.support.errors import InputError, quoted
from fppb_stream.support.text import decode

_BETWEEN = re.compile(r"[\s\x1e]*")  # a GeoJSON text sequence puts a record separator before each
_SYSTEM = re.compile(r"(?i)(?P<wgs84>CRS:?84)|\b(?P<authority>EPSG|ESRI)\b[^,]*?(?P<code>\d{4,6})\b")
_GEOMETRIES = ("Point", "MultiPoint", "LineString", "MultiLineString", "Polygon", "MultiPolygon")
_TYPES = (*_GEOMETRIES, "GeometryCollection", "Feature", "FeatureCollection")

_DECLARED = re.compile(rb"\s*<\?xml[^>]*encoding\s*=\s*[\"']([\w.-]+)")
_SCHEMA = re.compile(r'xsi:schemaLocation="[^"<]*"')  # ArcGIS writes it without declaring xsi
_TABLE_ROW = re.compile(r"(?i)<tr[^<>]*>\s*" + r"<t[dh][^<>]*>([^<]*)</t[dh]>\s*" * 2 + "</tr>")
_KML_FIELDS = ("name", "description")
_GPX_VERTICES = ("trkpt", "rtept", "rpt")  # Garmin keeps the road from one route point to the next in `rpt`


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
        table = property_table(columns, len(self._properties))
        points = np.array(self._points, np.float64).reshape(-1, 3)
        drawn = self._lines + self._outlines
        lines = [line for line, _ in drawn]
        rows = np.array([row for _, row in drawn], np.int64)
        point_rows = points[:, 2].astype(np.int64)
        return Features(kind, table, points[:, :2], point_rows, lines, rows, crs, len(self._outlines))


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


def read_xml(name: str, content: bytes, layers: Mapping[str, bytes]) -> Features:
    """`layers` are the other KML files of a KMZ, by their paths in it."""
    root = _parse(name, content)
    outside = _add_layers(name, root, layers)
    found = FeatureList()
    try:
        (_read_gpx if root.tag == "gpx" else _read_kml)(root, found)
    except (ValueError, LookupError) as error:
        raise InputError(f"{name} has a coordinate that cannot be read: {quoted(str(error), 90)}") from None
    features = found.finish("GPX" if root.tag == "gpx" else "KML", WGS84)
    if outside and not features.table.height:
        raise InputError(f"{name} only links to another file, which is not followed; export the data itself")
    warnings = [f"{name} links to {quoted(link)}, which is not followed" for link in outside[:3]]
    return features._replace(geodesic=True, warnings=warnings)


def _add_layers(name: str, root: Element, layers: Mapping[str, bytes]) -> list[str]:
    """Puts into the document the layers that it links to, and gives the links that lead elsewhere."""
    unread = dict(layers)
    outside = []
    links = [("", link) for link in root.iter("NetworkLink")]
    for folder, link in links:  # a layer's own links join the list
        address = link.findtext(".//href", "").strip()
        spelt = unquote(address).replace("\\", "/").lower()
        paths = (posixpath.normpath(posixpath.join(start, spelt)) for start in (folder, ""))
        path = next((path for path in paths if path in layers), None)
        if path is None:
            outside.append(address)
        elif path in unread:
            root.append(layer := _parse(name, unread.pop(path)))
            links += [(posixpath.dirname(path), inner) for inner in layer.iter("NetworkLink")]
    if root.find(".//Placemark") is None:
        root.extend([_parse(name, layer) for layer in unread.values()])
    return outside


def _parse(name: str, content: bytes) -> Element:
    """Decoded first, as Python's XML parser knows few encodings and files often misstate theirs."""
    try:
        declared = _DECLARED.match(content)
        text = content.decode(declared[1].decode()) if declared else decode(content)
    except (LookupError, UnicodeError):
        text = decode(content)
    try:
        root: Element = fromstring(_SCHEMA.sub("", text.lstrip()))
    except DefusedXmlException:
        raise InputError(f"{name} declares XML entities, which are refused; remove its <!DOCTYPE>") from None
    except ParseError as error:
        raise InputError(f"{name} is not valid XML: {error}") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def _leaves(element: Element) -> dict[str, Any]:
    return {e.tag: e.text.strip() for e in element.iter() if e.text and e.text.strip() and not len(e)}


def _read_gpx(root: Element, found: FeatureList) -> None:
    def position(point: Element) -> tuple[str, str]:
        return point.attrib["lon"], point.attrib["lat"]

    for waypoint in root.iterfind("wpt"):
        found.begin(_leaves(waypoint))
        found.add_point(position(waypoint))
    # A file with both has the same road twice, and its track is the finer.
    tracks = [track for track in root.iterfind("trk") if track.find("trkseg/trkpt[2]") is not None]
    for way in tracks or root.findall("rte"):
        found.begin({"name": way.findtext("name")})
        for part in way.findall("trkseg") or [way]:
            found.add_line([position(point) for point in part.iter() if point.tag in _GPX_VERTICES])


def _read_kml(root: Element, found: FeatureList) -> None:
    folders = {mark: folder.findtext("name") for folder in root.iter("Folder") for mark in folder}
    for mark in root.iter("Placemark"):
        found.begin(dict(_kml_properties(mark, folders.get(mark))))
        for point in mark.iter("Point"):
            found.add_point(next(iter(_positions(point)), ()))
        for path in ("LineString", "outerBoundaryIs/LinearRing"):
            for line in mark.iterfind(f".//{path}"):
                found.add_line(_positions(line), outline=path != "LineString")
        for ring in mark.iterfind("LinearRing"):
            found.add_line(_positions(ring))
        for track in mark.iter("Track"):
            found.add_line([coord.text.split() for coord in track.iter("coord") if coord.text])


def _kml_properties(mark: Element, folder: str | None) -> Iterator[tuple[str, str | None]]:
    """ArcGIS keeps a feature's attributes only as an HTML table in its description."""
    own = {field: mark.findtext(field) for field in _KML_FIELDS}
    for row in _TABLE_ROW.findall(own["description"] or ""):
        field, text = (html.unescape(cell).strip() for cell in row)
        yield field, None if text == "<Null>" else text
    own |= {"time": mark.findtext("TimeStamp/when") or mark.findtext("TimeSpan/begin"), "folder": folder}
    yield from ((field, text.strip()) for field, text in own.items() if text)
    yield from ((data.get("name", "data"), data.findtext("value")) for data in mark.iter("Data"))
    yield from ((data.get("name", "data"), data.text) for data in mark.iter("SimpleData"))


def _positions(geometry: Element) -> list[list[str]]:
    """Tuples are parted by spaces, but some writers put one after a comma too."""
    text = " ".join(geometry.findtext("coordinates", "").split()).replace(", ", ",").replace(" ,", ",")
    return [position.split(",") for position in text.split()]
