"""A value in an expression, read as the values of the column that it is compared with are."""

import re
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import polars as pl

from fppb_stream.model.periods import last_moment
from fppb_stream.reading.formats.names import plain
from fppb_stream.reading.history import Audit
from fppb_stream.reading.values.clocks import hours_of_day
from fppb_stream.reading.values.dates import Moments, read_moments
from fppb_stream.reading.values.numbers import read_numbers
from fppb_stream.reading.values.numeric_dates import DAY
from fppb_stream.reading.where.sql_text import ORDERING
from fppb_stream.support.errors import InputError, quoted

_NUMBER = re.compile(r"-?\d+(\.\d+)?")


class Literal(NamedTuple):
    flag: str
    text: str
    in_quotes: bool
    operator: str
    """As if the column came first: `=`, `!=`, `<`, `<=`, `>` or `>=`."""

    @property
    def ordering(self) -> bool:
        return self.operator in ORDERING

    def mismatch(self, kind: str, mend: str) -> InputError:
        return InputError(f"{self.flag} compares {kind} with {quoted(self.text)}; {mend}")


Respell: TypeAlias = Callable[[Literal], str | None]
"""Gives SQL for the value, or None to leave it."""


def as_doubtful(error: InputError, literal: Literal) -> str | None:
    """For a column with two readings, whose values can be matched as text but not put in order."""
    if literal.ordering:
        raise error
    return None


def as_words(column: pl.Series, audit: Audit, literal: Literal) -> str | None:
    if not literal.in_quotes:
        return None if _NUMBER.fullmatch(literal.text) else f"'{literal.text}'"
    sought, values = plain(literal.text), column.drop_nulls().unique().sort().head(10_000)
    others = [value for value in values if value != literal.text and plain(value) == sought]
    if others and not literal.ordering:
        audit.warn(
            f"column {column.name!r} has {quoted(others[0])}, which {literal.flag} does not take for "
            f"{quoted(literal.text)}; if they are the same, list both, as in IN ('deer', 'Deer')"
        )
    return None


def as_number(column: pl.Series, decimal: str | None, literal: Literal) -> str | None:
    """`column` is the text of the numbers."""
    text = literal.text
    if _NUMBER.fullmatch(text):
        return text if literal.ordering else None
    if not literal.in_quotes and not literal.ordering and (column == text).any():
        return f"'{text}'"
    if ":" in text or re.match(r"\d{4}[-/]\d\d$|\d+([-/.])\d+\1\d+", text):
        example = next(iter(column.drop_nulls()), "0")
        raise literal.mismatch(f"numbers such as {example}", "write the value as the column has it")
    if not literal.in_quotes and "-" in text and not literal.ordering:
        raise literal.mismatch("numbers", 'for a range, write it like "km BETWEEN 5 AND 10"')
    is_a_mark = "+" in text and column.str.contains(r"\d ?\+").any()
    if is_a_mark or (literal.in_quotes and literal.ordering):
        together = pl.concat([pl.Series([text]), column.unique(maintain_order=True)])
        number = read_numbers(together, f"column {column.name!r}", decimal, Audit()).values[0]
        return None if number is None else repr(number)
    return None


def as_time(literal: Literal) -> str | None:
    text = literal.text
    if re.fullmatch(r"\d{3,4}", text):
        text = f"{text[:-2]}:{text[-2:]}"
    elif not literal.in_quotes and _NUMBER.fullmatch(text):
        return None  # hours
    spelt = clock_text(hours_of_day(pl.Series([text])))[0]
    if spelt is None and (literal.ordering or not literal.in_quotes):
        raise literal.mismatch("times of day", "write it like '18:00'")
    return spelt and f"'{spelt}'"


def as_date(column: Moments, audit: Audit, literal: Literal) -> str | None:
    """A month or a year is taken whole, as by `--until`. A day is its midnight, as in SQL."""
    read = read_moments([pl.Series([literal.text])], literal.flag, column.order, Audit())
    if (moment := read.times["wall"][0]) is None or not read.dated:
        if literal.ordering or not literal.in_quotes:
            raise literal.mismatch("dates", "write it in quotes, like '2024-01-31'")
        return None
    if read.period not in ("1d", column.period):
        if not literal.ordering:
            raise literal.mismatch("single days", f"write BETWEEN '{literal.text}' AND '{literal.text}'")
        moment = last_moment(moment, read.period) if literal.operator in ("<=", ">") else moment
    elif ":" not in literal.text and literal.operator not in ("<", ">=") and _within_day(column, moment):
        audit.warn(
            f"{literal.flag} takes {quoted(literal.text)} for its midnight, and the log has later times on "
            "that day; for the whole day, compare CAST(column AS DATE) with it"
        )
    return f"'{iso_text(pl.Series([moment]))[0]}'"


def _within_day(column: Moments, midnight: int) -> bool:
    return bool(column.times["wall"].is_between(midnight, midnight + DAY, closed="none").any())


def clock_text(hours: pl.Series) -> pl.Series:
    seconds = (hours * 3600).round().cast(pl.Int64)
    hour, minute, second = (
        part.cast(pl.String).str.zfill(2) for part in (seconds // 3600, seconds // 60 % 60, seconds % 60)
    )
    return hour + ":" + minute + ":" + second


def iso_text(wall: pl.Series) -> pl.Series:
    """Polars compares a date with a quoted one only as text, where ISO dates sort as they should."""
    return wall.cast(pl.Datetime("us")).dt.to_string("%Y-%m-%d %H:%M:%S").str.strip_suffix(" 00:00:00")
