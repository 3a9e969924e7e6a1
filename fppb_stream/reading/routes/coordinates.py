"""From coordinates as people write them, in any system, to longitude and latitude."""

import re
from typing import NamedTuple

import numpy as np
import polars as pl
import pyproj

from fppb_stream.reading.history import Audit
from fppb_stream.reading.routes.features import WGS84
from fppb_stream.reading.values.cells import as_text, is_blank
from fppb_stream.support.arrays import Floats, Mask
from fppb_stream.support.errors import InputError, quoted

_NUMBER = r"\d+(?:[.,]\d+)?"
_SIDE = r"NORTH|SOUTH|EAST|WEST|[NSEWOL]"
_MARKS = r"""[\s°'’\u2032`"”:_]"""
_ANGLE = (
    rf"^(?<before>{_SIDE})?\s*(?<sign>[-+]?)\s*(?<degrees>{_NUMBER})"
    rf"(?:(?:{_MARKS}|DEG|[D-])+(?<minutes>{_NUMBER})(?:(?:{_MARKS}|MIN|[M-])+(?<seconds>{_NUMBER}))?)?"
    rf"(?:{_MARKS}|DEG|SEC)*(?<after>{_SIDE})?$"
)
_GROUPED = r"^[-+]?\d{{1,3}}({0}\d{{3}})+({1}\d*)?$"
_WKT = r"(?i)^(?:srid=\d+;)?point\s*z?m?\s*\(\s*(?<x>\S+)\s+(?<y>[^\s)]+)[^)]*\)$"
_PAIRS = (
    r"^(?<y>[^;]+);(?<x>[^;]+)$",
    r"^(?<y>[^,]+),(?<x>[^,]+)$",
    r"^(?<y>.+),\s(?<x>.+)$",
    r"^(?<y>\d.*[NSEWO])\s*(?<x>\d.*[NSEWO])$",
    r"^(?<y>[NSEWO].*[^A-Z])(?<x>[NSEWO].*)$",
    r"^(?<y>\S+)\s+(?<x>\S+)$",
)
_SRID = r"(?i)^srid=0*([1-9]\d{0,8});"  # PostGIS writes 0 for a system that it does not know

# The ways in which the description of a system can name a file.
_NAMES_A_FILE = re.compile(
    r"(?i)grids|\binit\s*=|\bfile\s*=|parameterfile|geoidmodel|proj=(?:pipeline|tinshift)"
)
_CODE = re.compile(r"(?i)(?:(EPSG|ESRI)[\s:]*)?(\d{4,6})(?:\+\d+)?")
_COMPOUND = re.compile(r'(?s)\s*(?:COMPD_CS|COMPOUNDCRS)\["[^"]*",(.*?\]),\s*(?:VERT_?CS|VERTCRS|BOUNDCRS)\[')


class Coordinates(NamedTuple):
    points: Floats
    """Rows of x and y, with NaN in both where either is missing."""
    unreadable: tuple[Mask, Mask]
    """The cells of each column that are neither blank nor a coordinate."""
    swapped: bool
    """Whether their letters showed that the first column holds latitudes, which has been put right."""


def read_coordinates(x: pl.Series, y: pl.Series | None) -> Coordinates:
    """With no `y`, `x` holds both: as `POINT (x y)`, or as latitude and longitude in that order."""
    blanks = [is_blank(column).to_numpy() for column in (x, x if y is None else y)]
    x, y = _split(as_text(x)) if y is None else (x, y)
    xs, x_is_north = _read(x)
    ys, y_is_north = _read(y)
    unreadable = np.isnan(xs) & ~blanks[0], np.isnan(ys) & ~blanks[1]
    swapped = x_is_north & ~y_is_north
    points = np.where(swapped[:, None], np.column_stack([ys, xs]), np.column_stack([xs, ys]))
    points[np.isnan(points).any(axis=1)] = np.nan
    return Coordinates(points, unreadable, bool(swapped.any()))


