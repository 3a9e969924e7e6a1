"""What the commas, points and spaces in a column of numbers mean."""

from collections.abc import Callable

import numpy as np
import polars as pl

from fppb_stream.reading.history import Audit
from fppb_stream.support.errors import InputError

Plausible = Callable[[pl.Series], pl.Series]

_GROUPED = r"^[-+]?[1-9]\d{{0,2}}({0}\d{{3}})+({1}\d*)?$"
_COMMA_GROUPS, _POINT_GROUPS = _GROUPED.format(",", r"\."), _GROUPED.format(r"\.", ",")
_SPACE_GROUPS = _GROUPED.format(r"[\s'’]", "[.,]")
_EITHER = r"^[-+]?[1-9]\d{0,2},\d{3}$"
WHOLE_BY_POINTS = r"^$|^[-+]?(0|[1-9]\d{0,2}(\.\d{3})*)$"


def with_plain_digits(text: pl.Series) -> pl.Series:
    """East Asian keyboards type digits and signs at full width."""
    wide = text.str.contains("[\uff01-\uff5e]")
    return text.str.normalize("NFKC").zip_with(wide, text) if wide.any() else text


def read_figures(
    text: pl.Series, what: str, decimal: str | None, audit: Audit, plausible: Plausible | None
) -> pl.Series:
    """Null where a text is not a plain number."""
    if text.str.contains(r"[\s'’−]").any():
        text = text.str.replace("−", "-", literal=True)
        text = text.str.replace_all(r"[\s'’]", "").zip_with(text.str.contains(_SPACE_GROUPS), text)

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
    if pointed.any() and not pointed.all() and text.str.contains(WHOLE_BY_POINTS).all():
        small, others = (text.filter(rows).cast(pl.Float64).abs().to_numpy() for rows in (pointed, ~pointed))
        if np.median(others) > max(100, 2 * small.max()):
            raise two_readings(what, text.filter(pointed)[0])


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
    raise two_readings(what, text.filter(either)[0])


def two_readings(what: str, text: str) -> InputError:
    """Of a text such as 1.250 or 1,250."""
    small = float(text.replace(",", "."))
    first, second = ("comma", "point") if "," in text else ("point", "comma")
    return InputError(
        f"{what} has two readings: {text!r} may be {small:g} or {1000 * small:g}; "
        f"add --decimal {first} for the first, or --decimal {second} for the second"
    )
