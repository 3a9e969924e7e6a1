"""The wanted columns of all of a log's files, and then those of its table of sweeps."""

from collections.abc import Sequence
from functools import partial

import polars as pl

from fppb_stream.reading.formats.columns import ROAD, WantedColumns
from fppb_stream.reading.formats.picking import Picker, unlike_twins
from fppb_stream.reading.formats.typed import frame_table
from fppb_stream.reading.frames import Frame
from fppb_stream.reading.groups import whole_names
from fppb_stream.reading.history import Audit
from fppb_stream.reading.options import LogOptions
from fppb_stream.reading.routes.point_tables import load_points_or_tables
from fppb_stream.reading.row_filter import RowFilter
from fppb_stream.reading.sources import Source, sources_of
from fppb_stream.reading.table import LogFile, Rows, Table, check_rows
from fppb_stream.reading.values.cells import as_text, is_blank
from fppb_stream.reading.values.date_parts import whole_dates
from fppb_stream.reading.vocabulary import plain
from fppb_stream.reading.where import derive, filtering
from fppb_stream.support.errors import InputError, quoted
from fppb_stream.support.flags import flag

_INPUT = "derive:"
_TWIN = "twin:"


def load_rows(sources: Sequence[Source], options: LogOptions) -> RowFilter:
    audit = Audit()
    where = filtering.columns_named(options.where)
    finds = _load(sources, WantedColumns(options, where), audit)
    sweeps = []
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
    read = partial(_select_columns, wanted=wanted, audit=audit)
    tables = []
    for source in sources:
        if isinstance(source, Frame):
            name = "the frame of sweeps" if wanted.of_sweeps else source.name
            tables.append(read(frame_table(name, source.rows)))
        else:
            tables += load_points_or_tables(source, wanted, audit, read)
    return [table for table in tables if table.rows.height] or tables


def _check_clocks(tables: Sequence[LogFile]) -> None:
    def clock_of(table: LogFile) -> str:
        if "time" in table.headings:
            return "dates"
        return "rounds" if "round" in table.headings else "no dates or rounds"

    clocks = {clock_of(table): table.name for table in tables}
    if len(clocks) > 1:
        said = ", but ".join(f"{name} has {clock}" for clock, name in clocks.items())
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
            labels=table.labels,
        )
        for table in tables
    ]


def _select_columns(table: Table, wanted: WantedColumns, audit: Audit) -> LogFile:
    options = _with_usable_derivations(wanted.options, table.header)
    header = list(table.header)
    sample = table.sample
    inputs = {}
    if options.derive:
        own = Picker(table.name, header, sample, wanted, audit)
        inputs = {name: own.find(name, "derive") or 0 for name in derive.columns_needed(options.derive)}
        header, sample = _with_derived(header, sample, inputs, options)
    picker = Picker(table.name, header, _without_blanks(sample), wanted, audit)
    picked = picker.pick()

    stored = {role: at for role, at in picked.items() if at < len(table.header)}
    rows = _read(table, stored | {_INPUT + name: at for name, at in inputs.items()}, picker.twins)
    if options.derive:
        given = [rows["row"].alias(_INPUT), *(rows[_INPUT + name].alias(name) for name in inputs)]
        made = derive.derived(pl.DataFrame(given), options, audit)
        new = {role: at - len(table.header) for role, at in picked.items() if role not in stored}
        rows = rows.with_columns(made.to_series(at).alias(role) for role, at in new.items())
    headings = {role: header[at].strip() for role, at in picked.items()}
    derived = frozenset(header[len(table.header) :])
    labels = {ROAD + header[at].strip(): at for at in picker.labels if at < len(table.header)}
    glimpse = table.glimpse(labels) if labels else None
    for role, join in (("time", whole_dates), ("by", whole_names)):
        parts = [part for part in headings if part.partition(":")[0] == role]
        if len(parts) > 1:
            rows = rows.with_columns(join([(headings[part], rows[part]) for part in parts]).alias(role))
            headings[role] = "+".join(map(headings.pop, parts))
    return LogFile(table.name, headings, rows[["row", "ragged", *headings]], derived=derived, labels=glimpse)


def _read(table: Table, columns: dict[str, int], twins: dict[int, list[int]]) -> pl.DataFrame:
    """Twins agree in the sample, and must do so in every row."""
    role_of = {twin: role for role, at in columns.items() for twin in twins.get(at, ())}
    rows = table.select(columns | {f"{_TWIN}{twin}": twin for twin in role_of})
    for twin, role in role_of.items():
        if not as_text(rows[f"{_TWIN}{twin}"]).fill_null("").equals(as_text(rows[role]).fill_null("")):
            raise unlike_twins(table.name, table.header[twin].strip(), 2)
    return rows


def _with_usable_derivations(options: LogOptions, header: Sequence[str]) -> LogOptions:
    """Of a log and its table of sweeps, each gets the columns that can be made from its own."""
    if not options.lists_sweeps:
        return options
    usable: list[str] = []
    names = set(map(plain, header))
    for spec in options.derive or ():
        if set(map(plain, derive.columns_needed([*usable, spec]))) <= names:
            usable.append(spec)
    return options.model_copy(update={"derive": usable})


def _with_derived(
    header: list[str], sample: Rows, inputs: dict[str, int], options: LogOptions
) -> tuple[list[str], Rows]:
    """The new columns come last, and hide any of the same name."""
    names = list(derive.parse(options.derive or ()))
    columns = [pl.Series(name, [row[at] or None for row in sample], pl.String) for name, at in inputs.items()]
    try:
        made = derive.derived(pl.DataFrame([*columns, pl.Series(_INPUT, range(len(sample)))]), options)
        cells = pl.DataFrame([as_text(column).fill_null("") for column in made]).rows()
    except InputError:  # the whole file may settle what a sample cannot, and if not, it says so then
        cells = [("0",) * len(names)] * len(sample)
    hidden = set(map(plain, names))
    return (
        ["" if plain(name) in hidden else name for name in header] + names,
        [[*row[: len(header)], *more] for row, more in zip(sample, cells, strict=True)],
    )


def _without_blanks(sample: Rows) -> Rows:
    """`NA` and the like are no evidence of what a column holds."""
    cells = pl.Series(list({cell for row in sample for cell in row}), dtype=pl.String)
    blank = set(cells.filter(is_blank(cells)))
    return [["" if cell in blank else cell for cell in row] for row in sample]
