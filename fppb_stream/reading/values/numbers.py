"""Numbers as people write them: with commas, points and units, or as marks, ranges and times of day."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import polars as pl

from fppb_stream.reading.history import Audit
from fppb_stream.reading.table import as_text
from fppb_stream.reading.values.marks import ends_of_ranges, middles, read_marks, without_unit
from fppb_stream.reading.values.slips import all_but_slips, are_slips
from fppb_stream.reading.values.times_of_day import among_times, hours_of_day, with_plain_digits
from fppb_stream.support.errors import Question

_BLANK = r"(?i)^(|n[./]?a\.?|#n/a|<na>|nan|nat|null|none|nil|n[./]?d\.?|missing|unknown|\\n|[-–—?.]+)$"

Plausible = Callable[[pl.Series], pl.Series]

_GROUPED = r"^[-+]?[1-9]\d{{0,2}}({0}\d{{3}})+({1}\d*)?$"
_COMMA_GROUPS = _GROUPED.format(",", r"\.")
_POINT_GROUPS = _GROUPED.format(r"\.", ",")
_SPACE_GROUPS = _GROUPED.format(r"[\s'’]", "[.,]")
_EITHER = r"^[-+]?[1-9]\d{0,2},\d{3}$"
WHOLE_BY_POINTS = r"^$|^[-+]?(0|[1-9]\d{0,2}(\.\d{3})*)$"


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
    column: pl.Series,
    what: str,
    decimal: str | None,
    audit: Audit,
    plausible: Plausible | None = None,
    *,
    named_as_time: bool = False,
) -> Numbers:
    """`plausible` may settle what a comma means."""
    if column.dtype.is_numeric():
        return Numbers(_finite(column.cast(pl.Float64)))
    text = as_text(column)
    if (numbers := _as_they_stand(text, decimal)) is not None:
        return Numbers(numbers)
    distinct = text.unique().drop_nulls().sort()
    firsts, seconds = ends_of_ranges(with_plain_digits(distinct))
    ends = without_unit(pl.concat([firsts, seconds.drop_nulls()]), what)
    values = read_figures(ends, what, decimal, audit, plausible)
    times = values.clear(values.len())
    if len(left := values.is_null().arg_true()):
        values.scatter(left, read_marks(ends.gather(left), what, audit))
    if len(left := values.is_null().arg_true()):
        times.scatter(left, hours_of_day(ends.gather(left)))
    hours = among_times(ends, values, times, what, audit, named_as_time)
    values = middles(values if hours is None else hours, seconds, hours is not None, what, audit)
    return Numbers(_spread(text, distinct, values), hours is not None)


def read_plain_numbers(column: pl.Series, what: str, decimal: str | None, audit: Audit) -> pl.Series:
    """With no marks, ranges or times. A sign of money is passed over."""
    if column.dtype.is_numeric():
        return _finite(column.cast(pl.Float64))
    text = as_text(column)
    distinct = text.unique().drop_nulls().sort()
    figures = with_plain_digits(distinct).str.replace(r"^\p{Sc}\s*|\s*\p{Sc}$", "")
    return _spread(text, distinct, read_figures(figures, what, decimal, audit, None))


def read_amounts(column: pl.Series, what: str, decimal: str | None, audit: Audit) -> pl.Series:
    """Numbers that should be whole, so that 1.000 beside 12 is unlikely to mean 1."""
    if column.dtype.is_numeric():
        return _finite(column.cast(pl.Float64))
    text = as_text(column)
    distinct = text.unique().drop_nulls().sort()
    values = read_figures(
        with_plain_digits(distinct), what, decimal, audit, lambda values: values == values.round()
    )
    in_doubt = distinct.str.contains(r"^[1-9]\d{0,2}[.,]\d{3}$") & (values < 1000)
    decimals = (distinct.str.contains(r"^0[.,]|[.,](\d\d?|\d{4,})$") & (values == values.round())).any()
    if in_doubt.any() and not decimal and not decimals:
        example = distinct.filter(in_doubt)[0]
        doubt = two_readings(what, example, likelier="point" if "," in example else "comma")
        if not (values == values.round()).all() or distinct.str.contains(r"^[1-9]\d*$").any():
            raise doubt
        audit.warn(f"{doubt}; the first was taken")
    return _spread(text, distinct, values)


def _as_they_stand(text: pl.Series, decimal: str | None) -> pl.Series | None:
    """The quick way, where all are numbers as a program writes them."""
    numbers = text.cast(pl.Float64, strict=False)
    grouped = not decimal and all_but_slips(text.drop_nulls().head(1000).str.contains(WHOLE_BY_POINTS))
    if numbers.null_count() > text.null_count() or decimal == "comma" or grouped:
        return None
    return _finite(numbers)


def _spread(text: pl.Series, distinct: pl.Series, values: pl.Series) -> pl.Series:
    return text.replace_strict(distinct, _finite(values), default=None, return_dtype=pl.Float64)


def _finite(numbers: pl.Series) -> pl.Series:
    return numbers.set(numbers.is_finite().not_().fill_null(False), None)


def read_figures(
    text: pl.Series, what: str, decimal: str | None, audit: Audit, plausible: Plausible | None
) -> pl.Series:
    """Null where a text is not a plain number."""
    if text.str.contains(r"[\s'’−]").any():
        text = text.str.replace("−", "-", literal=True)
        text = text.str.replace_all(r"[\s'’]", "").zip_with(text.str.contains(_SPACE_GROUPS), text)

    def without(mark: str, where: pl.Series) -> pl.Series:
        return text.str.replace_all(mark, "", literal=True).zip_with(where, text) if where.any() else text

    ungrouped = without(".", _grouped_by_points(text, decimal))
    as_decimal = ungrouped.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
    if not text.str.contains(",", literal=True).any():
        if not decimal:
            _check_points(ungrouped.filter(as_decimal.is_not_null()), what)
        return as_decimal
    as_thousands = without(",", text.str.contains(_COMMA_GROUPS)).cast(pl.Float64, strict=False)
    decimal = decimal or _settle(text, as_decimal, as_thousands, what, plausible, audit)
    audit.note(f"a comma in {what} " + ("is a decimal comma" if decimal == "comma" else "marks thousands"))
    return as_decimal if decimal == "comma" else as_thousands


def _grouped_by_points(text: pl.Series, decimal: str | None) -> pl.Series:
    """The values in which a point marks thousands."""
    could_be = text.str.contains(_POINT_GROUPS)
    must_be = could_be & text.str.contains(r"\..*[.,]")
    cannot_be = text.str.contains(r"^[-+]?\d*\.\d+$") & ~could_be
    if decimal == "comma":
        grouped = are_slips(cannot_be.sum(), (could_be | cannot_be).sum())
    else:
        outnumber = must_be.sum() > cannot_be.sum()
        grouped = not decimal and outnumber and not are_slips(must_be.sum(), could_be.sum())
    return could_be if grouped else must_be & text.str.contains(",", literal=True)


def _check_points(text: pl.Series, what: str) -> None:
    """A point is a decimal point, unless the column reads as 350, 920, 1.250 and 12.500 would in metres."""
    fitting = text.str.contains(WHOLE_BY_POINTS)
    pointed = text.filter(fitting & text.str.contains(".", literal=True))
    others = text.filter(fitting & ~text.str.contains(".", literal=True))
    if pointed.len() and others.len() and all_but_slips(fitting):
        largest = np.abs(pointed.cast(pl.Float64).to_numpy()).max()
        if np.median(np.abs(others.cast(pl.Float64, strict=False).to_numpy())) > max(100, 2 * largest):
            raise two_readings(what, pointed[0], likelier="comma")


def _settle(
    text: pl.Series,
    as_decimal: pl.Series,
    as_thousands: pl.Series,
    what: str,
    plausible: Plausible | None,
    audit: Audit,
) -> str:
    """The decimal mark, by the values that have one reading, by what is plausible, or by the other values."""
    either = text.str.contains(_EITHER).fill_null(False)
    only_decimal = text.filter(as_decimal.is_not_null() & as_thousands.is_null())
    only_thousands = text.filter(as_thousands.is_not_null() & as_decimal.is_null())
    fewer, more = sorted([only_decimal.len(), only_thousands.len()])
    if not either.any() or (are_slips(fewer, fewer + more) and not are_slips(more, more + either.sum())):
        return "comma" if only_decimal.len() >= only_thousands.len() else "point"
    small, large = as_decimal.filter(either), as_thousands.filter(either)
    fits_large = 0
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
    large_is_likelier = bool(fits_large or (len(others) and np.median(others) > 100))
    if only_decimal.len() and not only_thousands.len() and not large_is_likelier:
        audit.warn(
            f"a comma in {what} was taken for a decimal comma only because of {only_decimal[0]!r}; "
            "if that is a slip, and commas mark thousands, add --decimal point"
        )
        return "comma"
    raise two_readings(what, text.filter(either)[0], likelier="point" if large_is_likelier else "comma")


def two_readings(what: str, text: str, likelier: str) -> Question:
    """Of a text such as 1.250 or 1,250."""
    small = float(text.replace(",", "."))
    first, second = ("comma", "point") if "," in text else ("point", "comma")
    return Question(
        f"{what} has two readings: {text!r} may be {small:g} or {1000 * small:g}; "
        f"add --decimal {first} for the first, or --decimal {second} for the second",
        decimal=likelier,
    )
