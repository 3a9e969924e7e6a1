"""Each kind of file, as one table of just the wanted columns."""

import codecs
import io
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import fastexcel
import polars as pl
import polars.selectors as cs
import pyarrow as pa

from fppb_stream.reading.formats import delimited, typed
from fppb_stream.reading.formats.columns import Rows, WantedColumns
from fppb_stream.reading.formats.names import plain
from fppb_stream.reading.formats.unpacking import Content, contents
from fppb_stream.reading.history import Audit
from fppb_stream.support import limits
from fppb_stream.support.errors import InputError, quoted, suggest
from fppb_stream.support.text import WESTERN, guess_encoding

_UNREADABLE = (
    pl.exceptions.PolarsError,
    pl.exceptions.PanicException,
    fastexcel.FastExcelError,
    pa.ArrowException,
)


class LogFile(NamedTuple):
    name: str
    headings: dict[str, str]
    """The file's name for the column in each role."""
    rows: pl.DataFrame
    """A column for each role, the `row` number, and whether it is `ragged`, with more cells than names."""


def load_files(path: Path, wanted: WantedColumns, audit: Audit) -> list[LogFile]:
    with contents(path) as found:
        return [_read(content, wanted, audit) for content in found]


def as_text(column: pl.Series) -> pl.Series:
    if column.dtype == pl.Duration:
        column = column.dt.total_microseconds() / 3.6e9
    try:
        text = column.cast(pl.String)
        return text.str.strip_chars() if text.str.contains(r"^\s|\s$").any() else text
    except pl.exceptions.PolarsError:
        raise InputError(f"the column for --{column.name} holds {column.dtype}, not plain values") from None


def _read(content: Content, wanted: WantedColumns, audit: Audit) -> LogFile:
    name, form, stream = content
    try:
        if form == "text":
            return _text(content, wanted, audit)
        if form == "workbook":
            return _workbook(content, wanted, audit)
        audit.note(f"read {name} as {'Parquet' if form == 'parquet' else 'Arrow'}")
        return _typed(name, typed.columnar(form, stream.read()), wanted, audit)
    except _UNREADABLE as error:
        raise InputError(f"{name} cannot be read: {str(error).splitlines()[0][:200]}") from None


def _text(content: Content, wanted: WantedColumns, audit: Audit) -> LogFile:
    name, given = content.name, wanted.options.encoding
    encoding = given or guess_encoding(content.stream.peek(400))
    try:
        errors = WESTERN if encoding.startswith("utf-8") and not given else "strict"
        text = io.TextIOWrapper(content.stream, encoding, errors)
        start = delimited.next_stretch(name, text)
        if not start.strip():
            raise InputError(f"{name} is empty")
        if start[:1000].count("\0") > 5:
            raise InputError(f"{name} is not text, a workbook, Parquet or Arrow; save it as one of those")
        spelt = "UTF-8 or Windows-1252" if errors == WESTERN else codecs.lookup(encoding).name.upper()
        if "".join(start[:200].split()).startswith(('{"', "{}", "[{")):
            audit.note(f"read {name} as JSON")
            return _typed(name, typed.json_records(name, start, text).lazy(), wanted, audit)
        layout = delimited.sniff(start, wanted)
        audit.note(f"read {name} as {spelt} text with {delimited.DELIMITERS[layout.delimiter]} between cells")
        frames = delimited.cells(name, start, text, layout)
        return _below_header(name, frames, layout.sample, layout.header, wanted, audit)
    except UnicodeError as error:
        raise InputError(
            f"{name} is not {encoding} text ({error}); name its encoding with --encoding"
        ) from None


def _typed(name: str, frame: pl.LazyFrame, wanted: WantedColumns, audit: Audit) -> LogFile:
    header = frame.collect_schema().names()
    _check_rows(name, frame.select(pl.len()).collect().item())
    sample = [["" if cell is None else str(cell) for cell in row] for row in frame.head(50).collect().rows()]
    picked = wanted.pick(name, header, sample, audit)
    rows = frame.select(**{role: pl.nth(at) for role, at in picked.items()}, ragged=False)
    rows = rows.with_columns(cs.by_dtype(pl.Float32).cast(pl.String).cast(pl.Float64))  # 12.3 stays 12.3
    return LogFile(
        name, {role: header[at] for role, at in picked.items()}, rows.with_row_index("row", 1).collect()
    )


