"""From a path to the features in it. Kinds of file are told apart by their content."""

import re
import zipfile
import zlib
from pathlib import Path, PurePosixPath
from typing import BinaryIO, NamedTuple

import polars as pl

from fppb_stream.reading.formats.loading import contents
from fppb_stream.reading.routes.features import Features
from fppb_stream.support import limits
from fppb_stream.support.errors import InputError
from fppb_stream.support.text import decode

GEOMETRY_BYTES = 1 << 30
"""The limit on a geometry file, which is read whole."""

_SNIFFED = 1 << 16
_BINARY = {b"\x00\x00\x27\x0a": ".shp", b"SQLite format 3\x00": ".gpkg", b"PAR1": ".parquet"}
_JSON = re.compile(r"[\s\x1e]*[{\[]")
_FEATURE = re.compile(r'"type"\s*:\s*"Feature|"features"\s*:\s*\[')
_XML = re.compile(r"(?is)<(\w+:)?(gpx|kml|Document|Folder|Placemark)[\s>]|<!DOCTYPE\s+(gpx|kml)|<!ENTITY")
SIDECARS = (".shx", ".dbf", ".prj", ".cpg")
_ZIPPED = (".shp", ".gpkg", ".geojson", ".kml", ".gpx", ".parquet")
_SHAPE_TYPES = {"Point": (1, 8), "Line": (3,)}  # in a Shapefile's header, plus 10 or 20 with Z or M


class Wanted(NamedTuple):
    shape: str
    """`Point` for a log, or `Line` for a route."""
    layer: str | None = None
    encoding: str | None = None
    unless_beside: tuple[str, ...] = ()
    """An archive that has a file with one of these suffixes is no geometry file."""


class _File(NamedTuple):
    name: str
    content: bytes
    sidecars: dict[str, bytes]
    """A Shapefile's by their suffixes, or the other layers of a KMZ by their names."""


def read_features(path: Path, wanted: Wanted) -> Features | None:
    """None if it is no geometry file. That costs only a look at its first bytes."""
    if not path.is_file():  # a pipe can be read only once
        return None
    try:
        with path.open("rb") as opened:
            zipped = opened.read(4) == b"PK\x03\x04"
        file = _zipped(path, wanted) if zipped else _unzipped(path, wanted)
    except (OSError, EOFError, zipfile.BadZipFile, zlib.error, RuntimeError) as error:
        raise InputError(f"{path} cannot be read: {error}") from None
    return None if file is None else _read(file, wanted)


def _form(start: bytes, wanted: Wanted) -> str | None:
    if binary := next((form for magic, form in _BINARY.items() if start.startswith(magic)), None):
        return binary
    text = decode(start[: len(start) // 4 * 4]).lstrip()
    if text.startswith("<"):
        return ".xml" if _XML.search(text) else None
    return ".json" if _JSON.match(text) and (wanted.shape == "Line" or _FEATURE.search(text)) else None


def _read(file: _File, wanted: Wanted) -> Features | None:
    form = _form(file.content[:_SNIFFED], wanted)
    if form is None:
        raise InputError(f"{file.name} does not hold what its name says")
    if form in (".json", ".xml"):
        from fppb_stream.reading.routes.text_geometry import read_geojson, read_xml

        if form == ".json":
            return read_geojson(file.name, decode(file.content))
        return read_xml(file.name, file.content, file.sidecars)
    from fppb_stream.reading.routes.gis_files import read_geoparquet, read_gis

    if form == ".parquet":
        return read_geoparquet(file.name, file.content)
    parts = {form: file.content, **file.sidecars}
    return read_gis(file.name, parts, wanted.shape, wanted.layer, wanted.encoding)


def _unzipped(path: Path, wanted: Wanted) -> _File | None:
    with contents(path) as found:
        stream = next(found).stream
        start = stream.read(_SNIFFED)
        form = _form(start, wanted)
        if not form or (form == ".parquet" and not _is_geoparquet(path)):
            return None
        _check_size(path.name, path.stat().st_size)
        content = read_whole(path.name, stream, start)
    beside = [path.with_suffix(spelt) for ending in SIDECARS for spelt in (ending, ending.upper())]
    beside = [other for other in beside if form == ".shp" and other.is_file()]
    _check_size(path.name, sum(other.stat().st_size for other in beside))
    return _File(path.name, content, {other.suffix.lower(): other.read_bytes() for other in beside})


def _is_geoparquet(path: Path) -> bool:
    try:
        with path.open("rb") as opened:
            return "geo" in pl.read_parquet_metadata(opened)
    except (pl.exceptions.PolarsError, OSError):  # the reader of tables will say what is wrong with it
        return False


def _zipped(path: Path, wanted: Wanted) -> _File | None:
    with zipfile.ZipFile(path) as archive:
        members = {PurePosixPath(member.filename.lower()): member for member in archive.infolist()}
        members = {name: member for name, member in members.items() if not name.name.startswith(".")}
        if any(name.suffix in wanted.unless_beside for name in members):
            return None
        if (main := _main_member(path.name, archive, members, wanted)) is None:
            return None
        if main.suffix == ".shp":
            beside = {ending: main.with_suffix(ending) for ending in SIDECARS}
        else:
            beside = {str(n): n for n in members if n != main and n.suffix == main.suffix == ".kml"}
        taken = {key: members[name] for key, name in {"": main, **beside}.items() if name in members}
        allowance = max(limits.UNPACKED_BYTES, limits.UNPACKED_RATIO * path.stat().st_size)
        _check_size(path.name, sum(m.file_size for m in taken.values()), allowance)
        parts = {key: archive.read(member) for key, member in taken.items()}
    return _File(f"{path.name}/{members[main].filename}", parts.pop(""), parts)


def _main_member(
    name: str, archive: zipfile.ZipFile, members: dict[PurePosixPath, zipfile.ZipInfo], wanted: Wanted
) -> PurePosixPath | None:
    def is_wanted(shapefile: PurePosixPath) -> bool:
        with archive.open(members[shapefile]) as opened:
            return int.from_bytes(opened.read(36)[32:], "little") % 10 in _SHAPE_TYPES[wanted.shape]

    if (doc := PurePosixPath("doc.kml")) in members:
        return doc
    at_the_top = [member for member in members if member.suffix == ".kml" and len(member.parts) == 1]
    if at_the_top and name.lower().endswith(".kmz"):
        return at_the_top[0]
    for suffix in _ZIPPED:
        found = [member for member in members if member.suffix == suffix]
        if suffix == ".shp":
            found = list(filter(is_wanted, found)) or found
        if len(found) > 1:
            listed = ", ".join(member.name for member in found[:10])
            raise InputError(f"{name} holds several {suffix} files ({listed}); unpack it, and name one")
        if found:
            return found[0]
    return None


def read_whole(name: str, stream: BinaryIO, start: bytes = b"") -> bytes:
    parts = [start]
    size = len(start)
    while part := stream.read(1 << 24):
        parts.append(part)
        size += len(part)
        _check_size(name, size)
    return b"".join(parts)


def _check_size(name: str, size: int, allowance: int | None = None) -> None:
    if size > (limit := min(GEOMETRY_BYTES, allowance or GEOMETRY_BYTES)):
        raise InputError(
            f"{name} is over the limit of {limit:,} bytes for a geometry file; "
            "export only the part that you need, or its points as CSV"
        )
