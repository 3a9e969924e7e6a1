"""The obvious columns of a log, by their names and by what they hold. Where two are as likely, none is."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from fppb_stream.reading.formats.names import plain, words_of

# Most telling first.
_DATES = ("date", "datetime", "timestamp", "datum", "fecha", "data")
_TIMES = ("day", "when", "time")
_POSITIONS = ("position", "chainage", "km", "kilometre", "kilometer", "milepost", "mile", "pos")
_PARTS = (
    {"year", "yr", "ano", "annee", "jahr"},
    {"month", "mo", "mon", "mes", "mois", "monat"},
    {"day", "dia", "jour", "tag"},
)
TELLING = ({*_DATES, *_TIMES}, {"round"}, {*_POSITIONS, "distance"})
"""The names that mark a row as a header, in groups that mean the same."""

DATE = re.compile(
    r"(?i)(?!1899-12-3|\d+\.\d{3}\.\d{3})([a-z]+\.?,? )?"
    r"(\d{1,4}([-/.])\w{1,9}\3\d{1,4}|\d\d?\w{0,2}\.? [a-z]{3,9}\.?,? \d{2,4}"
    r"|[a-z]{3,9}\.? \d\d?\w{0,2},? \d{4})"
    r"([T ,].*)?"
)
_NUMBER = re.compile(r"[-+]?\d+([.,+:]\d+)?")
_DIGITS = re.compile(r".*\d.*")


class Column(NamedTuple):
    name: str
    cells: Sequence[str]
    """Some of those that are not empty."""

    def holds(self, shape: re.Pattern[str], share: float = 0.8) -> bool:
        return sum(bool(shape.fullmatch(cell[:200])) for cell in self.cells) > share * len(self.cells)


Columns = Mapping[int, Column]


def clock(columns: Columns) -> tuple[str, list[int]]:
    """`time` or `round`, and its column; or a year's, a month's and a day's. Empty if none is obvious."""
    dated = {at: column for at, column in columns.items() if column.holds(DATE)}
    named = _one(
        [*_called(columns, _DATES), *_worded(columns, _DATES[:-1]), *_called(dated, _TIMES), [*dated]]
    )
    if named is not None:
        return "time", named
    usable = {at: c for at, c in columns.items() if not words_of(c.name) & {"week", "of"}}
    year, month, day = ([at for at, c in usable.items() if words_of(c.name) & part] for part in _PARTS)
    if len(year) == len(month) == len(day) == 1:
        return "time", year + month + day
    if rounds := _one([*_called(columns, ["round"]), *_worded(columns, ["round"])]):
        return "round", rounds
    if month:  # then a day is the month's
        return "time", year + month if len(year) == len(month) == 1 and not day else []
    return "time", _one([*_called(columns, _TIMES), *_called(columns, ["year"])]) or []


def position(columns: Columns) -> tuple[str, list[int]]:
    ways = [way(columns, names) for names in (_POSITIONS, ["distance"]) for way in (_called, _worded)]
    called = [at for at, c in columns.items() if plain(c.name) in _POSITIONS and c.holds(_DIGITS, 0)]
    numeric = [at for at, c in columns.items() if c.holds(_NUMBER) and "id" not in words_of(c.name)]
    return "position", _one([called, *(found for way in ways for found in way), numeric]) or []


def _called(columns: Columns, names: Iterable[str]) -> Iterator[list[int]]:
    return ([at for at, column in columns.items() if plain(column.name) == name] for name in names)


def _worded(columns: Columns, words: Iterable[str]) -> Iterator[list[int]]:
    numeric = {at: column for at, column in columns.items() if column.holds(_DIGITS, 0)}
    return ([at for at, column in numeric.items() if word in words_of(column.name)] for word in words)


def _one(ways: Iterable[list[int]]) -> list[int] | None:
    """What the first way that finds anything finds; empty if that is more than one column."""
    return next((found if len(found) == 1 else [] for found in ways if found), None)