def _workbook(content: Content, wanted: WantedColumns, audit: Audit) -> LogFile:
    book = fastexcel.read_excel(content.stream.read())

    def load(sheet: str, dtype: fastexcel.DType = "string", rows: int | None = None) -> pl.DataFrame:
        return book.load_sheet(sheet, header_row=None, skip_rows=0, n_rows=rows, dtypes=dtype).to_polars()

    sheets = book.sheet_names
    if (given := wanted.options.sheet) is not None:
        by_place = [sheet for place, sheet in enumerate(sheets, 1) if str(place) == given]
        sheets = [sheet for sheet in sheets if plain(sheet) == plain(given)][:1] or by_place
        if not sheets:
            raise InputError(
                f"{content.name} has no sheet {quoted(given)}; {suggest(given, book.sheet_names)}"
            )
    samples = {
        sheet: [[cell or "" for cell in row] for row in load(sheet, rows=delimited.SAMPLE_ROWS).rows()]
        or [[]]
        for sheet in sheets
    }
    scores = {sheet: max(map(wanted.header_score, sample)) for sheet, sample in samples.items()}
    sheet = max(
        sheets, key=lambda sheet: (scores[sheet][:2], len(samples[sheet]) * (not any(scores[sheet][:2])))
    )
    audit.note(f"read sheet {sheet!r} of {content.name}")
    if others := [other for other in sheets if other != sheet and scores[other][:2] == scores[sheet][:2]]:
        audit.warn(f"{content.name} also has {', '.join(map(repr, others))}, not read; choose with --sheet")
    # As text, a number keeps only nine decimals.
    text, numbers = load(sheet), load(sheet, "float")
    exact = [
        number.cast(pl.String).zip_with(cells.str.contains(r"^-?\d+\.\d{6,9}$") & number.is_not_null(), cells)
        for cells, number in zip(text, numbers, strict=True)
    ]
    sample = samples[sheet]
    return _below_header(
        content.name, [pl.DataFrame(exact)], sample, wanted.header_row(sample), wanted, audit
    )


def _below_header(
    name: str,
    frames: Iterable[pl.DataFrame],
    sample: Rows,
    header_at: int,
    wanted: WantedColumns,
    audit: Audit,
) -> LogFile:
    header = sample[header_at]
    picked = wanted.pick(name, header, sample[header_at + 1 :], audit)
    headings = {role: header[at].strip() for role, at in picked.items()}
    if header_at:
        audit.note(f"the header of {name} is its row {header_at + 1}")
    kept, seen = [], 0
    for frame in frames:
        filled = [pl.nth(at).str.strip_chars().fill_null("") != "" for at in range(frame.width)]
        rows = frame.select(
            **{role: pl.nth(at).str.strip_chars() for role, at in picked.items()},
            ragged=pl.any_horizontal(False, *filled[len(header) :]),
            filled=pl.any_horizontal(filled),
        ).with_row_index("row", seen + 1)
        seen += frame.height
        _check_rows(name, seen)
        repeats = pl.all_horizontal(pl.col(role).eq_missing(heading) for role, heading in headings.items())
        kept.append(rows.filter("filled", pl.col("row") > header_at + 1, ~repeats).drop("filled"))
    rows = pl.concat(kept)
    if passed := seen - header_at - 1 - rows.height:
        audit.note(f"passed over {passed:,} rows of {name} that are empty or repeat the header")
    return LogFile(name, headings, rows)


def _check_rows(name: str, rows: int) -> None:
    if rows > limits.LOG_ROWS:
        raise InputError(f"{name} has more than the limit of {limits.LOG_ROWS:,} rows")
