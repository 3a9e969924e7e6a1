"""A text file as a table: delimited cells, or JSON."""

import codecs
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain

from fppb_stream.reading.formats import delimited, encodings, typed
from fppb_stream.reading.formats.columns import WantedColumns
from fppb_stream.reading.formats.grid import Grid
from fppb_stream.reading.formats.table import Table
from fppb_stream.reading.formats.unpacking import Content
from fppb_stream.reading.history import Audit
from fppb_stream.support.errors import InputError
from fppb_stream.support.text import WESTERN


@contextmanager
def text_table(content: Content, wanted: WantedColumns, audit: Audit) -> Iterator[Table]:
    name, given = content.name, wanted.options.encoding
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
        if sure:
            raise
        raise InputError(f"{error}. {doubt}") from None
    if not sure:
        audit.warn(doubt)


def _table(name: str, text: io.TextIOWrapper, spelt: str, wanted: WantedColumns, audit: Audit) -> Table:
    start = delimited.next_stretch(name, text)
    if not start.strip():
        raise InputError(f"{name} is empty")
    if start[:1000].count("\0") > 5:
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
    return Table(name, header, grid.sample, lambda picked: grid.rows(chain([first], frames), picked, audit))
