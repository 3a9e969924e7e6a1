"""Numbers as people write them: with separators or units, or as marks, ranges and times of day."""

from typing import NamedTuple

import polars as pl

from fppb_stream.reading.formats.table import as_text
from fppb_stream.reading.history import Audit
from fppb_stream.reading.values.clocks import hours_of_day
from fppb_stream.reading.values.hours import among_times
from fppb_stream.reading.values.marks import read_marks, without_unit
from fppb_stream.reading.values.ranges import ends_of_ranges, middles
from fppb_stream.reading.values.separators import (
    WHOLE_BY_POINTS,
    Plausible,
    read_figures,
    two_readings,
    with_plain_digits,
)

_BLANK = r"(?i)^(|n[./]?a\.?|#n/a|<na>|nan|nat|null|none|nil|n[./]?d\.?|missing|unknown|\\n|[-–—?.]+)$"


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
    if in_doubt.any() and not decimal and not distinct.str.contains(r"^0[.,]|[.,](\d\d?|\d{4,})$").any():
        doubt = two_readings(what, distinct.filter(in_doubt)[0])
        if not (values == values.round()).all() or distinct.str.contains(r"^[1-9]\d*$").any():
            raise doubt
        audit.warn(f"{doubt}; the first was taken")
    return _spread(text, distinct, values)


def _as_they_stand(text: pl.Series, decimal: str | None) -> pl.Series | None:
    """The quick way, where all are numbers as a program writes them."""
    numbers = text.cast(pl.Float64, strict=False)
    grouped = not decimal and text.drop_nulls().head(1000).str.contains(WHOLE_BY_POINTS).all()
    return (
        None
        if numbers.null_count() > text.null_count() or decimal == "comma" or grouped
        else _finite(numbers)
    )


def _spread(text: pl.Series, distinct: pl.Series, values: pl.Series) -> pl.Series:
    return text.replace_strict(distinct, _finite(values), default=None, return_dtype=pl.Float64)


def _finite(numbers: pl.Series) -> pl.Series:
    return numbers.set(numbers.is_finite().not_().fill_null(False), None)
