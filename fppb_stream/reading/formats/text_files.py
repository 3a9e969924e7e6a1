"""Delimited text and JSON, as tables.

Polars reads each block whose quoting is regular. The `csv` module, which is slower and more forgiving,
reads the others. Both give one row for each record, empty ones too, so that row numbers are a spreadsheet's.
"""

import codecs
import csv
import io
import json
import re
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import chain, islice
from typing import Any, NamedTuple, TextIO

import polars as pl

from fppb_stream.reading.formats import encodings
from fppb_stream.reading.formats.columns import WantedColumns
from fppb_stream.reading.formats.grid import Grid
from fppb_stream.reading.formats.guessing import DATE
from fppb_stream.reading.formats.typed import frame_table
from fppb_stream.reading.history import Audit
from fppb_stream.reading.table import SAMPLE_ROWS, Table
from fppb_stream.reading.vocabulary import DATES, words_of
from fppb_stream.support import limits
from fppb_stream.support.errors import InputError, quoted
from fppb_stream.support.text import WESTERN

_DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}
_BLOCK = 16 << 20
_HEADER_LINE = re.compile(r"[^\x00-\x1f]+[,;\t|][^\x00-\x08\x0a-\x1f]+\n")


class _Layout(NamedTuple):
    delimiter: str
    sample: list[list[str]]
    """The first rows, titles and header included."""
    header: int


@contextmanager
def text_table(
    name: str, stream: "io.BufferedReader[Any]", wanted: WantedColumns, audit: Audit
) -> Iterator[Table]:
    given = wanted.options.encoding
    typed_words = re.findall(r"[^\W_]+", " ".join([*wanted.named.values(), wanted.options.where or ""]))
    encoding, sure = (given, True) if given else encodings.detect(stream.peek(1), typed_words)
    errors = "strict" if given or encoding.startswith(("utf-16", "utf-32")) else "replace"
    errors = WESTERN if encoding.startswith("utf-8") and not given else errors
    spelt = "UTF-8 or Windows-1252" if errors == WESTERN else codecs.lookup(encoding).name.upper()
    doubt = f"{name} was read as {spelt} text, which is a guess; if its names look wrong, add --encoding"
    try:
        yield _table(name, io.TextIOWrapper(stream, encoding, errors), spelt, wanted, audit)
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
    start = _next_block(name, text)
    if not start.strip():
        raise InputError(f"{name} is empty")
    if start.lstrip().startswith("%PDF-"):
        raise InputError(f"{name} is a PDF, not a table; ask for the same rows as CSV or as a workbook")
    if start[:1000].count("\0") > 5 and not _HEADER_LINE.match(start):
        raise InputError(f"{name} is not text, a workbook, Parquet or Arrow; save it as one of those")
    if "".join(start[:200].split()).startswith(('{"', "{}", "[{")):
        audit.note(f"read {name} as JSON")
        return frame_table(name, _json_records(name, start, text))
    layout = _sniff(start, wanted)
    audit.note(f"read {name} as {spelt} text with {_DELIMITERS[layout.delimiter]} between cells")
    header = layout.sample[layout.header]
    if _has_row_names(start, layout):
        audit.note(f"the first column of {name} has no heading, and was taken for R's row names")
        header = ["", *header]
    frames = _cells(name, start, text, layout)
    first = next(frames)
    grid = Grid.of(name, header, layout.header, first)
    return grid.table(lambda picked: grid.rows(chain([first], frames), picked, audit))


def _next_block(name: str, text: TextIO) -> str:
    """Some whole lines. Files that were joined end to end have a byte-order mark each."""
    return (text.read(_BLOCK) + _next_line(name, text)).replace("\ufeff", "")


def _next_line(name: str, text: TextIO) -> str:
    line = text.readline(limits.LOG_LINE_CHARACTERS)
    if len(line) >= limits.LOG_LINE_CHARACTERS:
        raise InputError(f"{name} has a line over the limit of {limits.LOG_LINE_CHARACTERS:,} characters")
    return line


