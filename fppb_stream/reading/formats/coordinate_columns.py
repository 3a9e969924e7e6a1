"""The obvious columns of coordinates, by their names and by what they hold."""

import re

from fppb_stream.reading.formats.guessing import Columns
from fppb_stream.reading.vocabulary import plain, words_of

GEOMETRY = ("geometry longitude", "geometry latitude")
"""The columns that a file's own points are given."""
NEEDS_ROUTE = (
    "has coordinates but no obvious positions along a line; give the road with --route FILE (GeoJSON, GPX, "
    "KML or a Shapefile), or trace it through the events with --route fit, or name a column with --position"
)

# Most telling first.
_PAIRS = (
    (
        {"longitude", "longitud", "longitudine", "decimallongitude", "langengrad", "lon", "lng", "long"},
        {"latitude", "latitud", "latitudine", "decimallatitude", "breitengrad", "lat"},
    ),
    ({"lange", "lengtegraad", "经度", "経度", "경도"}, {"breite", "breedtegraad", "纬度", "緯度", "위도"}),
    (
        {"easting", "eastings", "rechtswert", "utme", "east"},
        {"northing", "northings", "hochwert", "utmn", "north"},
    ),
    ({"x", "xcoord", "coordx", "utmx"}, {"y", "ycoord", "coordy", "utmy"}),
)
COORDINATE_NAMES = {name for pair in _PAIRS for names in pair for name in names}

_WKT_POINT = re.compile(r"(?i)(srid=\d+;)?point\s*z?m?\s*\(.*\)")
_EWKT_POINT = re.compile(r"(?i)srid=\d+;point.*")
_TWO_DEGREES = re.compile(r"[(\[]?\s*-?\d{1,3}\.\d{3,}\s*[,; ]\s*-?\d{1,3}\.\d{3,}\s*[)\]]?")
_DIGITS = re.compile(r".*\d.*")


def coordinates(columns: Columns) -> list[int]:
    """The x and y columns; one column twice if it holds both; or none, if none is obvious."""
    own = [at for name in GEOMETRY for at, column in columns.items() if column.name == name]
    if len(own) == 2:
        return own
    numeric = {at: c for at, c in columns.items() if not c.cells or c.holds(_DIGITS, 0)}
    located = [at for at, column in columns.items() if column.holds(_EWKT_POINT)]
    for pair in _PAIRS[:2] if len(located) == 1 else _PAIRS:  # x and y name no system, and those points do
        called = [[at for at, c in numeric.items() if plain(c.name) in names] for names in pair]
        worded = [[at for at, c in numeric.items() if _words(c.name) & names] for names in pair]
        for xs, ys in (called, worded):
            if len(xs) == len(ys) == 1 and xs != ys:
                return xs + ys
    both = located or [
        at for at, column in columns.items() if column.holds(_WKT_POINT) or column.holds(_TWO_DEGREES)
    ]
    return both * 2 if len(both) == 1 else []


def _words(name: str) -> set[str]:
    """`lat84` is a latitude too."""
    return {word.rstrip("0123456789") for word in words_of(name)}
