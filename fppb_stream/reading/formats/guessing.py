"""The obvious columns of a log, by their names and by what they hold. Where two are as likely, none is."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

import polars as pl

from fppb_stream.reading import vocabulary as says
from fppb_stream.reading.history import Audit
from fppb_stream.reading.values.dates import DAY, read_moments
from fppb_stream.reading.values.numbers import read_numbers
from fppb_stream.reading.vocabulary import plain, words_of
from fppb_stream.support.errors import InputError

DATE = re.compile(
    r"(?i)(?!1899-12-3|\d+\.\d{3}\.\d{3})([a-z]+\.?,? )?"
    r"(\d{1,4}([-/.])\w{1,9}\3\d{1,4}|\d\d?\w{0,2}\.? [a-z]{3,9}\.?,? \d{2,4}"
    r"|[a-z]{3,9}\.? \d\d?\w{0,2},? \d{4}|\d{4} ?[年년] ?\d\d? ?[月월] ?\d\d? ?[日일])"
    r"([T ,].*)?"
)
_LOOSE_DATE = re.compile(
    r"(?i)(19|20)\d\d(-?[01]\d(-?[0-3]\d.*)?|-?[WQ]\d.*)?|\d\d?[-/](19|20)\d\d|1\d{9}(\d{3})?"
    r"|(.*\W)?(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\W*\d+.*"
    r"|\d\d?:\d\d.* \d+[-/.]\d+[-/.]\d+"
)
_PERIOD = re.compile(
    r"(?i)(19|20)\d\d(-?W\d\d(-\d)?|[- ]?Q[1-4]|-[01]\d)"
    r"|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[-/ ](19|20)?\d\d"
)
_PACKED_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])")
_TIME_OF_DAY = re.compile(r"(?i)(1899-12-3[01] )?\d\d?[:h]\d\d[\d:.]*( ?[ap]\.? ?m\.?)?")
_NUMBER = re.compile(r"[-+]?\d+([.,+:]\d+)?")
_MEASURED = re.compile(r"[-+]?\d*[.,]\d*[1-9]\d*|\d\d?:\d\d.*")
_MARK = re.compile(r"(?i)[a-z]{0,3} ?\d+ ?\+ ?[\d.,]+|km ?\d[\d.,]*")
_EXCEL_DAY = re.compile(r"[34]\d{4}([.,]\d+)?")
_WHOLE = re.compile(r"\d+")
_DIGITS = re.compile(r".*\d.*")
_ROAD = re.compile(
    r"(?i)(US|SR|SH|RN|SS) ?\d{1,4}|(I|US|SR|BR|AP)-\d{1,4}\b.*"
    r"|.+ (road|rd|highway|hwy|line|river|creek)\.?|(highway|hwy|route|rio) .+"
)
_ENOUGH_CELLS = 5  # for a column's values to speak for it
NAMELESS = "only because no other column holds numbers"

GEOMETRY = ("geometry longitude", "geometry latitude")
"""The columns that a file's own points are given."""

_WKT_POINT = re.compile(r"(?i)(srid=\d+;)?point\s*z?m?\s*\(.*\)")
_EWKT_POINT = re.compile(r"(?i)srid=\d+;point.*")
_TWO_DEGREES = re.compile(r"[(\[]?\s*-?\d{1,3}\.\d{3,}\s*[,; ]\s*-?\d{1,3}\.\d{3,}\s*[)\]]?")


class Column(NamedTuple):
    name: str
    cells: Sequence[str]
    """Some of those that are not blank."""
    blanks: frozenset[int] = frozenset()
    """The other rows of that sample."""

    def holds(self, shape: re.Pattern[str], share: float = 0.8) -> bool:
        """Whether more than this share of the cells have the shape."""
        fitting = 0
        possible = len(self.cells)
        needed = share * len(self.cells)
        for cell, times in Counter(self.cells).items():
            if shape.fullmatch(cell[:200]):
                fitting += times
            else:
                possible -= times
            if not fitting <= needed < possible:
                break
        return fitting > needed

    @property
    def mostly_blank(self) -> bool:
        return len(self.blanks) > len(self.cells)

    @property
    def holds_dates(self) -> bool:
        return self.holds(DATE) or (len(set(self.cells)) >= _ENOUGH_CELLS and self.holds(_PACKED_DATE))

    @property
    def is_constant(self) -> bool:
        return len(self.cells) >= _ENOUGH_CELLS and len(set(self.cells)) == 1


