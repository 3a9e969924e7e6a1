"""GPX and KML. Entities are refused, and a link is followed only inside its own KMZ."""

import html
import posixpath
import re
from collections.abc import Iterator, Mapping
from typing import Any
from urllib.parse import unquote
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from fppb_stream.reading.routes.features import WGS84, FeatureList, Features
from fppb_stream.support.errors import InputError, quoted
from fppb_stream.support.text import decode

_DECLARED = re.compile(rb"\s*<\?xml[^>]*encoding\s*=\s*[\"']([\w.-]+)")
_SCHEMA = re.compile(r'xsi:schemaLocation="[^"<]*"')  # ArcGIS writes it without declaring xsi
_TABLE_ROW = re.compile(r"(?i)<tr[^<>]*>\s*" + r"<t[dh][^<>]*>([^<]*)</t[dh]>\s*" * 2 + "</tr>")
_KML_FIELDS = ("name", "description")
_GPX_VERTICES = ("trkpt", "rtept", "rpt")  # Garmin keeps the road from one route point to the next in `rpt`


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
