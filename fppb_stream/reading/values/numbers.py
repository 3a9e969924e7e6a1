"""Numbers as people write them: decimal commas, thousands, units, chainage and times of day."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import polars as pl

from fppb_stream.reading.formats.loading import as_text
from fppb_stream.reading.history import Audit
from fppb_stream.reading.values.clocks import hours_of_day
from fppb_stream.support.errors import InputError

Plausible = Callable[[pl.Series], pl.Series]

_BLANK = r"(?i)^(|n[./]?a\.?|#n/a|<na>|nan|nat|null|none|nil|n[./]?d\.?|missing|unknown|\\n|[-–—?.]+)$"
_MARKER = r"(?i)^(?:k|pk|pr|ch|sta|mm|mp|rm)\.?\s*(\d)"
_UNIT = r"(?i)^(?:km|mile)\.?\s*|\s*(?:kms?|m|mi|miles?|ft|h|hrs?|°)$"
_GROUPED = r"^[-+]?[1-9]\d{{0,2}}({0}\d{{3}})+({1}\d*)?$"
_COMMA_GROUPS, _POINT_GROUPS = _GROUPED.format(",", r"\."), _GROUPED.format(r"\.", ",")
_SPACE_GROUPS = _GROUPED.format(r"[\s'’]", "[.,]")
_EITHER = r"^[-+]?[1-9]\d{0,2},\d{3}$"
_WHOLE_BY_POINTS = r"^$|^[-+]?(0|[1-9]\d{0,2}(\.\d{3})*)$"


class Numbers(NamedTuple):
    values: pl.Series
    """Null where one is blank or unreadable."""
    of_day: bool = False
    """Whether they were written as times of day."""


def is_blank(column: pl.Series) -> pl.Series:
    if column.dtype == pl.String:
        return column.str.strip_chars().str.contains(_BLANK).fill_null(True)
    if column.dtype.is_float():
        return column.is_nan().fill_null(True)
    return (
        column.is_null()
        if column.dtype.is_numeric() or column.dtype.is_temporal()
        else is_blank(as_text(column))
    )


def read_numbers(
    column: pl.Series, what: str, decimal: str | None, audit: Audit, plausible: Plausible | None = None
) -> Numbers:
    """`plausible` may settle what a comma means."""
    if column.dtype.is_numeric():
        return Numbers(_finite(column.cast(pl.Float64)))
    text = as_text(column)
    numbers, of_day = text.cast(pl.Float64, strict=False), False
    grouped = text.drop_nulls().head(1000).str.contains(_WHOLE_BY_POINTS).all()
    if numbers.null_count() > text.null_count() or decimal == "comma" or (grouped and not decimal):
        distinct = text.unique().drop_nulls().sort()
        values, of_day = _written(distinct, what, decimal, audit, plausible)
        numbers = text.replace_strict(distinct, values, default=None, return_dtype=pl.Float64)
    return Numbers(_finite(numbers), of_day)


def _written(
    text: pl.Series, what: str, decimal: str | None, audit: Audit, plausible: Plausible | None
) -> Numbers:
    text = _without_unit(text, what)
    numbers = _with_separators(text, what, decimal, audit, plausible)
    left = numbers.is_null().arg_true()
    if (chainage := _chainage(text.gather(left))).count():
        audit.note(f"{what} holds chainage, so 112+450 is 112.45")
        left = numbers.scatter(left, chainage).is_null().arg_true()
    hours = hours_of_day(text.gather(left))
    if not hours.count() or _are_strays(hours, numbers):
        return Numbers(numbers)
    return Numbers(numbers.scatter(left, hours), of_day=True)


def _are_strays(hours: pl.Series, numbers: pl.Series) -> bool:
    """Whether these few times stand among numbers that are no hours, or are only date cells."""
    return hours.count() < numbers.count() and (not numbers.is_between(0, 24).all() or not hours.max())


def _finite(numbers: pl.Series) -> pl.Series:
    return numbers.set(numbers.is_finite().not_().fill_null(False), None)


def _without_unit(text: pl.Series, what: str) -> pl.Series:
    if not text.str.contains(r"[^\d.,+-]").any():
        return text
    text = text.str.replace(_MARKER, "${1}")
    bare = text.str.replace_all(_UNIT, "")
    numeric = ~bare.str.contains(r"\pL")  # the m of 1 pm is no unit
    units = (
        text.filter(numeric)
        .str.extract(_UNIT, 0)
        .drop_nulls()
        .unique()
        .str.strip_chars(" .")
        .str.to_lowercase()
        .unique()
    )
    if units.len() > 1 and not set(units) <= {"mi", "mile", "miles"}:
        raise InputError(f"{what} mixes the units {' and '.join(sorted(units))}; write them all in one")
    text = bare.zip_with(numeric, text).str.replace("−", "-", literal=True)
    return text.str.replace_all(r"[\s'’]", "").zip_with(text.str.contains(_SPACE_GROUPS), text)


def _with_separators(
    text: pl.Series, what: str, decimal: str | None, audit: Audit, plausible: Plausible | None
) -> pl.Series:
    def without(mark: str, where: pl.Series) -> pl.Series:
        return text.str.replace_all(mark, "", literal=True).zip_with(where, text) if where.any() else text

    by_points = text.str.contains(_POINT_GROUPS)
    sure_of_points = by_points & text.str.contains(r"\..*[.,]")
    points_group = decimal == "comma" and not (text.str.contains(".", literal=True) & ~by_points).any()
    ungrouped = without(".", by_points if points_group or sure_of_points.any() else sure_of_points)
    as_decimal = ungrouped.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
    if not text.str.contains(",", literal=True).any():
        if not decimal and not sure_of_points.any():
            _check_points(text.filter(as_decimal.is_not_null()), what)
        return as_decimal
    as_thousands = without(",", text.str.contains(_COMMA_GROUPS)).cast(pl.Float64, strict=False)
    decimal = decimal or _settle(text, as_decimal, as_thousands, what, plausible)
    audit.note(f"a comma in {what} " + ("is a decimal comma" if decimal == "comma" else "marks thousands"))
    return as_decimal if decimal == "comma" else as_thousands


def _check_points(text: pl.Series, what: str) -> None:
    """A point is a decimal point, unless the column reads as 350, 920, 1.250 and 12.500 would in metres."""
    pointed = text.str.contains(".", literal=True)
    if pointed.any() and not pointed.all() and text.str.contains(_WHOLE_BY_POINTS).all():
        small, others = (text.filter(rows).cast(pl.Float64).abs().to_numpy() for rows in (pointed, ~pointed))
        if np.median(others) > max(100, 2 * small.max()):
            raise InputError(
                f"{what} has two readings: {text.filter(pointed)[0]!r} may be {small[0]:g} or "
                f"{1000 * small[0]:g}; add --decimal point for the first, or --decimal comma for the second"
            )


def _settle(
    text: pl.Series, as_decimal: pl.Series, as_thousands: pl.Series, what: str, plausible: Plausible | None
) -> str:
    """The decimal mark, by the values that have one reading, by what is plausible, or by the other values."""
    either = text.str.contains(_EITHER).fill_null(False)
    only_decimal = int((as_decimal.is_not_null() & as_thousands.is_null()).sum())
    only_thousands = int((as_thousands.is_not_null() & as_decimal.is_null()).sum())
    if not either.any() or bool(only_decimal) != bool(only_thousands):
        return "comma" if only_decimal >= only_thousands else "point"
    small, large = as_decimal.filter(either), as_thousands.filter(either)
    if plausible is not None:
        fits_small, fits_large = int(plausible(small).sum()), int(plausible(large).sum())
        if min(fits_small, fits_large) <= 0.05 * max(fits_small, fits_large) > 0:
            return "comma" if fits_small > fits_large else "point"
    others = as_decimal.filter(~text.str.contains(",", literal=True)).drop_nulls().abs().to_numpy()
    if len(others) >= max(5, 0.05 * len(small)) and (typical := np.median(others)):
        ratio = np.median(small.abs().to_numpy()) / typical
        if 1 / 4 <= ratio <= 4:
            return "comma"
        if others.max() < 1000 and ratio <= 1 / 25:
            return "point"
    raise InputError(
        f"{what} has two readings: {text.filter(either)[0]!r} may be {small[0]:g} or {large[0]:g}; "
        "add --decimal comma for the first, or --decimal point for the second"
    )


def _chainage(text: pl.Series) -> pl.Series:
    parts = text.str.extract_groups(r"^(?<km>\d+) ?\+ ?(?<m>\d{1,3})(?:[.,](?<rest>\d+))?$").struct.unnest()
    # Surveyors' stations have two digits throughout; otherwise they are metres.
    digits = 2 if parts["m"].drop_nulls().str.len_bytes().unique().to_list() == [2] else 3
    written = parts["km"] + "." + parts["m"].str.zfill(digits) + parts["rest"].fill_null("")
    return written.cast(pl.Float64)
