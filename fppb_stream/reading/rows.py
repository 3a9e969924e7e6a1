"""The rows of all of a log's files, and then those of its table of sweeps, with the same columns."""

from collections.abc import Sequence
from functools import partial

import polars as pl

from fppb_stream.reading.formats.columns import WantedColumns
from fppb_stream.reading.formats.table import LogFile, as_text, check_rows
from fppb_stream.reading.formats.typed import frame_table
from fppb_stream.reading.frames import Frame
from fppb_stream.reading.history import Audit
from fppb_stream.reading.options import LogOptions, flag
from fppb_stream.reading.routes.point_tables import load_points_or_tables
from fppb_stream.reading.row_filter import RowFilter
from fppb_stream.reading.selecting import select_columns
from fppb_stream.reading.sources import Source, sources_of
from fppb_stream.reading.where import derive, filtering
from fppb_stream.support.errors import InputError, quoted


def load_rows(sources: Sequence[Source], options: LogOptions) -> RowFilter:
    audit, where = Audit(), filtering.columns_named(options.where)
    finds, sweeps = _load(sources, WantedColumns(options, where), audit), []
    if options.lists_sweeps:
        listing = sources if options.sweeps is None else sources_of(options.sweeps)
        sweeps = _load(listing, WantedColumns(options, where, of_sweeps=True), audit)
        if sweeps[0].name == finds[0].name and _resolved(listing) == _resolved(sources):
            raise InputError(
                f"{finds[0].name} cannot be both the finds and the sweeps; if the sweeps are in the log's "
                f"own rows, give just --swept"
            )
        _check_named(finds + sweeps, WantedColumns(options, where))
        sweeps = [_for_each_group(table, finds) for table in sweeps]
    _check_clocks(finds + sweeps)
    rows = RowFilter(_alike(finds + sweeps), options.skip_unreadable, audit, listings=len(sweeps))
    rows.check_any()
    complaint = "is in a row with more cells than the header has, as when a comma is not in quotes"
    rows.reject(rows.column("ragged"), rows.place_role, complaint, "more cells than the header")
    return rows


def _resolved(sources: Sequence[Source]) -> list[Source]:
    return [source if isinstance(source, Frame) else source.resolve() for source in sources]


def _load(sources: Sequence[Source], wanted: WantedColumns, audit: Audit) -> list[LogFile]:
    tables = [table for source in sources for table in _tables(source, wanted, audit)]
    return [table for table in tables if table.rows.height] or tables


def _tables(source: Source, wanted: WantedColumns, audit: Audit) -> list[LogFile]:
    read = partial(select_columns, wanted=wanted, audit=audit)
    if isinstance(source, Frame):
        return [read(frame_table("the frame of sweeps" if wanted.of_sweeps else source.name, source.rows))]
    return load_points_or_tables(source, wanted, audit, read)


def _check_clocks(tables: Sequence[LogFile]) -> None:
    clocks = {
        "dates"
        if "time" in table.headings
        else "rounds"
        if "round" in table.headings
        else "neither": table.name
        for table in tables
    }
    if len(clocks) > 1:
        said = ", but ".join(f"{name} has {clock}" for clock, name in clocks.items()).replace(
            "neither", "no dates or rounds"
        )
        raise InputError(f"{said}; name a column that all have with --time or --round")


def _check_named(tables: Sequence[LogFile], wanted: WantedColumns) -> None:
    neither = f"neither {tables[0].name} nor {tables[-1].name} has"
    for name, sql in derive.parse(wanted.options.derive or ()).items():
        if not any(name in table.derived for table in tables):
            raise InputError(f"{neither} all the columns of {quoted(sql)} for --derive")
    for role, name in wanted.named.items():
        if not any(role in table.headings for table in tables):
            raise InputError(f"{neither} a column {quoted(name)} for {flag(role.partition(':')[0])}")


def _for_each_group(sweeps: LogFile, finds: Sequence[LogFile]) -> LogFile:
    """Sweeps that name no group were made for all of them."""
    named = [table for table in finds if "by" in table.headings]
    if "by" in sweeps.headings or not named:
        return sweeps
    groups = pl.concat(as_text(table.rows["by"]) for table in named).unique().drop_nulls().sort().to_frame()
    check_rows(f"{sweeps.name}, taken once for each group,", sweeps.rows.height * groups.height)
    headings = sweeps.headings | {"by": named[0].headings["by"]}
    return LogFile(sweeps.name, headings, sweeps.rows.join(groups, how="cross", maintain_order="left_right"))


def _alike(tables: Sequence[LogFile]) -> list[LogFile]:
    """A column that a table lacks is blank there, and is listed as `lacking`."""
    having = {role: table for table in reversed(tables) for role in table.headings}
    return [
        LogFile(
            table.name,
            {role: other.headings[role] for role, other in having.items()} | table.headings,
            table.rows.with_columns(
                pl.lit(None, other.rows[role].dtype).alias(role)
                for role, other in having.items()
                if role not in table.headings
            ),
            frozenset(having.keys() - table.headings.keys()),
        )
        for table in tables
    ]
