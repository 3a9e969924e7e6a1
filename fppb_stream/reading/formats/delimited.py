"""Delimited text, cut into cells.

Polars reads each stretch whose quoting is regular. The `csv` module, which is slower and more forgiving,
reads the others. Both give one row for each record, empty ones too, so that row numbers are a spreadsheet's.
"""

import csv
import io
import re
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import NamedTuple, TextIO

import polars as pl

from fppb_stream.reading.formats.columns import WantedColumns
from fppb_stream.reading.formats.guessing import DATE
from fppb_stream.reading.table import SAMPLE_ROWS
from fppb_stream.reading.vocabulary import DATES, words_of
from fppb_stream.support import limits
from fppb_stream.support.errors import InputError

DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}
_STRETCH = 16 << 20


class Layout(NamedTuple):
    delimiter: str
    sample: list[list[str]]
    """The first rows, titles and header included."""
    header: int


def next_stretch(name: str, text: TextIO) -> str:
    """Some whole lines. Files that were joined end to end have a byte-order mark each."""
    return (text.read(_STRETCH) + _next_line(name, text)).replace("\ufeff", "")


def _next_line(name: str, text: TextIO) -> str:
    line = text.readline(limits.LOG_LINE_CHARACTERS)
    if len(line) >= limits.LOG_LINE_CHARACTERS:
        raise InputError(f"{name} has a line over the limit of {limits.LOG_LINE_CHARACTERS:,} characters")
    return line


def sniff(start: str, wanted: WantedColumns) -> Layout:
    """The delimiter that gives the best header, and rows that are as wide as it is."""
    csv.field_size_limit(max(csv.field_size_limit(), limits.LOG_LINE_CHARACTERS))

    def layout(delimiter: str) -> Layout:
        sample: list[list[str]] = []
        with suppress(csv.Error):
            reader = csv.reader(io.StringIO(start[: 1 << 20]), delimiter=delimiter, skipinitialspace=True)
            sample.extend(islice(reader, SAMPLE_ROWS))
        return Layout(delimiter, sample or [[]], wanted.header_row(sample or [[]]))

    def merit(layout: Layout) -> tuple[object, ...]:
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


def has_row_names(start: str, layout: Layout) -> bool:
    """R's write.table begins each row with a name that has no heading. Unquoted commas look much the same."""
    header, *rows = layout.sample[layout.header :]
    rows = [row for row in rows if any(row)]
    if (
        not rows
        or any(len(row) != len(header) + 1 for row in rows)
        or not any(row[-1].strip() for row in rows)
    ):
        return False
    if len({row[0] for row in rows}) < len(rows) or DATE.fullmatch(rows[0][0]):
        return False
    if dates := [at for at, name in enumerate(header) if words_of(name) & set(DATES)]:
        shifted, unshifted = (bool(DATE.fullmatch(rows[0][dates[0] + shift])) for shift in (1, 0))
        if shifted != unshifted:
            return shifted
    return f'\n"{rows[0][0]}"' in start or (layout.delimiter != "," and all(row[0].isdigit() for row in rows))


def cells(name: str, start: str, text: TextIO, layout: Layout) -> Iterator[pl.DataFrame]:
    """Frames of text. Their last column holds anything that lies beyond the widest of the first rows."""
    schema = {str(at): pl.String for at in range(max(map(len, layout.sample)) + 1)}
    stretch = start
    rows = 0
    while stretch:
        frame = _regular(stretch, layout.delimiter, list(schema))
        if frame is None:
            records = _irregular(name, stretch, text, layout.delimiter, rows)
            last = len(schema) - 1
            fitted = [[*row[:last], *[""] * (last - len(row)), "".join(row[last:])] for row in records]
            frame = pl.DataFrame(fitted, schema, orient="row")
        rows += frame.height
        yield frame
        stretch = next_stretch(name, text)


def _grammar(delimiter: str) -> str:
    cell = f'(?:"[^"]*(?:""[^"]*)*"|[^"\\n{delimiter}]*)'
    return f"{cell}(?:[{delimiter}\\n]{cell})*"


def _regular(stretch: str, delimiter: str, columns: list[str]) -> pl.DataFrame | None:
    if delimiter == " ":  # several in a row are one
        return None
    if '"' in stretch and not pl.Series([stretch]).str.contains(f"^{_grammar(delimiter)}$").item():
        return None
    try:
        content = f"{delimiter.join(columns)}\n{stretch}".encode(errors="replace")
        frame = pl.read_csv(content, separator=delimiter, infer_schema=False)
    except pl.exceptions.PolarsError:
        return None
    if '"' in stretch and frame.height < stretch.rstrip("\n").count("\n") + 1:
        lines = pl.Series([f"{stretch}\n"]).str.split("\n")[0]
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


def _irregular(name: str, stretch: str, text: TextIO, delimiter: str, before: int) -> Iterator[list[str]]:
    """The records that begin in this stretch. The last may run on into the text that follows."""
    lines = deque(io.StringIO(stretch))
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

    row = before + 1
    try:
        for values in csv.reader(feed(), delimiter=delimiter, skipinitialspace=True):
            # A quote that is never closed would otherwise swallow the rows after it.
            if len(record) > 1 and not re.fullmatch(
                _grammar(delimiter), re.sub(' *" *', '"', "".join(record))
            ):
                raise csv.Error
            yield values
            record.clear()
            row += 1
    except csv.Error:
        raise InputError(
            f'{name}, row {row}: a cell opens with " and is never closed; mend that row'
        ) from None
