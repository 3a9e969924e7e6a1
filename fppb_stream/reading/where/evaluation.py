"""An expression worked out on one file's rows.

Text has no types, so each column is tried as several. Each value in the expression is read as the column
that it is compared with is.
"""

import re
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import suppress
from functools import partial
from itertools import islice, product
from typing import NamedTuple, TypeAlias
from unicodedata import normalize

import polars as pl

from fppb_stream.model.periods import last_moment
from fppb_stream.reading.formats.columns import WHERE
from fppb_stream.reading.history import Audit
from fppb_stream.reading.options import LogOptions
from fppb_stream.reading.values.cells import all_but_slips, as_text, is_blank
from fppb_stream.reading.values.dates import DAY, Moments, in_zone, read_moment, read_moments
from fppb_stream.reading.values.days import readings
from fppb_stream.reading.values.numbers import read_numbers
from fppb_stream.reading.values.times_of_day import TWELVE_HOURS, clock_text, hours_of_day, on_a_12_hour_clock
from fppb_stream.reading.vocabulary import plain
from fppb_stream.reading.where.sql_text import COMPARING, ORDERING, Sql, Tokens
from fppb_stream.support.errors import InputError, quoted

_MOST_TRIES = 256
_QUOTED_DATE = re.compile(r"(?i)(?<!date )(?<!timestamp )'\d{4}-\d\d-\d\d( \d\d:\d\d:\d\d)?'")

_WITH_AN_OFFSET = re.compile(r"'\d{4}-\d\d-\d\d[ T]\d\d:\d\d[\d:.]* ?(Z|UTC|[-+]\d\d(:?\d\d)?)'")
_LIKE_A_NUMBER = r"^[-+−]?[\d.,+ ]+(e[-+]?\d+)?$"
_DOTTED_DATE = r"^\d{1,4}\.\d\d?\.\d+$"
_TIME_ALONE = r"(?i)^(1899-12-3[01] )?\d\d?([:h]\d\d[\d:.]* ?([ap]\.? ?m?\.?)?|(\.\d\d)? ?[ap]\.? ?m\.?)$"

_NUMBER = re.compile(r"-?\d+(\.\d+)?")

_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}
_USUAL = {"==": "=", "<>": "!="}
_BEFORE_A_CLAUSE = {"", "(", ",", "NOT", "AND", "OR", "WHEN", "THEN", "ELSE"}
_AFTER_A_CLAUSE = {"", ")", ",", "AND", "OR", "THEN", "ELSE", "END"}
_BLANK_TESTS = {"=": "IS", "!=": "IS NOT"}


class Evaluation:
    """Each column is also there as the file has it, with `WHERE` before its name."""

    def __init__(
        self, sql: Sql, columns: Mapping[str, pl.Series], height: int, options: LogOptions, audit: Audit
    ):
        self._sql = sql
        self._height = height
        self._columns = {name: _comparable(c.rename(name), options, audit) for name, c in columns.items()}
        self.text = _aligned(sql, self._columns)
        self.rows = pl.DataFrame()
        """The columns, in the types last tried."""

    def solve(self, text: str, complaint: Callable[[pl.Series], str | None]) -> pl.Series:
        """The first result of `text` that draws no complaint."""
        # Polars compares a quoted date only with text, and takes the month only of a date.
        texts = dict.fromkeys([text, _QUOTED_DATE.sub(r"TIMESTAMP \g<0>", text)])
        failures = []
        written = [column.ways[-1].rename(WHERE + name) for name, column in self._columns.items()]
        every_row = pl.repeat(True, self._height, eager=True).rename(WHERE)
        ways = list(islice(product(*(column.ways for column in self._columns.values())), _MOST_TRIES))
        for spelling, typed in product(texts, ways):
            self._expression = self._sql.parse(spelling)
            self.rows = pl.DataFrame([*typed, *written, every_row])
            try:
                result = self.not_knowing(())
                failure = complaint(result)
            except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
                failure = str(error)
            if failure is None:
                return result
            failures.append(failure)
        doubts = (column.doubt for column in self._columns.values() if column.doubt)
        raise next(doubts, self._sql.refusal(failures[0]))

    def not_knowing(self, names: Collection[str]) -> pl.Series:
        """The result if these columns were null."""
        unknown = [c.clear(c.len()) for c in self.rows if c.name.removeprefix(WHERE) in names]
        return self.on(self.rows.with_columns(unknown).get_columns())

    def on(self, columns: list[pl.Series]) -> pl.Series:
        """The result for other values, with the names and types of `rows`."""
        return pl.DataFrame(columns).with_columns(self._expression.alias(WHERE))[WHERE]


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


class Comparable(NamedTuple):
    ways: list[pl.Series]
    """The likeliest type first, and the text last."""
    respell: Respell = lambda literal: None
    doubt: InputError | None = None
    """Why it is only text, if its values have two readings."""


def _comparable(column: pl.Series, options: LogOptions, audit: Audit) -> Comparable:
    if column.dtype.is_nested():
        return Comparable([column])
    text = as_text(column).replace("", None)
    if text.str.contains(r"\pM").any():  # macOS may store an accent apart from its letter
        text = text.str.normalize("NFC")
    try:
        typed = _typed(column, text, options, audit)
    except InputError as error:
        return Comparable([text], partial(_as_doubtful, error), error)
    return typed._replace(ways=[way.rename(column.name) for way in [*typed.ways, text]])


