"""A column as SQL sees it. A text file does not say what it holds, so it is tried as several types."""

from contextlib import suppress
from functools import partial
from typing import NamedTuple

import polars as pl

from fppb_stream.reading.formats.table import as_text
from fppb_stream.reading.history import Audit
from fppb_stream.reading.options import LogOptions
from fppb_stream.reading.values.dates import read_moments
from fppb_stream.reading.values.numbers import is_blank, read_numbers
from fppb_stream.reading.where import literals
from fppb_stream.support.errors import InputError

_NUMBER = r"^[-+−]?[\d.,+ ]+(e[-+]?\d+)?$"
_DOTTED_DATE = r"^\d{1,4}\.\d\d?\.\d+$"
_TIME_ALONE = r"(?i)^(1899-12-3[01] )?\d\d?([:h]\d\d[\d:.]* ?([ap]\.? ?m?\.?)?|(\.\d\d)? ?[ap]\.? ?m\.?)$"


class Comparable(NamedTuple):
    ways: list[pl.Series]
    """The likeliest type first, and the text last."""
    respell: literals.Respell = lambda literal: None
    doubt: InputError | None = None
    """Why it is only text, if its values have two readings."""


def comparable(column: pl.Series, options: LogOptions, audit: Audit) -> Comparable:
    if column.dtype.is_nested():
        return Comparable([column])
    text = as_text(column).replace("", None)
    if text.str.contains(r"\pM").any():  # macOS may store an accent apart from its letter
        text = text.str.normalize("NFC")
    try:
        typed = _typed(column, text, options, audit)
    except InputError as error:
        return Comparable([text], partial(literals.as_doubtful, error), error)
    return typed._replace(ways=[way.rename(column.name) for way in [*typed.ways, text]])


def _typed(column: pl.Series, text: pl.Series, options: LogOptions, audit: Audit) -> Comparable:
    what, blank = f"column {column.name!r}", is_blank(column)
    sample = text.filter(~blank).head(1000)

    def mostly(pattern: str) -> bool:
        return 2 * sample.str.contains(pattern).sum() >= sample.len()

    def as_numbers() -> Comparable:
        numbers = read_numbers(column, what, options.decimal, Audit()).values
        # Road 9A is not null, and is not road 101.
        numbers = numbers.set(numbers.is_null() & ~blank, float("nan"))
        whole = ((numbers == numbers.round()) & (numbers.abs() < 2**53)).all()
        respell = partial(literals.as_number, text, options.decimal)
        return Comparable([numbers.cast(pl.Int64) if whole else numbers], respell)

    if sample.len() and sample.str.contains(r"(?i)^(true|false)$").all():
        return Comparable(
            [text.str.to_lowercase().replace_strict({"true": True, "false": False}, default=None)]
        )
    if mostly(_TIME_ALONE) and sample.len():
        hours = read_numbers(text, what, options.decimal, Audit()).values
        times = (hours * 3.6e12).round().cast(pl.Int64, strict=False).cast(pl.Time, strict=False)
        return Comparable([literals.clock_text(hours), hours, times], literals.as_time)
    if mostly(_NUMBER) and not sample.str.contains(_DOTTED_DATE).any():
        return as_numbers()
    if mostly(r"\d\D+\d|\pL{3}\W*\d\d|\d\W*\pL{3}"):
        moments = read_moments([column], what, options.date_order, Audit())
        if 2 * (wall := moments.times["wall"]).count() >= (~blank).sum():
            ways = [wall.cast(pl.Datetime("us")), literals.iso_text(wall)]
            return Comparable(ways, partial(literals.as_date, moments, audit))
    with suppress(InputError):  # such as 12 km, K112+450 or 5-10
        if 2 * read_numbers(sample, what, options.decimal, Audit()).values.count() > sample.len():
            return as_numbers()
    return Comparable([], partial(literals.as_words, text, audit))
