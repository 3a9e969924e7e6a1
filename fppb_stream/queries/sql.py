"""Polars SQL over a study's tables."""

from collections.abc import Iterator
from contextlib import contextmanager

import polars as pl

from fppb_stream.queries.comparisons import summary_of
from fppb_stream.reading.where.sql_text import Tokens
from fppb_stream.store.folder import Folder
from fppb_stream.store.schemas import SCHEMAS
from fppb_stream.support.errors import InputError


@contextmanager
def explained() -> Iterator[None]:
    """A query can fail when it is planned or when it is run, and either is the user's to mend."""
    try:
        yield
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        cause = str(error).split("\n\n")[0].replace("\n", " ")
        raise InputError(
            f"the query failed: {cause} (the tables are {', '.join(SCHEMAS)} and summary)"
        ) from None


def query(study: Folder, sql: str) -> pl.LazyFrame:
    """Labels are plain text here, so that `LIKE` and the string functions take them. No file is reachable."""
    tables = {
        name: study.table(name).with_columns(pl.col(pl.Categorical).cast(pl.String)) for name in SCHEMAS
    }
    if "summary" in sql.lower():
        tables["summary"] = summary_of(study).lazy()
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
