"""`--where`: a condition in SQL on a log's own columns."""

from collections.abc import Collection, Iterator
from contextlib import suppress
from itertools import islice, product

import numpy as np
import polars as pl

from fppb_stream.events.history import Account
from fppb_stream.events.options import LogOptions
from fppb_stream.events.reading.columns import WHERE
from fppb_stream.events.reading.dates import read_moments
from fppb_stream.events.reading.numbers import is_blank, read_numbers
from fppb_stream.events.reading.sieve import Sieve
from fppb_stream.events.reading.tables import as_text
from fppb_stream.model.arrays import Mask
from fppb_stream.model.errors import InputError, quoted

REASON = "left out by --where"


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


def apply(sieve: Sieve, options: LogOptions) -> Mask:
    """Skip the rows that fail the condition, but for those that still show a sweep, which are returned.

    A patrol that found only a fox is an empty sweep for `species = 'deer'`, and no sweep for `team = 'A'` if
    it was another team's. So a sweep goes only if the condition is false whatever had been found.
    """
    if not options.where:
        return np.zeros(len(sieve.kept), np.bool_)

    def answers(unknown: Collection[str]) -> pl.Series:
        return pl.concat(_answers(table.rows, options, unknown) for table in sieve.tables)

    failed = ~answers(()).fill_null(False).to_numpy()
    of_finds = [
        name for name in columns_named(options.where) if sieve.has("swept") and _of_finds(sieve, name)
    ]
    shows_a_sweep = failed & answers(of_finds).fill_null(True).to_numpy() if of_finds else failed & False
    if sieve.has("swept"):
        by = f"finds by {', '.join(of_finds)}, and their sweeps still count" if of_finds else "whole sweeps"
        sieve.account.note(f"--where chooses {by}")
    sieve.skip(failed & ~shows_a_sweep, REASON)
    return np.asarray(shows_a_sweep)


def _of_finds(sieve: Sieve, name: str) -> bool:
    """Whether a column of a log of sweeps tells of each find, and not of its whole sweep."""
    headings, clock = sieve.tables[0].headings, "round" if sieve.has("round") else "time"
    roles = {role for role, heading in headings.items() if heading == headings[WHERE + name]}
    if roles & {"position", "count", clock, "swept"}:
        return bool(roles & {"position", "count"})
    column, empty = sieve.column(WHERE + name), is_blank(sieve.column("position"))
    values = as_text(column).set(is_blank(column), None)
    of_empty_sweeps = values.filter(empty).drop_nulls()
    if empty.any() and of_empty_sweeps.is_empty():
        return True
    sweep = {"when": as_text(sieve.column(clock)).str.replace(r"\d\d?:\d\d.*", "")}
    sweep |= {} if sieve.has("round") else {"endpoint": as_text(sieve.column("swept"))}
    finds = pl.DataFrame(sweep | {"value": values}).filter(~empty).drop_nulls("value")
    varies = (finds.group_by(*sweep).agg(pl.n_unique("value"))["value"] > 1).any()
    return varies and not of_empty_sweeps.is_in(finds["value"].implode()).any()


def _answers(rows: pl.DataFrame, options: LogOptions, unknown: Collection[str]) -> pl.Series:
    """A text file does not say what its columns hold, so each is tried as every type that it could be."""
    sql, failures = str(options.where), []
    names = columns_named(sql)
    ways = [list(_types(rows[WHERE + name].rename(name), options)) for name in names]
    for columns in islice(product(*ways), 256):
        try:
            known = [column.clear(rows.height) if column.name in unknown else column for column in columns]
            frame = pl.DataFrame([*known, rows["row"].rename(WHERE)])
            if (result := frame.with_columns(pl.sql_expr(sql).alias(WHERE))[WHERE]).dtype == pl.Boolean:
                return result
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