Columns = Mapping[int, Column]


class Guess(NamedTuple):
    role: str
    columns: list[int]
    """Empty if none is obvious."""
    doubt: str = ""
    """Why the user should check it."""
    likeliest: int | None = None
    """The column to suggest, where none is obvious."""


def clock(columns: Columns) -> Guess:
    """`time` or `round`, and its column; or a year's, a month's and a day's."""
    columns = {at: c for at, c in columns.items() if not words_of(c.name) & says.OTHER_DATES}
    first = _clock(columns)
    passed = [columns[at] for at in first.columns]
    lively = {at: c for at, c in columns.items() if not c.mostly_blank and not c.is_constant}
    if any(at in lively for at in first.columns) and not any(c.mostly_blank for c in passed):
        return first
    better = _clock(lively)
    if len(better.columns) <= 1 and not any(columns[at].holds_dates for at in better.columns):
        return first
    if passed and passed[0].is_constant and not passed[0].mostly_blank:
        return better._replace(doubt=f"as {passed[0].name.strip()!r} is the same in every row")
    return better


def _clock(columns: Columns) -> Guess:
    dated = {at: column for at, column in columns.items() if column.holds_dates}
    ways = [*_called(columns, says.DATES), *_worded(columns, says.DATES[:-1]), *_called(dated, says.TIMES)]
    if named := _first([*ways, [*dated], *_called(columns, says.FOREIGN_DATES)]):
        return _among_dates(named, columns, dated)
    usable = {at: words for at, c in columns.items() if not (words := words_of(c.name)) & {"week", "of"}}
    year, month, day = (
        [at for at, words in usable.items() if words & part] for part in (says.YEARS, says.MONTHS, says.DAYS)
    )
    if len(year) == len(month) == len(day) == 1:
        return Guess("time", year + month + day)
    if len(rounds := _first([*_called(columns, ["round"]), *_worded(columns, ["round"])])) == 1:
        return Guess("round", rounds)
    if month and len(year) == len(month) == 1 and not day:
        return Guess("time", year + month)
    periods = [at for at, column in columns.items() if column.holds(_PERIOD)]
    last_resorts = _first([*_called(columns, () if month else (*says.TIMES, "year")), periods])
    if len(last_resorts) == 1 and not (month and (day or year)):
        return Guess("time", last_resorts)
    if loose := last_resorts or [at for at, column in columns.items() if column.holds(_LOOSE_DATE)]:
        return Guess("time", [], likeliest=loose[0])
    if rounds := [at for at, column in columns.items() if may_be_a_clock(column)]:
        return Guess("round", [], likeliest=rounds[0])
    return Guess("time", [], likeliest=next((at for at, c in columns.items() if c.holds(_EXCEL_DAY)), None))


def _among_dates(named: list[int], columns: Columns, dated: Columns) -> Guess:
    """Of those that give the same days, the one that says most. An event comes before its paperwork."""
    days = {at: _values(columns[at], _days) for at in named} if len(named) > 1 else {}
    if not _agree(days, columns):
        earliest = min(named, key=lambda at: (columns[at].mostly_blank, _middle(days[at])))
        return Guess("time", [], likeliest=earliest)
    chosen = max(named, key=lambda at: len(set(columns[at].cells)) + len("".join(columns[at].cells[:1])))
    rivals = [column.name.strip() for at, column in _full(dated).items() if at not in named]
    if rivals and words_of(columns[chosen].name) & says.PAPERWORK:
        return Guess("time", [chosen], f"though {rivals[0]!r} holds dates too")
    return Guess("time", [chosen])