def own_systems(column: pl.Series) -> dict[str | None, Mask]:
    """The rows in each system that a cell such as `SRID=32632;POINT (x y)` names, and under None the rest."""
    codes = as_text(column).str.extract(_SRID)
    return {code: codes.eq_missing(code).to_numpy() for code in codes.unique().sort()}


def _split(text: pl.Series) -> tuple[pl.Series, pl.Series]:
    bare = pl.col("text").str.strip_chars("()[] ").str.to_uppercase()
    ways = [pl.col("text").str.extract_groups(_WKT), *(bare.str.extract_groups(pair) for pair in _PAIRS)]
    both = text.to_frame("text").select(
        pl.coalesce(way.struct.field(axis) for way in ways).str.strip_chars().alias(axis) for axis in "xy"
    )
    return both["x"], both["y"]


def _read(column: pl.Series) -> tuple[Floats, Mask]:
    """The numbers, and which of them a letter marks as a latitude."""
    text = column if column.dtype.is_numeric() else as_text(column)
    numbers = text.cast(pl.Float64, strict=False).to_numpy(writable=True)
    north = np.zeros(len(text), bool)
    left = np.flatnonzero(np.isnan(numbers) & text.is_not_null().to_numpy())
    if len(left) and text.dtype == pl.String:
        numbers[left], north[left] = _written(text.gather(left))
    return np.where(np.isfinite(numbers), numbers, np.nan), north


def _written(text: pl.Series) -> tuple[Floats, Mask]:
    def number(digits: pl.Expr) -> pl.Expr:
        return digits.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)

    text = text.str.replace_all("[º˚\u00b4]", "°").str.normalize("NFKC")
    # The s of 33d30m15s is seconds; only a capital after it says south.
    cell = pl.col("text").str.replace(r"(\dm\s*[\d.,]+)s", "${1}").str.to_uppercase().str.replace("[−–]", "-")
    parts = text.to_frame("text").select(cell.alias("cell"), cell.str.extract_groups(_ANGLE).alias("parts"))
    degrees, minutes, seconds = (number(pl.col(name)) for name in ("degrees", "minutes", "seconds"))
    side = pl.coalesce("before", "after").str.head(1).fill_null("")
    sound = (
        (minutes.is_null() | ((minutes < 60) & (degrees % 1 == 0) & (degrees <= 360)))
        & (seconds.is_null() | ((seconds <= 60) & (minutes % 1 == 0)))
        & (pl.col("before").is_null() | pl.col("after").is_null())
    )
    size = degrees + minutes.fill_null(0) / 60 + seconds.fill_null(0) / 3600
    # O is west (oeste, ouest) and L is east (leste), as in the languages that write them most.
    angle = pl.when(sound).then(
        pl.when((pl.col("sign") == "-") | side.is_in(list("SWO"))).then(-size).otherwise(size)
    )
    read = parts.unnest("parts").select(
        value=pl.coalesce(_ungrouped(pl.col("cell"), angle), angle), north=side.is_in(list("NS"))
    )
    return read["value"].to_numpy(), read["north"].to_numpy()


def _ungrouped(cell: pl.Expr, angle: pl.Expr) -> pl.Expr:
    """Metres with their thousands marked. A lone comma, as in 47,123, is a decimal comma."""
    spaced = cell.str.contains(_GROUPED.format(r"[\s'’]", "[.,]"))
    by_commas = cell.str.contains(_GROUPED.format(",", r"\.")) & angle.is_null()
    by_points = cell.str.contains(_GROUPED.format(r"\.", ","))
    digits = (
        pl.when(spaced)
        .then(cell.str.replace_all(r"[\s'’]", ""))
        .when(by_commas)
        .then(cell.str.replace_all(",", ""))
        .when(by_points)
        .then(cell.str.replace_all(r"\.", ""))
    )
    return digits.str.replace(",", ".").cast(pl.Float64, strict=False)


