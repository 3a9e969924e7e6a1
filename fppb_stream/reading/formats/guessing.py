"""The obvious columns of a log, by their names and by what they hold. Where two are as likely, none is."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from fppb_stream.reading.formats import vocabulary as says
from fppb_stream.reading.formats.names import plain, words_of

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
_NUMBER = re.compile(r"[-+]?\d+([.,+:]\d+)?")
_WHOLE = re.compile(r"\d+")
_DIGITS = re.compile(r".*\d.*")
_ROAD = re.compile(
    r"(?i)([ABEMN]|US|SR|SH|RN|SS) ?\d{1,4}|(I|US|SR|BR|AP|[AEMN])-\d{1,4}\b.*"
    r"|.+ (road|rd|highway|hwy|line|river|creek)\.?|(highway|hwy|route|rio) .+"
)
NAMELESS = "only because no other column holds numbers"


class Column(NamedTuple):
    name: str
    cells: Sequence[str]
    """Some of those that are not blank."""
    blanks: frozenset[int] = frozenset()
    """The other rows of that sample."""

    def holds(self, shape: re.Pattern[str], share: float = 0.8) -> bool:
        """Whether more than this share of the cells have the shape."""
        fitting, possible, needed = 0, len(self.cells), share * len(self.cells)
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


Columns = Mapping[int, Column]


class Guess(NamedTuple):
    role: str
    columns: list[int]
    """Empty if none is obvious."""
    doubt: str = ""
    """Why the user should check it."""


def clock(columns: Columns) -> Guess:
    """`time` or `round`, and its column; or a year's, a month's and a day's."""
    columns = {at: c for at, c in columns.items() if not words_of(c.name) & says.OTHER_DATES}
    first = _clock(columns)
    if first.columns and not any(columns[at].mostly_blank for at in first.columns):
        return first
    full = _clock(_full(columns))
    return full if len(full.columns) > 1 or any(columns[at].holds(DATE) for at in full.columns) else first


def _clock(columns: Columns) -> Guess:
    dated = {at: column for at, column in columns.items() if column.holds(DATE)}
    ways = [*_called(columns, says.DATES), *_worded(columns, says.DATES[:-1]), *_called(dated, says.TIMES)]
    if (named := _one([*ways, [*dated], *_called(columns, says.FOREIGN_DATES)])) is not None:
        rivals = [column.name.strip() for at, column in _full(dated).items() if at not in named]
        if rivals and any(words_of(columns[at].name) & says.PAPERWORK for at in named):
            return Guess("time", named, f"though {rivals[0]!r} holds dates too")
        return Guess("time", named)
    usable = {at: words for at, c in columns.items() if not (words := words_of(c.name)) & {"week", "of"}}
    year, month, day = (
        [at for at, words in usable.items() if words & part] for part in (says.YEARS, says.MONTHS, says.DAYS)
    )
    if len(year) == len(month) == len(day) == 1:
        return Guess("time", year + month + day)
    if rounds := _one([*_called(columns, ["round"]), *_worded(columns, ["round"])]):
        return Guess("round", rounds)
    periods = [at for at, column in columns.items() if column.holds(_PERIOD)]
    if month and day:  # the day is the month's, and the year is missing
        return Guess("time", [])
    if month and year:
        return Guess("time", year + month if len(year) == len(month) == 1 else [])
    last_resorts = () if month else (*says.TIMES, "year")
    return Guess("time", _one([*_called(columns, last_resorts), periods]) or [])


def may_be_a_clock(column: Column) -> bool:
    by_name = words_of(column.name) & says.CLOCKS and not words_of(column.name) & says.TOTALS
    return bool(by_name) or column.holds(DATE, 0.3) or column.holds(_LOOSE_DATE)


def position(columns: Columns, blanks_expected: bool) -> Guess:
    """Blanks are expected where a row may stand for a sweep that found nothing."""
    fitting = {at: column for at, column in columns.items() if not _is_something_else(column.name)}
    numeric = [at for at, c in columns.items() if c.holds(_NUMBER) and "id" not in words_of(c.name)]
    numeric = [at for at in numeric if not _are_row_names(columns[at])] or numeric
    named = _named_position(fitting)
    if named is None:
        return _only_number(fitting, numeric)
    if blanks_expected or (named and not columns[named[0]].mostly_blank):
        return Guess("position", named)
    full = _named_position(_full(fitting))
    if not named:
        return Guess("position", full or [])
    sparse = columns[named[0]]
    rivals = full is not None or any(at in _full(fitting) for at in numeric)
    if not rivals or any(c is not sparse and c.cells and c.blanks == sparse.blanks for c in columns.values()):
        return Guess("position", named, "though it is mostly blank" * rivals)  # as rows with no find are
    return Guess("position", full or [], f"as {sparse.name.strip()!r} is mostly blank")


def _named_position(columns: Columns) -> list[int] | None:
    tiers = (says.POSITIONS, ["distance"], says.RARER_POSITIONS)
    called = [at for at, c in columns.items() if plain(c.name) in says.POSITIONS and c.holds(_DIGITS, 0)]
    return _one(
        [called, *(found for names in tiers for way in (_called, _worded) for found in way(columns, names))]
    )


def _only_number(fitting: Columns, numeric: list[int]) -> Guess:
    if len(numeric) != 1 or numeric[0] not in fitting:
        return Guess("position", [])
    telling = words_of(fitting[numeric[0]].name) & says.MARKS
    return Guess("position", numeric, "" if telling else NAMELESS)


def _is_something_else(name: str) -> bool:
    words = {word.rstrip("0123456789") for word in words_of(name)}
    if words & says.MEASURES or ({"distance", "to"} <= words and not words & says.ORIGINS):
        return True
    other = words & says.OTHER_NUMBERS or any(word.endswith(says.OTHER_ENDINGS) for word in words)
    return bool(other) and not words & (says.TELLING[2] | says.MARKS)


def _are_row_names(column: Column) -> bool:
    """As R and pandas write them, under the headings that they give them on reading them back."""
    return (
        column.name in ("X", "...1", "Unnamed: 0") and column.cells[0] in ("0", "1") and column.holds(_WHOLE)
    )


def roads(columns: Columns) -> list[int]:
    """Those that may name roads, rivers or lines: by their own names first, and then by what they hold."""
    words = {at: words_of(column.name) - says.NAMING for at, column in columns.items()}
    named = [at for at in columns if words[at] and words[at] <= says.ROADS]
    return named + [
        at
        for at, c in columns.items()
        if at not in named and not words[at] & says.NOT_ROADS and c.holds(_ROAD)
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


def _one(ways: Iterable[list[int]]) -> list[int] | None:
    """What the first way that finds anything finds; empty if that is more than one column."""
    return next((found if len(found) == 1 else [] for found in ways if found), None)
