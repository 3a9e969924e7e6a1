"""Polars SQL over a study's tables, and its rows on their way to a terminal, a spreadsheet or a program."""

import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import polars as pl
import polars.selectors as cs

from fppb_stream.queries.comparisons import summary_of
from fppb_stream.queries.factors import factors_of
from fppb_stream.reading.where.sql_text import Tokens
from fppb_stream.store.atomic import user_file
from fppb_stream.store.folder import Folder
from fppb_stream.store.journal import JOURNAL
from fppb_stream.store.manifest import MANIFEST
from fppb_stream.store.routes import ROUTES
from fppb_stream.store.schemas import SCHEMAS
from fppb_stream.support.errors import InputError, quoted, suggest
from fppb_stream.support.paths import is_one_of
from fppb_stream.support.text import SPREADSHEET_FORMULA

_FORMS = ("table", "csv", "json", "parquet")
_PREVIEW_ROWS = 1000
_CHANGES = {"ALTER", "CREATE", "DELETE", "DROP", "INSERT", "TRUNCATE", "UPDATE"}


@contextmanager
def explained() -> Iterator[None]:
    """A query can fail when it is planned or when it is run, and either is the user's to mend."""
    try:
        yield
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        cause = str(error).split("\n\n")[0].replace("\n", " ")
        raise InputError(
            f"the query failed: {cause} (the tables are {', '.join(SCHEMAS)}, summary and factors)"
        ) from None


def query(study: Folder, sql: str) -> pl.LazyFrame:
    """Labels are plain text here, so that `LIKE` and the string functions take them. No file is reachable."""
    if (verb := Tokens(sql).word(0)) in _CHANGES:
        raise InputError(f"a query only reads a study, so {verb} cannot be used; choose rows with SELECT")
    tables = {
        name: study.table(name).with_columns(pl.col(pl.Categorical).cast(pl.String)) for name in SCHEMAS
    }
    if "summary" in sql.lower():
        tables["summary"] = summary_of(study).lazy()
    tables["factors"] = factors_of(study).lazy()
    with explained():
        rows = pl.SQLContext(tables, allow_file_reads=False, allow_file_writes=False).execute(
            _quoting_end(sql), eager=False
        )
        rows.collect_schema()
    return rows


def _quoting_end(sql: str) -> str:
    """After a comma, Polars takes the column `end` for the end of the query, and drops the rest unsaid."""
    tokens = Tokens(sql)
    columns = [at for at in tokens.places if tokens.word(at) == "END" and tokens[at - 1] == ","]
    return tokens.replaced({at: f'"{tokens[at]}"' for at in columns})


def form_of(given: str | None, output: Path | None) -> str:
    suffix = output.suffix.lower().lstrip(".") if output else "table"
    form = given or (suffix if suffix in _FORMS or not suffix else None)
    if form is None:
        raise InputError(f"{output} does not end in .csv, .json or .parquet; say which it is with --format")
    if form and form not in _FORMS:
        raise InputError(f"--format is {quoted(form)}; {suggest(form, _FORMS)}")
    if form == "parquet" and not output:
        raise InputError("--format parquet needs --output FILE")
    return form or "csv"


def check_outside(study: Folder, output: Path | None) -> None:
    own = [study.path / name for name in (MANIFEST, JOURNAL, ROUTES)] + list(study.path.glob("**/*.arrow"))
    if output and is_one_of(output, own):
        raise InputError(f"{output} is one of the study's own files; choose another --output")


def preview(rows: pl.LazyFrame) -> tuple[list[str], list[list[str]], list[int], int]:
    """Headings, the first rows as text, which columns are not numbers, and how many rows there are."""
    with explained():
        first = rows.head(_PREVIEW_ROWS + 1).collect()
        total = first.height if first.height <= _PREVIEW_ROWS else rows.select(pl.len()).collect().item()
        # Python's dates stop at the year 9999, and those of Polars do not.
        shown = first.head(_PREVIEW_ROWS).with_columns((cs.date() | cs.datetime()).cast(pl.String))
        shown = shown.with_columns(
            pl.col(name).str.strip_suffix(".000000") for name in first.select(cs.datetime()).columns
        )
        try:
            cells = [[_shown(value) for value in row] for row in shown.rows()]
        except (ValueError, OverflowError) as error:
            raise InputError(f"the query's rows cannot be shown: {error}") from None
    text_columns = [at for at, kind in enumerate(first.dtypes) if not kind.is_numeric()]
    return first.columns, cells, text_columns, total


def _shown(value: object) -> str:
    return "null" if value is None else f"{value:.8g}" if isinstance(value, float) else str(value)


def write(rows: pl.LazyFrame, form: str, output: Path | None) -> None:
    if output is None:
        _write(rows, form, sys.stdout.buffer)
        return
    with user_file(output) as draft, draft.open("wb") as file:
        _write(rows, form, file)


def _write(rows: pl.LazyFrame, form: str, file: IO[bytes]) -> None:
    with explained():
        if form == "parquet":
            rows.sink_parquet(file)
        elif form == "csv":
            _for_a_spreadsheet(rows).sink_csv(file)
        elif form == "json":
            file.write(rows.collect().write_json().encode() + b"\n")
        else:
            with pl.Config(tbl_rows=-1, tbl_cols=-1, fmt_str_lengths=1000, tbl_width_chars=10_000):
                file.write(f"{rows.collect()}\n".encode())


def _for_a_spreadsheet(rows: pl.LazyFrame) -> pl.LazyFrame:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front. Numbers do not."""
    schema = rows.collect_schema()
    nested = [at for at, kind in enumerate(schema.dtypes()) if kind.is_nested()]
    rows = rows.with_columns(
        pl.nth(at).map_batches(_as_json, pl.String, is_elementwise=True) for at in nested
    )
    text = (
        (cs.string() | cs.categorical() | cs.enum())
        .as_expr()
        .cast(pl.String)
        .str.replace(SPREADSHEET_FORMULA, "'${1}")
    )
    names = pl.Series(schema.names(), dtype=pl.String).str.replace(SPREADSHEET_FORMULA, "'${1}")
    return rows.with_columns(text, cs.duration().dt.to_string()).rename(dict(zip(schema, names, strict=True)))


def _as_json(column: pl.Series) -> pl.Series:
    return pl.Series([json.dumps(value, default=str) for value in column.to_list()], dtype=pl.String)
