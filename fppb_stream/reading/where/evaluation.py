"""An expression worked out on one file's rows. Text has no types, so each column is tried as several."""

import re
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from functools import partial
from itertools import islice, product
from typing import NamedTuple

import polars as pl

from fppb_stream.reading.formats.columns import WHERE
from fppb_stream.reading.history import Audit
from fppb_stream.reading.options import LogOptions
from fppb_stream.reading.table import as_text
from fppb_stream.reading.values.dates import in_zone, read_moments
from fppb_stream.reading.values.numbers import is_blank, read_numbers
from fppb_stream.reading.values.slips import all_but_slips
from fppb_stream.reading.values.times_of_day import TWELVE_HOURS, clock_text, on_a_12_hour_clock
from fppb_stream.reading.where import literals
from fppb_stream.reading.where.literals import aligned
from fppb_stream.reading.where.sql_text import Sql
from fppb_stream.support.errors import InputError

_MOST_TRIES = 256
_QUOTED_DATE = re.compile(r"(?i)(?<!date )(?<!timestamp )'\d{4}-\d\d-\d\d( \d\d:\d\d:\d\d)?'")

_NUMBER = r"^[-+−]?[\d.,+ ]+(e[-+]?\d+)?$"
_DOTTED_DATE = r"^\d{1,4}\.\d\d?\.\d+$"
_TIME_ALONE = r"(?i)^(1899-12-3[01] )?\d\d?([:h]\d\d[\d:.]* ?([ap]\.? ?m?\.?)?|(\.\d\d)? ?[ap]\.? ?m\.?)$"


class Evaluation:
    """Each column is also there as the file has it, with `WHERE` before its name."""

    def __init__(
        self, sql: Sql, columns: Mapping[str, pl.Series], height: int, options: LogOptions, audit: Audit
    ):
        self._sql = sql
        self._height = height
        self._columns = {name: comparable(c.rename(name), options, audit) for name, c in columns.items()}
        self.text = aligned(sql, {name: column.respell for name, column in self._columns.items()}, WHERE)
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
        respell = partial(literals.as_number, text, options.decimal)
        return Comparable([numbers.cast(pl.Int64) if whole else numbers], respell)

    if sample.len() and all_but_slips(sample.str.contains(r"(?i)^(true|false)$")):
        return Comparable(
            [text.str.to_lowercase().replace_strict({"true": True, "false": False}, default=None)]
        )
    if mostly(_TIME_ALONE) and sample.len():
        hours = read_numbers(text, what, options.decimal, Audit()).values
        if on_a_12_hour_clock(hours.to_numpy(), text):
            audit.warn(f"{what} {TWELVE_HOURS}, so afternoons were taken for mornings")
        times = (hours * 3.6e12).round().cast(pl.Int64, strict=False).cast(pl.Time, strict=False)
        return Comparable([clock_text(hours), hours, times], literals.as_time)
    if mostly(_NUMBER) and not (sample.len() and mostly(_DOTTED_DATE)):
        return as_numbers()
    if mostly(r"\d\D+\d|\pL{3}\W*\d\d|\d\W*\pL{3}"):
        moments = read_moments([column], what, options.date_order, Audit())
        if options.timezone:
            moments = moments._replace(times=in_zone(moments.times, options.timezone))
        if 2 * (wall := moments.times["wall"]).count() >= (~blank).sum():
            ways = [wall.cast(pl.Datetime("us")), literals.iso_text(wall)]
            return Comparable(ways, partial(literals.as_date, moments, options.timezone, audit))
    with suppress(InputError):  # such as 12 km, K112+450 or 5-10
        if 2 * read_numbers(sample, what, options.decimal, Audit()).values.count() > sample.len():
            return as_numbers()
    return Comparable([], partial(literals.as_words, text, audit))
