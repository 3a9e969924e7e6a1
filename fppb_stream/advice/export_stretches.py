"""The advised stretches as CSV, GeoJSON or GPX, for a spreadsheet, a GIS or a GPS."""

import csv
import io
import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

from fppb_stream.advice.terms import Terms
from fppb_stream.model.line import Line
from fppb_stream.model.route import Route
from fppb_stream.reading.options import LogOptions
from fppb_stream.store.atomic import user_file
from fppb_stream.store.routes import ROUTES
from fppb_stream.support.arrays import Floats
from fppb_stream.support.errors import InputError
from fppb_stream.support.text import as_spreadsheet_text, printable

Lines = Mapping[str | None, tuple[Line, Route | None]]
"""By group, or under None if there are no groups."""


class _Stretch(NamedTuple):
    properties: dict[str, Any]
    parts: list[Floats]
    description: str


def check_export(path: Path, logs: Iterable[object], options: LogOptions) -> None:
    """Before the log is read, so that no work is lost to a slip."""
    files = [Path(name) for name in (*logs, options.route, options.sweeps) if isinstance(name, str | Path)]
    if path.suffix.lower() not in _WRITERS:
        raise InputError(f"--export writes a .csv, a .geojson or a .gpx file, and {path} is none of them")
    has_route = options.route or any((file / ROUTES).is_file() for file in files)
    if path.suffix.lower() != ".csv" and not has_route:
        raise InputError(
            "--export needs to know where the line is on the Earth; add --route FILE, or --route fit if the "
            "log has coordinates; a .csv file needs no route"
        )
    if path.is_dir():
        raise InputError(f"{path} cannot be written: it is a folder")
    if not path.parent.is_dir():
        raise InputError(f"{path} cannot be written: there is no such folder")
    if path.exists() and any(file.exists() and path.samefile(file) for file in files):
        raise InputError(f"{path} is being read, and --export would replace it; choose another name")


def export_stretches(path: Path, advice: Mapping[str, Any], lines: Lines) -> None:
    content = exported(path.suffix.lower(), advice, lines)
    with user_file(path) as draft:
        draft.write_bytes(content)


def exported(suffix: str, advice: Mapping[str, Any], lines: Lines) -> bytes:
    """Where groups do not share a team, each has the stretch of its own advice."""
    advised = advice["stretches"]
    if advice.get("groups") and not advice["free_start"]:
        advised = [each | {"group": own["group"]} for own in advice["groups"] for each in own["stretches"]]
    numbered = [each | {"stretch": number} for number, each in enumerate(advised, 1)]
    if advice.get("roster"):
        numbered = [
            each | {"stretch": number, "phase": phase["phase"], "label": phase["label"]}
            for phase in advice["roster"]
            for number, each in enumerate(phase["stretches"], 1)
        ]
    terms = Terms.of(advice["unit"], advice["log"]).named(advice.get("names", {}))
    return _WRITERS[suffix]([_placed(each, lines, terms, mapped=suffix != ".csv") for each in numbered])


def _placed(stretch: Mapping[str, Any], lines: Lines, terms: Terms, mapped: bool) -> _Stretch:
    start, end = stretch["start"], stretch["end"]
    line, route = lines[stretch.get("group")]
    if mapped and route is None:
        raise InputError("--export needs a route, and this log has none; add --route FILE or --route fit")
    labels = [stretch[key] for key in ("label", "group") if key in stretch]
    name = ": ".join([*labels, terms.stretch(start, end)])
    expected = stretch.get("expected", stretch["reward"])
    properties = {"name": name, "stretch": stretch["stretch"], "start": start, "end": end, "unit": line.unit}
    properties |= {"reward": stretch["reward"], "expected": expected}
    properties |= {key: stretch[key] for key in ("group", "phase", "label") if key in stretch}
    parts = [part.round(7) for part in route.parts(start, end, line)] if mapped and route else []
    return _Stretch(properties, parts, f"Finds about {terms.rate(expected)}.")


def _csv(stretches: list[_Stretch]) -> bytes:
    rows = [each.properties for each in stretches]
    named = [key for key in ("phase", "label", "group") if rows and key in rows[0]]
    columns = [*named, "stretch", "start", "end", "unit", "reward", "expected"]
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(columns)
    for row in rows:
        cells = (row[key] for key in columns)
        writer.writerow(as_spreadsheet_text(cell) if isinstance(cell, str) else cell for cell in cells)
    return text.getvalue().encode()


def _geojson(stretches: list[_Stretch]) -> bytes:
    features = []
    for properties, uncut, _ in stretches:
        first, *others = parts = [part for vertices in uncut for part in _cut_at_180(vertices)]
        geometry = {
            "type": "MultiLineString" if others else "LineString",
            "coordinates": parts if others else first,
        }
        features.append({"type": "Feature", "properties": properties, "geometry": geometry})
    return json.dumps({"type": "FeatureCollection", "features": features}, allow_nan=False).encode() + b"\n"


def _cut_at_180(vertices: Floats) -> list[list[list[float]]]:
    """As RFC 7946 asks, or a map would draw the line right round the world."""
    parts = [[vertices[0].tolist()]]
    for longitude, latitude in vertices[1:].tolist():
        before, from_latitude = parts[-1][-1]
        if abs(longitude - before) > 180:
            edge = 180.0 if before > 0 else -180.0
            share = (edge - before) / (longitude + 2 * edge - before or 1)
            crossing = round(from_latitude + share * (latitude - from_latitude), 7)
            parts[-1].append([edge, crossing])
            parts.append([[-edge, crossing]])
        parts[-1].append([longitude, latitude])
    return parts


def _gpx(stretches: list[_Stretch]) -> bytes:
    """One track for each stretch."""
    root = ElementTree.Element(
        "gpx", version="1.1", creator="fppb-stream", xmlns="http://www.topografix.com/GPX/1/1"
    )
    for properties, parts, description in stretches:
        track = ElementTree.SubElement(root, "trk")
        name = printable(properties["name"]).replace("\ufffe", "").replace("\uffff", "")  # not allowed in XML
        ElementTree.SubElement(track, "name").text = name
        ElementTree.SubElement(track, "desc").text = description
        for vertices in parts:
            segment = ElementTree.SubElement(track, "trkseg")
            for longitude, latitude in vertices.tolist():
                longitude = -180 if longitude == 180 else longitude  # the schema leaves 180 out
                ElementTree.SubElement(segment, "trkpt", lat=f"{latitude:.7f}", lon=f"{longitude:.7f}")
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, "UTF-8", xml_declaration=True)) + b"\n"


_WRITERS = {".csv": _csv, ".geojson": _geojson, ".gpx": _gpx}