def _sniff(start: str, wanted: WantedColumns) -> _Layout:
    """The delimiter that gives the best header, and rows that are as wide as it is."""
    csv.field_size_limit(max(csv.field_size_limit(), limits.LOG_LINE_CHARACTERS))

    def layout(delimiter: str) -> _Layout:
        sample: list[list[str]] = []
        with suppress(csv.Error):
            reader = csv.reader(io.StringIO(start[: 1 << 20]), delimiter=delimiter, skipinitialspace=True)
            sample.extend(islice(reader, SAMPLE_ROWS))
        return _Layout(delimiter, sample or [[]], wanted.header_row(sample or [[]]))

    def merit(layout: _Layout) -> tuple[object, ...]:
        header, *rows = layout.sample[layout.header :]
        asked, obvious, words = wanted.header_score(header)
        even = sum(len(row) == len(header) > 1 for row in rows) / max(sum(map(any, rows)), 1)
        return asked, obvious, round(even, 1), words, all(len(row) <= len(header) for row in rows)

    # The semicolon is tried even if absent, as it leaves whole a single column with decimal commas.
    best = max((layout(d) for d in ",;\t|" if d in start or d in ",;"), key=merit)
    if len(best.sample[best.header]) > 1:
        return best
    spaced = layout(" ")  # as R's write.table leaves it, or else there is just one column
    header, *rows = (list(filter(None, row)) for row in spaced.sample[spaced.header :])
    widths = {len(row) - len(header) for row in rows if row}
    return spaced if len(header) > 1 and widths in ({0}, {1}) else best


def _has_row_names(start: str, layout: _Layout) -> bool:
    """R's write.table begins each row with a name that has no heading. Unquoted commas look much the same."""
    header, *rows = layout.sample[layout.header :]
    rows = [row for row in rows if any(row)]
    one_more = all(len(row) == len(header) + 1 for row in rows)
    if not one_more or not any(row[-1].strip() for row in rows):
        return False
    if len({row[0] for row in rows}) < len(rows) or DATE.fullmatch(rows[0][0]):
        return False
    if dates := [at for at, name in enumerate(header) if words_of(name) & set(DATES)]:
        shifted, unshifted = (bool(DATE.fullmatch(rows[0][dates[0] + shift])) for shift in (1, 0))
        if shifted != unshifted:
            return shifted
    return f'\n"{rows[0][0]}"' in start or (layout.delimiter != "," and all(row[0].isdigit() for row in rows))


def _cells(name: str, start: str, text: TextIO, layout: _Layout) -> Iterator[pl.DataFrame]:
    """Frames of text. Their last column holds anything that lies beyond the widest of the first rows."""
    schema = {str(at): pl.String for at in range(max(map(len, layout.sample)) + 1)}
    block = start
    rows = 0
    while block:
        frame = _regular(block, layout.delimiter, list(schema))
        if frame is None:
            records = _irregular(name, block, text, layout.delimiter, rows)
            last = len(schema) - 1
            fitted = [[*row[:last], *[""] * (last - len(row)), "".join(row[last:])] for row in records]
            frame = pl.DataFrame(fitted, schema, orient="row")
        rows += frame.height
        yield frame
        block = _next_block(name, text)


def _grammar(delimiter: str) -> str:
    cell = f'(?:"[^"]*(?:""[^"]*)*"|[^"\\n{delimiter}]*)'
    return f"{cell}(?:[{delimiter}\\n]{cell})*"


