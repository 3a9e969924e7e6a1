"""The options for reading a log. Each line here is a flag, a key of a scenario's [events] and a keyword.

Nothing heavy is imported, so that `fppb --help` stays quick. `options.py` checks the values.
"""

from dataclasses import dataclass
from typing import Annotated, Literal


@dataclass(frozen=True)
class Help:
    metavar: str | None
    text: str


class LogFlags:
    position: Annotated[str | None, Help("COL", "The column of positions.")] = None
    time: Annotated[str | None, Help("COL", "The column of dates, or several: date+hour.")] = None
    round: Annotated[str | None, Help("COL", "The column of rounds, if there are no dates.")] = None
    count: Annotated[str | None, Help("COL", "The column of how many events each row is.")] = None
    swept: Annotated[
        str | None, Help("COL", "The column of endpoints, if the log holds only what sweeps found.")
    ] = None
    every: Annotated[str | None, Help("PERIOD", "The length of a round: 6h, 1d (default), 1w, 1mo.")] = None
    where: Annotated[str | None, Help("SQL", "Use only these rows.")] = None
    since: Annotated[str | None, Help("DATE", "The first day to use.")] = None
    until: Annotated[str | None, Help("DATE", "The last day to use.")] = None
    timezone: Annotated[str | None, Help("ZONE", "Count days in this zone, not as written.")] = None
    skip_empty: Annotated[bool, Help(None, "Periods with no rows are not rounds.")] = False
    skip_unreadable: Annotated[bool, Help(None, "Count and skip rows that cannot be read.")] = False
    sheet: Annotated[str | None, Help("NAME", "A workbook's sheet, by name or number from 1.")] = None
    encoding: Annotated[str | None, Help("NAME", "If not UTF-8, UTF-16 or Windows-1252.")] = None
    decimal: Annotated[
        Literal["comma", "point"] | None,
        Help("comma|point", "The decimal mark, if the file does not settle it."),
    ] = None
    date_order: Annotated[
        Literal["dmy", "mdy", "ymd"] | None,
        Help("dmy|mdy|ymd", "The order of a date's parts, if the file does not settle it."),
    ] = None