def _typed(column: pl.Series, text: pl.Series, options: LogOptions, audit: Audit) -> Comparable:
    what = f"column {column.name!r}"
    blank = is_blank(column)
    sample = text.filter(~blank).head(1000)

    def mostly(pattern: str) -> bool:
        return 2 * sample.str.contains(pattern).sum() >= sample.len()

    def as_numbers() -> Comparable:
        numbers = read_numbers(column, what, options.decimal, Audit()).values
        # Road 9A is not null, and is not road 101.
        numbers = numbers.set(numbers.is_null() & ~blank, float("nan"))
        whole = ((numbers == numbers.round()) & (numbers.abs() < 2**53)).all()
        respell = partial(_as_number, text, options.decimal)
        return Comparable([numbers.cast(pl.Int64) if whole else numbers], respell)

    if sample.len() and all_but_slips(sample.str.contains(r"(?i)^(true|false)$")):
        truths = text.str.to_lowercase().replace_strict({"true": True, "false": False}, default=None)
        return Comparable([truths])
    if mostly(_TIME_ALONE) and sample.len():
        hours = read_numbers(text, what, options.decimal, Audit()).values
        if on_a_12_hour_clock(hours.to_numpy(), text):
            audit.warn(f"{what} {TWELVE_HOURS}, so afternoons were taken for mornings")
        times = (hours * 3.6e12).round().cast(pl.Int64, strict=False).cast(pl.Time, strict=False)
        return Comparable([clock_text(hours), hours, times], _as_time)
    if mostly(_LIKE_A_NUMBER) and not (sample.len() and mostly(_DOTTED_DATE)):
        return as_numbers()
    if mostly(r"\d\D+\d|\pL{3}\W*\d\d|\d\W*\pL{3}"):
        moments = read_moments([column], what, options.date_order, Audit())
        if options.timezone:
            moments = moments._replace(times=in_zone(moments.times, options.timezone))
        if 2 * (wall := moments.times["wall"]).count() >= (~blank).sum():
            ways = [wall.cast(pl.Datetime("us")), iso_text(wall)]
            return Comparable(ways, partial(_as_date, moments, options, audit))
    with suppress(InputError):  # such as 12 km, K112+450 or 5-10
        if 2 * read_numbers(sample, what, options.decimal, Audit()).values.count() > sample.len():
            return as_numbers()
    return Comparable([], partial(_as_words, text, audit))


def _as_doubtful(error: InputError, literal: Literal) -> str | None:
    """For a column with two readings, whose values can be matched as text but not put in order."""
    if literal.ordering:
        raise error
    return None


def _as_words(column: pl.Series, audit: Audit, literal: Literal) -> str | None:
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


def _as_number(column: pl.Series, decimal: str | None, literal: Literal) -> str | None:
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


def _as_time(literal: Literal) -> str | None:
    text = literal.text
    if re.fullmatch(r"\d{3,4}", text):
        text = f"{text[:-2]}:{text[-2:]}"
    elif not literal.in_quotes and _NUMBER.fullmatch(text):
        return None  # hours
    spelt = clock_text(hours_of_day(pl.Series([text])))[0]
    if spelt is None and (literal.ordering or not literal.in_quotes):
        raise literal.mismatch("times of day", "write it like '18:00'")
    return spelt and f"'{spelt}'"


def _as_date(column: Moments, options: LogOptions, audit: Audit, literal: Literal) -> str | None:
    """A month or a year is taken whole, as by `--until`. A day is its midnight, as in SQL."""
    read = read_moment(literal.text, literal.flag, options.date_order, options.timezone, column)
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


def iso_text(wall: pl.Series) -> pl.Series:
    """Polars compares a date with a quoted one only as text, where ISO dates sort as they should."""
    return wall.cast(pl.Datetime("us")).dt.to_string("%Y-%m-%d %H:%M:%S").str.strip_suffix(" 00:00:00")


def _aligned(sql: Sql, columns: Mapping[str, Comparable]) -> str:
    """A column that is matched against a pattern is taken as the file has it."""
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
            if spelt := columns[column].respell(literal):
                changes[at] = spelt
    dated = [column for column in columns.values() if column.ways[0].dtype == pl.Datetime]
    for at in tokens.places:
        matched = tokens.word(at - 1) in ("LIKE", "ILIKE")
        if at not in changes and dated and not matched and _WITH_AN_OFFSET.fullmatch(tokens[at]):
            # Polars would drop the offset, so the time is put on the column's clock first.
            changes[at] = dated[0].respell(Literal(sql.flag, tokens[at][1:-1], True, ">=")) or tokens[at]
        if at not in changes and tokens[at].startswith("'"):
            changes[at] = normalize("NFC", tokens[at])  # as the columns' text is
        if at not in changes and _is_a_bare_date(tokens[at]):
            raise sql.mistake(f"{tokens[at]} would be arithmetic; a date goes in quotes, as in '2024-01-31'")
        if tokens.name(at) in columns and _next_test(tokens, at)[0] in ("LIKE", "ILIKE"):
            changes[at] = as_written(str(tokens.name(at)))
        if tokens.word(at) == "BETWEEN" and tokens.word(at + 2) == "AND":
            _check_order(sql, tokens, at, *(changes.get(end, tokens[end]) for end in (at + 1, at + 3)))
    return tokens.replaced(changes)


def as_written(column: str) -> str:
    """SQL for the column as the file has it."""
    return '"' + (WHERE + column).replace('"', '""') + '"'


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