def _regular(block: str, delimiter: str, columns: list[str]) -> pl.DataFrame | None:
    if delimiter == " ":  # several in a row are one
        return None
    if '"' in block and not pl.Series([block]).str.contains(f"^{_grammar(delimiter)}$").item():
        return None
    try:
        content = f"{delimiter.join(columns)}\n{block}".encode(errors="replace")
        frame = pl.read_csv(content, separator=delimiter, infer_schema=False)
    except pl.exceptions.PolarsError:
        return None
    if '"' in block and frame.height < block.rstrip("\n").count("\n") + 1:
        lines = pl.Series([f"{block}\n"]).str.split("\n")[0]
        opening = (lines.str.count_matches('"', literal=True) % 2 == 1).arg_true()
        pairs = zip(lines.gather(opening), lines.gather(opening + 1), strict=True)
        if any(_are_alike(line, following, delimiter) for line, following in pairs):
            return None
    return frame


def _are_alike(line: str, following: str, delimiter: str) -> bool:
    """Whether both are rows, so that a lone quote in the first is a ditto or inch mark and opens no cell."""
    first, second = (re.sub(r"\d+", "0", text.strip("\n")).split(delimiter) for text in (line, following))
    numbers = sum(a.count("0") for a, b in zip(first, second, strict=False) if a == b)
    return len(first) == len(second) > 1 and numbers > 1


def _irregular(name: str, block: str, text: TextIO, delimiter: str, before: int) -> Iterator[list[str]]:
    """The records that begin in this block. The last may run on into the text that follows."""
    lines = deque(io.StringIO(block))
    record = list[str]()

    def feed() -> Iterator[str]:
        previous = ""
        while line := lines.popleft() if lines else _next_line(name, text) if record else "":
            if not record and line.count('"') % 2:
                if not lines:
                    lines.append(_next_line(name, text))
                if _are_alike(line, lines[0] or previous, delimiter):
                    literal = line.rstrip("\n").replace('"', '""').split(delimiter)
                    line = delimiter.join(f'"{cell}"' if '"' in cell else cell for cell in literal)
            record.append(previous := line)
            yield line

    grammar = re.compile(_grammar(delimiter))
    row = before + 1
    try:
        for values in csv.reader(feed(), delimiter=delimiter, skipinitialspace=True):
            # A quote that is never closed would otherwise swallow the rows after it.
            if len(record) > 1 and not grammar.fullmatch(re.sub(' *" *', '"', "".join(record))):
                raise csv.Error
            yield values
            record.clear()
            row += 1
    except csv.Error:
        raise InputError(
            f'{name}, row {row}: a cell opens with " and is never closed; mend that row'
        ) from None


def _json_records(name: str, start: str, text: TextIO) -> pl.DataFrame:
    """An array of objects, or one a line. Python writes NaN, which Polars refuses, so there is a slow way."""
    if start.lstrip().startswith("["):
        return _array(name, start + text.read())
    frames = []
    block = start
    before = 0
    while block:
        try:
            frames.append(pl.read_ndjson(block.encode(), infer_schema_length=None))
        except pl.exceptions.PolarsError:
            lines = enumerate(block.split("\n"), before + 1)
            frames.append(_as_strings(_object(name, number, line) for number, line in lines if line.strip()))
        before += block.count("\n")
        block = _next_block(name, text)
    return pl.concat(frames, how="diagonal_relaxed")


def _array(name: str, text: str) -> pl.DataFrame:
    try:
        return pl.read_json(text.encode(), infer_schema_length=None)
    except pl.exceptions.PolarsError:
        try:
            return _as_strings(json.loads(text))
        except (ValueError, AttributeError, RecursionError) as error:
            raise InputError(f"{name} is not a JSON array of objects: {error}") from None


def _object(name: str, number: int, line: str) -> dict[str, Any]:
    try:
        return dict(json.loads(line).items())
    except (ValueError, AttributeError, RecursionError):
        raise InputError(
            f"{name}, row {number}: {quoted(line)} is not a JSON object; a log has one on each line"
        ) from None


def _as_strings(records: Iterable[dict[str, Any]]) -> pl.DataFrame:
    rows = [{key: None if value is None else str(value) for key, value in row.items()} for row in records]
    return pl.from_dicts(rows, infer_schema_length=None)