def read_crs(text: str, whose: str) -> pyproj.CRS:
    """Of a compound system, only the first part. The second is for heights."""
    if compound := _COMPOUND.match(text):
        text = compound[1]
    if code := _CODE.fullmatch(text.strip()):
        authority = code[1] or ("ESRI" if code[2].startswith("10") and len(code[2]) == 6 else "EPSG")
        text = f"{authority.upper()}:{code[2]}"
    if _NAMES_A_FILE.search(text) or text.lstrip().startswith("{"):
        raise InputError(f"{whose} may name another file, which is never opened; use an EPSG code")
    try:
        crs = pyproj.CRS.from_user_input(text)
    except pyproj.exceptions.CRSError:
        crs = None
    if crs is None or not (crs.is_projected or crs.is_geographic):
        raise InputError(
            f"{whose}, {quoted(text)}, is not a known coordinate system; write it like EPSG:32100"
        )
    return crs


def are_degrees(points: Floats) -> Mask:
    """Longitudes may also run from 0 to 360."""
    return (np.abs(points[:, 0]) <= 360) & (np.abs(points[:, 1]) <= 90)


def file_in_degrees(points: Floats, own: str | None, given: str | None, name: str, audit: Audit) -> Floats:
    """`own` is the file's system. GeoJSON is sometimes written in metres, although its format forbids it."""
    crs = None if own is None else read_crs(own, f"the coordinate system of {name}")
    if crs is None:
        return in_degrees(points, given, name, audit)
    if crs.equals(WGS84, ignore_axis_order=True):
        return in_degrees(points, given if _are_projected(points) else None, name, audit)
    return _transformed(points, crs, name, audit)


def in_degrees(points: Floats, given: str | None, what: str, audit: Audit) -> Floats:
    """Rows of x and y, with NaN where one is missing. `given` is the value of --crs."""
    crs = None if given is None else read_crs(given, "--crs")
    projected = _are_projected(points)
    if projected and (crs is None or crs.is_geographic):
        x, y = points[np.abs(points).max(axis=1) > 360][0]
        raise InputError(
            f"{what} has coordinates such as {x:.10g}, {y:.10g}, which are projected numbers and not "
            "longitude and latitude; name their system with --crs, as in --crs EPSG:32100"
        )
    if not projected and are_degrees(points[:, ::-1]).sum() > 2 * are_degrees(points).sum():
        audit.warn(
            f"longitude and latitude are swapped in {what}, as latitudes end at 90; they were put right"
        )
        points = points[:, ::-1]
    if crs is None or (crs.is_projected and not projected):  # then --crs is meant for the other file
        return points
    return _transformed(points, crs, what, audit)


def _are_projected(points: Floats) -> bool:
    sizes = np.abs(points).max(axis=1, initial=0)
    return bool((sizes > 360).sum() > ((sizes <= 360) & (sizes > 0)).sum())


def _transformed(points: Floats, crs: pyproj.CRS, what: str, audit: Audit) -> Floats:
    """A point that the system has no room for becomes infinite, and 0,0 stays what it is."""
    if crs.equals(WGS84, ignore_axis_order=True):
        return points
    try:
        transformer = pyproj.Transformer.from_crs(crs, WGS84, always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(f"{what} is in {quoted(crs.name)}, which has no longitude and latitude") from None
    audit.note(f"took the coordinates of {what} to be in {crs.name}")
    degrees = np.column_stack(transformer.transform(*points.T))
    unplaced = np.isnan(points).any(axis=1) | (points == 0).all(axis=1)
    if crs.is_projected and not unplaced.all():
        x, y = np.median(points[~unplaced], axis=0)
        if _covers(crs, *transformer.transform(y, x)) and not _covers(crs, *transformer.transform(x, y)):
            audit.warn(f"{what} lies outside the area of {crs.name}, unless its x and y are swapped")
    return np.where(unplaced[:, None], points, degrees)


def _covers(crs: pyproj.CRS, longitude: float, latitude: float) -> bool:
    """With a margin, as a zone is often used for the whole of a country."""
    west, south, east, north = crs.area_of_use.bounds if crs.area_of_use else (-180, -90, 180, 90)
    return west - 10 < longitude < east + 10 and south - 3 < latitude < north + 3
