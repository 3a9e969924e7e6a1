"""The data in a grid of text, without the header, the units under it, empty rows and a footer."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import polars as pl

from fppb_stream.reading.formats.guessing import DATE
from fppb_stream.reading.history import Audit
from fppb_stream.reading.table import GLIMPSED_ROWS, Rows, Select, Table, check_rows, spread, text_rows
from fppb_stream.support.formatting import count

_UNIT = re.compile(
    r"(?i)#?\s*(units?:?|[(\[].*[)\]]|k?m|mi|ft|miles?|(kilo)?met(er|re)s?|h|hrs?|hours?|-|utc|ts|°.?|%"
    r"|deg(rees?)?([ _]\w+)?|(?=.*(yy|dd|hh|aa|jj))[ymdhsajt]+([-/.: ][ymdhsajtz]+)+|y{4}(mm(dd)?)?|hhmm)"
)
_REMARK = re.compile(r"[*#†©]|[^\W\d][^\d:]{1,30}:(\s|$)")
_ERROR = re.compile(r"#[A-Z/0]+[!?]?")
_UNIT_ROWS = 2
_FOOTER_ROWS = 50


class Grid(NamedTuple):
    name: str
    header: Sequence[str]
    header_at: int
    units: int
    """How many rows under the header describe its columns."""
    sample: Rows
    first: pl.DataFrame
    """The first rows of the file, or all."""

    @classmethod
    def of(cls, name: str, header: Sequence[str], header_at: int, first: pl.DataFrame) -> "Grid":
        below = first.slice(header_at + 1)
        units = _rows_of_units(text_rows(below.head(_UNIT_ROWS + 1)))
        body = below.slice(units).filter(_filled(first.width))
        footer = _footer(text_rows(body.tail(_FOOTER_ROWS)), text_rows(body.head(_FOOTER_ROWS)))
        return cls(name, header, header_at, units, text_rows(body[spread(body.height - footer)]), first)

    def table(self, select: Select) -> Table:
        def glimpse(picked: Mapping[str, int]) -> pl.DataFrame:
            columns = self.first.select(**{name: pl.nth(at) for name, at in picked.items()})
            return columns.with_row_index("row", 1)[spread(columns.height, GLIMPSED_ROWS)]

        return Table(self.name, self.header, self.sample, select, glimpse)

    def rows(self, frames: Iterable[pl.DataFrame], picked: Mapping[str, int], audit: Audit) -> pl.DataFrame:
        above = self.header_at + 1 + self.units
        kept = []
        seen = 0
        last: list[tuple[int, list[str]]] = []
        repeats = [pl.col(role).eq_missing(self.header[at].strip()) for role, at in picked.items()]
        for frame in frames:
            rows = frame.select(
                **{role: pl.nth(at).str.strip_chars() for role, at in picked.items()},
                ragged=_filled(frame.width, len(self.header)),
                filled=_filled(frame.width),
            ).with_row_index("row", seen + 1)
            rows = rows.filter("filled", pl.col("row") > above, ~pl.all_horizontal(repeats or False))
            numbers = rows["row"].tail(_FOOTER_ROWS)
            last += zip(numbers, text_rows(frame[numbers - seen - 1]), strict=True)
            kept.append(rows.drop("filled"))
            seen += frame.height
            check_rows(self.name, seen)
        rows = pl.concat(kept)
        footer = _footer([cells for _, cells in last], self.sample)
        self._say_what_was_passed(seen - above - rows.height, last[-footer][0] if footer else 0, audit)
        return rows.head(rows.height - footer)

    def _say_what_was_passed(self, empty: int, footer_at: int, audit: Audit) -> None:
        if self.header_at:
            audit.note(f"the header of {self.name} is its row {self.header_at + 1}")
        if self.units:
            audit.note(f"passed over the units under the header of {self.name}")
        if empty:
            which = "is empty or repeats" if empty == 1 else "are empty or repeat"
            audit.note(f"passed over {count(empty, 'row')} of {self.name} that {which} the header")
        if footer_at:
            audit.note(f"passed over the remarks at the foot of {self.name}, from row {footer_at}")


def _filled(width: int, first: int = 0) -> pl.Expr:
    return pl.any_horizontal(
        False, *(pl.nth(at).str.strip_chars().fill_null("") != "" for at in range(first, width))
    )


def _is_prose(cell: str) -> bool:
    wordy = len(re.findall(r"[^\W\d]{2,}", cell[:200])) >= 3
    return bool(wordy or _REMARK.match(cell)) and not _is_a_date(cell)


def _is_a_date(cell: str) -> bool:
    return bool(DATE.fullmatch(cell.strip()[:200]))


def _is_a_value(cell: str) -> bool:
    return bool(re.search(r"\d", cell)) and not _is_prose(cell.strip())


def _rows_of_units(rows: Rows) -> int:
    """Those above the first row of values, if one of them gives a unit."""
    above = next((at for at, row in enumerate(rows) if any(re.match(r"\W*\d", cell) for cell in row)), 0)
    cells = [cell.strip()[:200] for row in rows[:above] for cell in row if cell.strip()]
    return above if 3 * sum(bool(_UNIT.fullmatch(cell)) for cell in cells) >= max(len(cells), 1) else 0


def _footer(last: Rows, body: Rows) -> int:
    """How many of the last rows are remarks. A row that could be data is never one."""
    usual = next((row for row in body if any(map(_is_a_value, row))), None)
    if usual is None:
        return 0
    return next((count for count, row in enumerate(reversed(last)) if not _is_a_remark(row, usual)), 0)


def _is_a_remark(row: Sequence[str], usual: Sequence[str]) -> bool:
    """Prose with no figures; or one like `Source: ONS, 2024` that begins where other rows have a value."""
    at, lead = next(((at, cell.strip()) for at, cell in enumerate(row) if cell.strip()), (0, ""))
    if not _is_prose(lead) or _ERROR.fullmatch(lead):
        return False
    if not any(map(_is_a_value, row)):
        return True
    return bool(_REMARK.match(lead)) and _is_a_value(usual[at]) and not any(map(_is_a_date, row))
