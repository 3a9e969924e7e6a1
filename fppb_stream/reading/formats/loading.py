"""Each kind of file, as a table. The libraries for a kind are imported only when one is met."""

import codecs
import io
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path

import polars as pl

from fppb_stream.reading.formats import delimited, encodings, typed
from fppb_stream.reading.formats.columns import WantedColumns
from fppb_stream.reading.formats.grid import Grid
from fppb_stream.reading.formats.unpacking import Content, contents
from fppb_stream.reading.history import Audit
from fppb_stream.reading.table import LogFile, Table
from fppb_stream.support.errors import InputError
from fppb_stream.support.text import WESTERN

_HEADER_LINE = re.compile(r"[^\x00-\x1f]+[,;\t|][^\x00-\x08\x0a-\x1f]+\n")


def load_files(
    path: Path, wanted: WantedColumns, audit: Audit, read: Callable[[Table], LogFile]
) -> list[LogFile]:
    """An archive may hold several. Each is given to `read` while it is open."""
    with contents(path) as found:
        return [_load(content, wanted, audit, read) for content in found]


def _load(content: Content, wanted: WantedColumns, audit: Audit, read: Callable[[Table], LogFile]) -> LogFile:
    name, form, stream = content
    try:
        if form == "workbook":
            from fppb_stream.reading.formats.workbooks import workbook_table

            return read(workbook_table(name, stream.read(), wanted, audit))
        if wanted.of_sweeps and wanted.sheet:
            raise InputError(
                f"--sweeps-sheet names a sheet, and {name} is no workbook; use --sweeps FILE alone"
            )
        if form == "text":
            with text_table(content, wanted, audit) as table:
                return read(table)
        from fppb_stream.reading.formats.arrow_files import arrow_table

        audit.note(f"read {name} as {'Parquet' if form == 'parquet' else 'Arrow'}")
        return read(arrow_table(name, form, stream.read()))
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        raise InputError(f"{name} cannot be read: {str(error).splitlines()[0][:200]}") from None


@contextmanager
def text_table(content: Content, wanted: WantedColumns, audit: Audit) -> Iterator[Table]:
    name = content.name
    given = wanted.options.encoding
    typed_words = re.findall(r"[^\W_]+", " ".join([*wanted.named.values(), wanted.options.where or ""]))
    encoding, sure = (given, True) if given else encodings.detect(content.stream.peek(1), typed_words)
    errors = "strict" if given or encoding.startswith(("utf-16", "utf-32")) else "replace"
    errors = WESTERN if encoding.startswith("utf-8") and not given else errors
    spelt = "UTF-8 or Windows-1252" if errors == WESTERN else codecs.lookup(encoding).name.upper()
    doubt = f"{name} was read as {spelt} text, which is a guess; if its names look wrong, add --encoding"
    try:
        yield _table(name, io.TextIOWrapper(content.stream, encoding, errors), spelt, wanted, audit)
    except UnicodeError as error:
        raise InputError(
            f"{name} is not {encoding} text ({error}); name its encoding with --encoding"
        ) from None
    except InputError as error:
        if not sure:
            error.args = (f"{error}. {doubt}",)
        raise
    if not sure:
        audit.warn(doubt)


def _table(name: str, text: io.TextIOWrapper, spelt: str, wanted: WantedColumns, audit: Audit) -> Table:
    start = delimited.next_stretch(name, text)
    if not start.strip():
        raise InputError(f"{name} is empty")
    if start.lstrip().startswith("%PDF-"):
        raise InputError(f"{name} is a PDF, not a table; ask for the same rows as CSV or as a workbook")
    if start[:1000].count("\0") > 5 and not _HEADER_LINE.match(start):
        raise InputError(f"{name} is not text, a workbook, Parquet or Arrow; save it as one of those")
    if "".join(start[:200].split()).startswith(('{"', "{}", "[{")):
        audit.note(f"read {name} as JSON")
        return typed.frame_table(name, typed.json_records(name, start, text))
    layout = delimited.sniff(start, wanted)
    audit.note(f"read {name} as {spelt} text with {delimited.DELIMITERS[layout.delimiter]} between cells")
    header = layout.sample[layout.header]
    if delimited.has_row_names(start, layout):
        audit.note(f"the first column of {name} has no heading, and was taken for R's row names")
        header = ["", *header]
    frames = delimited.cells(name, start, text, layout)
    first = next(frames)
    grid = Grid.of(name, header, layout.header, first)
    return grid.table(lambda picked: grid.rows(chain([first], frames), picked, audit))
