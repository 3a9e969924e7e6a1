"""From a file's table to just the wanted columns, derived ones included."""

from collections.abc import Sequence

import polars as pl

from fppb_stream.reading.formats.columns import Rows, WantedColumns
from fppb_stream.reading.formats.names import plain
from fppb_stream.reading.formats.picking import Picker, unlike_twins
from fppb_stream.reading.formats.table import LogFile, Table, as_text
from fppb_stream.reading.history import Audit
from fppb_stream.reading.options import LogOptions
from fppb_stream.reading.values.date_parts import with_whole_dates
from fppb_stream.reading.values.numbers import is_blank
from fppb_stream.reading.where import derive
from fppb_stream.support.errors import InputError

_INPUT, _TWIN = "derive:", "twin:"


def select_columns(table: Table, wanted: WantedColumns, audit: Audit) -> LogFile:
    options = _with_usable_derivations(wanted.options, table.header)
    header, sample, inputs = list(table.header), table.sample, {}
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
    rows, derived = rows[["row", "ragged", *picked]], frozenset(header[len(table.header) :])
    return with_whole_dates(LogFile(table.name, headings, rows, derived=derived))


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
    usable, names = list[str](), set(map(plain, header))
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
