"""The options for reading a log. Each line here is a flag, a key of a scenario's [events] and a keyword.

Nothing heavy is imported, so that `fppb --help` stays quick. `options.py` checks the values.
"""

from typing import Annotated, Any, Literal

from fppb_stream.support.flags import Help


class LogFlags:
    position: Annotated[str | None, Help("COL", "The column of positions.")] = None
    time: Annotated[str | None, Help("COL", "The column of dates, or several: date+hour.")] = None
    round: Annotated[str | None, Help("COL", "The column of rounds, if there are no dates.")] = None
    count: Annotated[str | None, Help("COL", "The column of how many events each row is.")] = None
    weight: Annotated[str | None, Help("COL", "The column of how much each event matters, from 0 up.")] = None
    swept: Annotated[
        str | None, Help("COL", "The column of endpoints, if the log holds only what sweeps found.")
    ] = None
    swept_from: Annotated[str | None, Help("COL", "The column of where each sweep began.")] = None
    sweeps: Annotated[Any, Help("FILE", "A second table, with one row for each sweep.")] = None
    sweeps_sheet: Annotated[str | None, Help("NAME", "The sheet that has one row for each sweep.")] = None
    by: Annotated[str | None, Help("COL", "The column of roads, or road+state: one answer for each.")] = None
    group: Annotated[str | None, Help("NAME", "With --by, only this road, over the whole log's rounds.")] = (
        None
    )
    route: Annotated[
        str | None, Help("FILE|fit", "The line as geometry, or fit to trace it through the events.")
    ] = None
    x: Annotated[str | None, Help("COL", "The column of longitudes or eastings.")] = None
    y: Annotated[str | None, Help("COL", "The column of latitudes or northings.")] = None
    crs: Annotated[str | None, Help("CODE", "The coordinates' system, such as EPSG:32100.")] = None
    within: Annotated[
        float | None, Help("METRES", "Skip rows farther than this from the route (default 100).")
    ] = None
    reverse_route: Annotated[bool, Help(None, "Measure the route from its other end.")] = False
    derive: Annotated[list[str] | None, Help("NAME=SQL", "Add a column; repeat for more.")] = None
    every: Annotated[str | None, Help("PERIOD", "The length of a round: 6h, 1d (default), 1w, 1mo.")] = None
    day_starts: Annotated[str | None, Help("HH:MM", "When a day, and its first shift, begins.")] = None
    where: Annotated[str | None, Help("SQL", "Use only these rows.")] = None
    since: Annotated[str | None, Help("DATE", "The first day to use.")] = None
    until: Annotated[str | None, Help("DATE", "The last day to use.")] = None
    timezone: Annotated[str | None, Help("ZONE", "Count days in this zone, not as written.")] = None
    skip_empty: Annotated[bool, Help(None, "Periods with no rows are not rounds.")] = False
    skip_unreadable: Annotated[bool, Help(None, "Count and skip rows that cannot be read.")] = False
    skip_repeats: Annotated[bool, Help(None, "Count an event once if several files have it.")] = False
    sheet: Annotated[str | None, Help("NAME", "A workbook's sheet, by name or number from 1.")] = None
    encoding: Annotated[str | None, Help("NAME", "The text's encoding, if it is not recognised.")] = None
    decimal: Annotated[
        Literal["comma", "point"] | None,
        Help("comma|point", "The decimal mark, if the file does not settle it."),
    ] = None
    date_order: Annotated[
        Literal["dmy", "mdy", "ymd"] | None,
        Help("dmy|mdy|ymd", "The order of a date's parts, if the file does not settle it."),
    ] = None
