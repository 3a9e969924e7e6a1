"""The values in an expression, each read as the column that it is compared with is."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import NamedTuple, TypeAlias
from unicodedata import normalize

import polars as pl

from fppb_stream.model.periods import last_moment
from fppb_stream.reading.history import Audit
from fppb_stream.reading.values.dates import DAY, Moments, in_zone, read_moments
from fppb_stream.reading.values.days import readings
from fppb_stream.reading.values.numbers import read_numbers
from fppb_stream.reading.values.times_of_day import clock_text, hours_of_day
from fppb_stream.reading.vocabulary import plain
from fppb_stream.reading.where.sql_text import COMPARING, ORDERING, Sql, Tokens
from fppb_stream.support.errors import InputError, quoted

_NUMBER = re.compile(r"-?\d+(\.\d+)?")

_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}
_USUAL = {"==": "=", "<>": "!="}
_BEFORE_A_CLAUSE = {"", "(", ",", "NOT", "AND", "OR", "WHEN", "THEN", "ELSE"}
_AFTER_A_CLAUSE = {"", ")", ",", "AND", "OR", "THEN", "ELSE", "END"}
_BLANK_TESTS = {"=": "IS", "!=": "IS NOT"}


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
    sought = plain(literal.text)
    values = column.drop_nulls().unique().sort().head(10_000)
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


def as_date(column: Moments, zone: str | None, audit: Audit, literal: Literal) -> str | None:
    """A month or a year is taken whole, as by `--until`. A day is its midnight, as in SQL."""
    read = read_moments([pl.Series([literal.text])], literal.flag, column.order, Audit())
    times = in_zone(read.times, zone) if zone else read.times
    if (moment := times["wall"][0]) is None or not read.dated:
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


def iso_text(wall: pl.Series) -> pl.Series:
    """Polars compares a date with a quoted one only as text, where ISO dates sort as they should."""
    return wall.cast(pl.Datetime("us")).dt.to_string("%Y-%m-%d %H:%M:%S").str.strip_suffix(" 00:00:00")


def aligned(sql: Sql, columns: Mapping[str, Respell], as_written: str) -> str:
    """A column that is matched against a pattern is renamed, to begin with `as_written`."""
    tokens = Tokens(sql.text)
    changes: dict[int, str] = {}
    for column, operator, at in _comparisons(tokens, columns):
        token = tokens[at]
        if token.upper() in ("NULL", "''") and operator in _BLANK_TESTS and tokens[at - 1] in COMPARING:
            changes |= {at - 1: _BLANK_TESTS[operator], at: "NULL"}  # in SQL, nothing equals a blank
        elif token.upper() == "NULL":
            raise sql.mistake(f'nothing compares with NULL; test for a blank with "{column} IS NULL"')
        elif token[0] == "'" or token[0].isdigit():
            text = token[1:-1].replace("''", "'") if token[0] == "'" else token
            literal = Literal(sql.flag, normalize("NFC", text), token[0] == "'", operator)
            if spelt := columns[column](literal):
                changes[at] = spelt
    for at in tokens.places:
        if at not in changes and tokens[at].startswith("'"):
            changes[at] = normalize("NFC", tokens[at])  # as the columns' text is
        if at not in changes and _is_a_bare_date(tokens[at]):
            raise sql.mistake(f"{tokens[at]} would be arithmetic; a date goes in quotes, as in '2024-01-31'")
        if tokens.name(at) in columns and _next_test(tokens, at)[0] in ("LIKE", "ILIKE"):
            changes[at] = renamed(str(tokens.name(at)), as_written)
        if tokens.word(at) == "BETWEEN" and tokens.word(at + 2) == "AND":
            _check_order(sql, tokens, at, *(changes.get(end, tokens[end]) for end in (at + 1, at + 3)))
    return tokens.replaced(changes)


def renamed(column: str, prefix: str) -> str:
    return '"' + (prefix + column).replace('"', '""') + '"'


def _is_a_bare_date(token: str) -> bool:
    day = re.match(r"\d+([-/])\d+\1\d+", token)
    return bool(day and readings(day[0]))


def _check_order(sql: Sql, tokens: Tokens, at: int, low: str, high: str) -> None:
    """Of the ends of a BETWEEN, which holds for nothing if the greater is first."""
    if tokens.word(at + 4) not in _AFTER_A_CLAUSE:
        return
    numbers = all(re.fullmatch(r"\d+(\.\d+)?", end) for end in (low, high))
    if float(low) > float(high) if numbers else low[:1] == high[:1] == "'" and low[1:-1] > high[1:-1]:
        column = tokens[at - 1 - (tokens.word(at - 1) == "NOT")]
        first = tokens[at + 1]
        second = tokens[at + 3]
        raise sql.mistake(
            "BETWEEN takes the lesser end first; swap them, or for all that lies outside them, "
            f'as a night does, write "{column} >= {first} OR {column} <= {second}"'
        )


def _next_test(tokens: Tokens, at: int) -> tuple[str, int]:
    """The operator after a column, past any NOT, and its place."""
    place = at + 1 + (tokens.word(at + 1) == "NOT")
    return _USUAL.get(tokens[place], tokens.word(place)), place


def _comparisons(tokens: Tokens, columns: Collection[str]) -> Iterator[tuple[str, str, int]]:
    """Each column that is compared with a lone token, the operator with the column first, and that token."""
    for at in tokens.places:
        if (column := tokens.name(at)) is None or column not in columns:
            continue
        if tokens.word(at - 1) in _BEFORE_A_CLAUSE:
            for operator, place in _operands(tokens, *_next_test(tokens, at)):
                if tokens[place] and tokens.word(place + 1) in _AFTER_A_CLAUSE:
                    yield column, operator, place
        elif tokens[at - 1] in COMPARING and tokens.word(at + 1) in _AFTER_A_CLAUSE:
            operator = _USUAL.get(tokens[at - 1], tokens[at - 1])
            if tokens[at - 2] and tokens.word(at - 3) in _BEFORE_A_CLAUSE:
                yield column, _MIRRORED.get(operator, operator), at - 2


def _operands(tokens: Tokens, operator: str, at: int) -> list[tuple[str, int]]:
    if operator in COMPARING:
        return [(operator, at + 1)]
    if operator == "BETWEEN":
        second = next((p + 1 for p in tokens.places[at:] if tokens.word(p) == "AND"), -1)
        return [(">=", at + 1), ("<=", second)]
    items = []
    while operator == "IN" and tokens[at + 1] in ("(", ","):
        at += 2
        items.append(("=", at))
    return items
