"""A column as `--where` sees it. A text file does not say what it holds, so it is tried as several types."""

import re
from typing import NamedTuple

import polars as pl

from fppb_stream.reading.formats.loading import as_text
from fppb_stream.reading.history import Audit
from fppb_stream.reading.options import LogOptions
from fppb_stream.reading.values.clocks import hours_of_day
from fppb_stream.reading.values.dates import read_moments
from fppb_stream.reading.values.numbers import is_blank, read_numbers
from fppb_stream.reading.where.conditions import Respell
from fppb_stream.support.errors import InputError, quoted

_NUMBER = r"^[-+−]?[\d.,+ ]+(e[-+]?\d+)?$"
_DOTTED_DATE = r"^\d{1,4}\.\d\d?\.\d+$"
_TIME_ALONE = r"(?i)^(1899-12-3[01] )?\d\d?[:h]\d\d[\d:.]* ?([ap]\.?m\.?)?$"


class Comparable(NamedTuple):
    ways: list[pl.Series]
    """The likeliest type first."""
    respell: Respell = lambda text, ordering: None
    doubt: InputError | None = None
    """Why it is only text, if its values have two readings."""


def comparable(column: pl.Series, options: LogOptions) -> Comparable:
    if column.dtype.is_nested():
        return Comparable([column])
    text = as_text(column).replace("", None)
    try:
        typed = _typed(column, options)
    except InputError as error:
        return Comparable([text], _refusing(error), error)
    return typed._replace(ways=[way.rename(column.name) for way in [*typed.ways, text]])


def _refusing(error: InputError) -> Respell:
    def respell(text: str, ordering: bool) -> None:
        if ordering:
            raise error

    return respell


def _typed(column: pl.Series, options: LogOptions) -> Comparable:
    what, blank, text = f"column {column.name!r}", is_blank(column), as_text(column)
    sample = text.filter(~blank).head(1000)

    def mostly(pattern: str) -> bool:
        return 2 * sample.str.contains(pattern).sum() >= sample.len()

    if sample.len() and sample.str.contains(r"(?i)^(true|false)$").all():
        return Comparable(
            [text.str.to_lowercase().replace_strict({"true": True, "false": False}, default=None)]
        )
    if mostly(_NUMBER) and not sample.str.contains(_DOTTED_DATE).any():
        numbers = read_numbers(column, what, options.decimal, Audit()).values
        # Road 9A is not null, and is not road 101.
        return Comparable([numbers.set(numbers.is_null() & ~blank, float("nan"))], _number)
    if mostly(_TIME_ALONE):
        hours = hours_of_day(text)
        return Comparable(
            [_clock_text(hours), hours, (hours * 3.6e12).round().cast(pl.Int64).cast(pl.Time, strict=False)],
            _time,
        )
    if mostly(r"\d\D+\d"):
        moments = read_moments([column], what, options.date_order, Audit())
        if 2 * (wall := moments.times["wall"]).count() >= (~blank).sum():
            return Comparable([wall.cast(pl.Datetime("us")), _iso(wall)], _dates_in(moments.order))
    return Comparable([])


def _number(text: str, ordering: bool) -> str | None:
    return text if ordering and re.fullmatch(r"-?\d+(\.\d+)?", text) else None


def _clock_text(hours: pl.Series) -> pl.Series:
    seconds = (hours * 3600).round().cast(pl.Int64)
    hour, minute, second = (
        part.cast(pl.String).str.zfill(2) for part in (seconds // 3600, seconds // 60 % 60, seconds % 60)
    )
    return hour + ":" + minute + ":" + second


def _time(text: str, ordering: bool) -> str | None:
    spelt = _clock_text(hours_of_day(pl.Series([text])))[0]
    if spelt is None and ordering:
        raise InputError(f"--where compares times of day with {quoted(text)}; write it like '18:00'")
    return spelt and f"'{spelt}'"


def _iso(wall: pl.Series) -> pl.Series:
    """Polars compares a date with a quoted one only as text, where ISO dates sort as they should."""
    return wall.cast(pl.Datetime("us")).dt.to_string("%Y-%m-%d %H:%M:%S").str.strip_suffix(" 00:00:00")


def _dates_in(order: str | None) -> Respell:
    def respell(text: str, ordering: bool) -> str | None:
        spelt = _iso(read_moments([pl.Series([text])], "--where", order, Audit()).times["wall"])[0]
        if spelt is None and ordering:
            raise InputError(f"--where compares dates with {quoted(text)}; write it like '2024-01-31'")
        return spelt and f"'{spelt}'"

    return respell
