"""Which sheet of a workbook is the log."""

from contextlib import suppress
from typing import NamedTuple

import fastexcel

from fppb_stream.reading.formats import vocabulary
from fppb_stream.reading.formats.columns import WantedColumns
from fppb_stream.reading.formats.delimited import SAMPLE_ROWS
from fppb_stream.reading.formats.names import plain, words_of
from fppb_stream.reading.formats.picking import Picker
from fppb_stream.reading.formats.table import text_rows
from fppb_stream.reading.history import Audit
from fppb_stream.support.errors import InputError, quoted, suggest


class _Merit(NamedTuple):
    """Compared in this order."""

    visible: bool
    likely: bool
    """It has rows with dates or rounds, and its name does not say that it is something else."""
    usable: bool
    """Its columns can be found."""
    sure: bool
    header: tuple[int, int]
    rows: int
    """Of the first ones, those that have a position."""


def choose_sheet(name: str, book: fastexcel.ExcelReader, wanted: WantedColumns, audit: Audit) -> str:
    if wanted.sheet is not None:
        return _named(name, book, wanted.sheet)
    options, sheets = wanted.options, book.sheet_names
    if options.sweeps_sheet and not options.sweeps:
        listing = _named(name, book, options.sweeps_sheet)
        sheets = [sheet for sheet in sheets if sheet != listing] or sheets
    merits = {sheet: _merit(book, sheet, wanted) for sheet in sheets}
    best = max(merits.values())
    # The first of those that are as good, unless it is nearly empty, or nothing but size tells them apart.
    least = best.rows / 10 if any(best.header) else best.rows
    chosen = next(sheet for sheet, merit in merits.items() if merit[:-1] == best[:-1] and merit.rows >= least)
    others = {sheet: merit for sheet, merit in merits.items() if sheet != chosen and merit.rows}
    _say_what_is_not_read(name, others, best, wanted, audit)
    return chosen


def _say_what_is_not_read(
    name: str, others: dict[str, _Merit], best: _Merit, wanted: WantedColumns, audit: Audit
) -> None:
    rivals, of_finds_alone = [], not (wanted.options.lists_sweeps or wanted.options.swept)
    for sheet, merit in others.items():
        if not merit.visible:
            audit.note(f"passed over the hidden sheet {sheet!r} of {name}")
        elif (
            merit.likely and not merit.usable and words_of(sheet) & vocabulary.SWEEP_SHEETS and of_finds_alone
        ):
            audit.warn(
                f"{name} also has {sheet!r}, not read; if it lists the sweeps, add --sweeps-sheet {sheet!r}"
            )
        elif merit.usable >= best.usable and merit.header >= best.header:
            rivals.append(repr(sheet))
    if rivals:
        flag = "--sweeps-sheet" if wanted.of_sweeps else "--sheet"
        audit.warn(f"{name} also has {', '.join(rivals)}, not read; choose with {flag}")


def _named(name: str, book: fastexcel.ExcelReader, given: str) -> str:
    by_name = [sheet for sheet in book.sheet_names if plain(sheet) == plain(given)]
    by_place = [sheet for place, sheet in enumerate(book.sheet_names, 1) if str(place) == given]
    if not by_name + by_place:
        raise InputError(f"{name} has no sheet {quoted(given)}; {suggest(given, book.sheet_names)}")
    return (by_name + by_place)[0]


def _merit(book: fastexcel.ExcelReader, sheet: str, wanted: WantedColumns) -> _Merit:
    loaded = book.load_sheet(sheet, header_row=None, skip_rows=0, n_rows=SAMPLE_ROWS, dtypes="string")
    rows = text_rows(loaded.to_polars()) or [[]]
    header, *body = rows[wanted.header_row(rows) :]
    body = [row for row in body if any(row)]
    picker, usable = Picker(sheet, header, body, wanted, Audit()), False
    with suppress(InputError):
        usable = bool(picker.pick())
    if (at := picker.picked.get("position")) is not None:
        body = [row for row in body if row[at]]
    words, dated = words_of(sheet), picker.picked.keys() & {"time", "round"}
    well_named = words & vocabulary.SWEEP_SHEETS if wanted.of_sweeps else not words & vocabulary.OTHER_SHEETS
    return _Merit(
        visible=loaded.visible == "visible",
        likely=bool(body and dated and well_named),
        usable=usable and bool(body),
        sure=not picker.doubtful,
        header=wanted.header_score(header)[:2],
        rows=len(body),
    )
