"""`--where`: a condition in SQL on a log's own columns."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice, product

import polars as pl

from fppb_stream.events.history import Account
from fppb_stream.events.options import LogOptions
from fppb_stream.events.reading.columns import WHERE
from fppb_stream.events.reading.dates import read_moments
from fppb_stream.events.reading.numbers import is_blank, read_numbers
from fppb_stream.events.reading.tables import as_text
from fppb_stream.model.errors import InputError, quoted


def _refusal(sql: str, why: object) -> InputError:
    return InputError(
        f"--where {quoted(sql, 200)} cannot be applied: {str(why).splitlines()[0]}. "
        """Write it like "kind = 'deer' AND km > 10", with double quotes around a name that has spaces"""
    )


def columns_named(sql: str | None) -> list[str]:
    try:
        return sorted(set(pl.sql_expr(sql).meta.root_names())) if sql else []
    except pl.exceptions.PolarsError as error:
        raise _refusal(str(sql), error) from None


def matches(rows: pl.DataFrame, options: LogOptions) -> pl.Series:
    """A text file does not say what its columns hold, so each is tried as every type that it could be."""
    sql, failures = str(options.where), []
    names = columns_named(sql)
    ways = [list(_types(rows[WHERE + name].rename(name), options)) for name in names]
    for columns in islice(product(*ways), 256):
        try:
            result = pl.DataFrame([*columns, rows["row"].rename(WHERE)]).with_columns(
                pl.sql_expr(sql).alias(WHERE)
            )
            if result[WHERE].dtype == pl.Boolean:
                return result[WHERE].fill_null(False)
            failures.append("it is not true or false for each row")
        except pl.exceptions.PolarsError as error:
            failures.append(str(error))
    for name in names:  # if a column has two readings, that is the cause
        _typed(rows[WHERE + name].rename(name), options)
    raise _refusal(sql, failures[0])


def _types(column: pl.Series, options: LogOptions) -> Iterator[pl.Series]:
    if column.dtype.is_nested():
        yield column
        return
    with suppress(InputError):
        yield from (typed.rename(column.name) for typed in _typed(column, options))
    yield as_text(column).replace("", None)


def _typed(column: pl.Series, options: LogOptions) -> list[pl.Series]:
    if column.dtype == pl.Boolean:
        return [column]
    what, blank = f"column {column.name!r}", is_blank(column)
    sample = as_text(column.filter(~blank).head(1000))
    if sample.str.contains(r"(?i)^(true|false)$").all() and sample.len():
        return [
            as_text(column).str.to_lowercase().replace_strict({"true": True, "false": False}, default=None)
        ]
    if 2 * sample.str.contains(r"^[-+−]?[\d.,+ ]+(e[-+]?\d+)?$").sum() >= sample.len() and not _dotted(
        sample
    ):
        return [read_numbers(column, what, options.decimal, Account())]
    if 2 * sample.str.contains(r"\d\D+\d").sum() >= sample.len():
        wall = read_moments([column], what, options.date_order, Account()).times["wall"]
        if 2 * wall.count() >= (~blank).sum():
            # Polars compares a date with a quoted one only as text, where ISO dates sort as they should.
            moments = wall.cast(pl.Datetime("us"))
            return [moments, moments.dt.to_string("%Y-%m-%d %H:%M:%S").str.strip_suffix(" 00:00:00")]
    return []


def _dotted(sample: pl.Series) -> bool:
    return sample.str.contains(r"^\d{1,4}\.\d\d?\.\d+$").any()