def times_of_day(columns: Columns) -> list[int]:
    return [at for at, column in _full(columns).items() if column.holds(_TIME_OF_DAY)]


def may_be_a_clock(column: Column) -> bool:
    by_name = words_of(column.name) & says.CLOCKS and not words_of(column.name) & says.TOTALS
    return bool(by_name) or column.holds(DATE, 0.3) or column.holds(_LOOSE_DATE)


def position(columns: Columns, blanks_expected: bool) -> Guess:
    """Blanks are expected where a row may stand for a sweep that found nothing."""
    fitting = {at: column for at, column in columns.items() if not _is_something_else(column.name)}
    numeric = [at for at, c in columns.items() if c.holds(_NUMBER) and "id" not in words_of(c.name)]
    numeric = [at for at in numeric if not _are_row_names(columns[at])] or numeric
    named = _named_position(fitting)
    if not named:
        return _by_numbers(fitting, numeric)
    if len(named) == 1 and (blanks_expected or not columns[named[0]].mostly_blank):
        return Guess("position", named)
    full = [] if blanks_expected else _named_position(_full(fitting))
    if len(named) > 1 and len(full) == 1:
        return Guess("position", full)
    if len(named) > 1:
        return Guess("position", [], likeliest=(full or named)[0])
    sparse = columns[named[0]]
    # Blanks that another column shares are likely to be the rows with no find.
    shared = any(c is not sparse and c.cells and c.blanks == sparse.blanks for c in columns.values())
    if shared or not full:
        rivals = bool(full) or any(at in _full(fitting) for at in numeric)
        if rivals and not shared and len(sparse.cells) < _ENOUGH_CELLS:
            return Guess("position", [], likeliest=named[0])
        return Guess("position", named, "though it is mostly blank" * rivals)
    if len(full) > 1:
        return Guess("position", [], likeliest=full[0])
    return Guess("position", full, f"as {sparse.name.strip()!r} is mostly blank")


def _named_position(columns: Columns) -> list[int]:
    """Those with the most telling name; but only the first, if they hold the same numbers."""
    tiers = (says.POSITIONS, ["distance"], says.RARER_POSITIONS)
    called = [at for at, c in columns.items() if plain(c.name) in says.POSITIONS and c.holds(_DIGITS, 0)]
    ways = (found for names in tiers for way in (_called, _worded) for found in way(columns, names))
    marked = [at for at, column in columns.items() if column.holds(_MARK)]
    named = _first([called, *ways, marked])
    if len(named) > 1 and _agree({at: _values(columns[at], _numbers) for at in named}, columns):
        return named[:1]
    return named


def _by_numbers(fitting: Columns, numeric: list[int]) -> Guess:
    """Where no name says that it is the position."""
    possible = [at for at in numeric if at in fitting]
    telling = [at for at in possible if words_of(fitting[at].name) & says.MARKS]
    if len(numeric) == len(possible) == 1:
        return Guess("position", possible, "" if telling else NAMELESS)
    posts = [at for at in possible if words_of(fitting[at].name) & says.POSTS]
    if len(posts) == 1:
        return Guess("position", posts, "though other columns hold numbers too")
    most_varied = max(
        posts or possible or times_of_day(fitting), key=lambda at: len(set(fitting[at].cells)), default=None
    )
    return Guess("position", [], likeliest=most_varied)


def _is_something_else(name: str) -> bool:
    words = _bare_words(name)
    if words & says.MEASURES or ({"distance", "to"} <= words and not words & says.ORIGINS):
        return True
    other = words & says.OTHER_NUMBERS or any(word.endswith(says.OTHER_ENDINGS) for word in words)
    return bool(other) and not words & (says.TELLING[2] | says.MARKS)


def _are_row_names(column: Column) -> bool:
    """As R and pandas write them, under the headings that they give them on reading them back."""
    unnamed = column.name in ("X", "...1", "Unnamed: 0")
    return unnamed and column.cells[0] in ("0", "1") and column.holds(_WHOLE)


