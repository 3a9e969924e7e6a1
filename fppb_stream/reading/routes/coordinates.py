"""Coordinates as people write them: decimal commas, `33.5 S`, and degrees, minutes and seconds."""

from typing import NamedTuple

import numpy as np
import polars as pl

from fppb_stream.reading.formats.table import as_text
from fppb_stream.reading.values.numbers import is_blank
from fppb_stream.support.arrays import Floats, Mask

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
    (xs, x_is_north), (ys, y_is_north) = _read(x), _read(y)
    unreadable = np.isnan(xs) & ~blanks[0], np.isnan(ys) & ~blanks[1]
    swapped = x_is_north & ~y_is_north
    points = np.where(swapped[:, None], np.column_stack([ys, xs]), np.column_stack([xs, ys]))
    points[np.isnan(points).any(axis=1)] = np.nan
    return Coordinates(points, unreadable, bool(swapped.any()))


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
    numbers, north = text.cast(pl.Float64, strict=False).to_numpy(writable=True), np.zeros(len(text), bool)
    if (
        len(left := np.flatnonzero(np.isnan(numbers) & text.is_not_null().to_numpy()))
        and text.dtype == pl.String
    ):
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