def names_roads(heading: str) -> bool:
    words = words_of(heading) - says.NAMING
    return bool(words) and words <= says.ROADS


def roads(columns: Columns) -> list[int]:
    """Those that say that they name roads, rivers or lines: by their headings, and then by their values."""
    named = [at for at, column in columns.items() if names_roads(column.name)]
    others = {at: c for at, c in columns.items() if not (words_of(c.name) - says.NAMING) & says.NOT_ROADS}
    return named + [at for at, column in others.items() if at not in named and column.holds(_ROAD)]


def labels(columns: Columns) -> list[int]:
    """Those that sort the rows into kinds, and so might name lines whatever they are called."""
    return [
        at
        for at, column in columns.items()
        if len(set(column.cells)) > 1
        and not words_of(column.name) & says.CONFINED
        and not column.holds(_MEASURED, 0.5)
        and not column.holds_dates
    ]


def observers(columns: Columns) -> list[int]:
    def fits(words: set[str]) -> bool:
        return words == {"recorded", "by"} or bool(words and words <= says.OBSERVERS)

    return [at for at, column in columns.items() if fits(words_of(column.name) - says.NAMING)]


def _full(columns: Columns) -> Columns:
    return {at: column for at, column in columns.items() if not column.mostly_blank}


def _called(columns: Columns, names: Iterable[str]) -> Iterator[list[int]]:
    return ([at for at, column in columns.items() if plain(column.name) == name] for name in names)


def _worded(columns: Columns, words: Iterable[str]) -> Iterator[list[int]]:
    numeric = {at: words_of(column.name) for at, column in columns.items() if column.holds(_DIGITS, 0)}
    return ([at for at, own in numeric.items() if word in own] for word in words)


def _first(ways: Iterable[list[int]]) -> list[int]:
    """What the first way that finds anything finds."""
    return next(filter(None, ways), [])


def _values(column: Column, read: Callable[[pl.Series], pl.Series]) -> pl.Series:
    cells = pl.Series(column.cells, dtype=pl.String)
    with suppress(InputError):  # with two readings, it is like another only if it is spelt the same
        return read(cells)
    return cells


def _days(cells: pl.Series) -> pl.Series:
    return read_moments([cells], "", None, Audit()).times["wall"] // DAY


def _numbers(cells: pl.Series) -> pl.Series:
    return read_numbers(cells, "", None, Audit()).values.round(6)


def _agree(values: Mapping[int, pl.Series], columns: Columns) -> bool:
    """Whether it would make no difference which of these columns were taken."""
    distinct = {(columns[at].blanks, tuple(own)) for at, own in values.items()}
    return len(distinct) <= 1 and all(own.count() for own in values.values())


def _middle(days: pl.Series) -> float:
    return float(pl.select(pl.lit(days).cast(pl.Float64, strict=False).median()).item() or "inf")


def coordinates(columns: Columns) -> list[int]:
    """The x and y columns; one column twice if it holds both; or none, if none is obvious."""
    own = [at for name in GEOMETRY for at, column in columns.items() if column.name == name]
    if len(own) == 2:
        return own
    numeric = {at: c for at, c in columns.items() if not c.cells or c.holds(_DIGITS, 0)}
    located = [at for at, column in columns.items() if column.holds(_EWKT_POINT)]
    for pair in (
        says.COORDINATES[:2] if len(located) == 1 else says.COORDINATES
    ):  # x and y name no system, and those points do
        called = [[at for at, c in numeric.items() if plain(c.name) in names] for names in pair]
        worded = [[at for at, c in numeric.items() if _bare_words(c.name) & names] for names in pair]
        for xs, ys in (called, worded):
            if len(xs) == len(ys) == 1 and xs != ys:
                return xs + ys
    both = located or [
        at for at, column in columns.items() if column.holds(_WKT_POINT) or column.holds(_TWO_DEGREES)
    ]
    return both * 2 if len(both) == 1 else []


def _bare_words(name: str) -> set[str]:
    """`lat84` is a latitude too."""
    return {word.rstrip("0123456789") for word in words_of(name)}
