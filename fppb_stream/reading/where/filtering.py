"""Which rows meet the condition, and which of the others still show that a sweep was made."""

from collections.abc import Collection
from itertools import islice, product

import numpy as np
import polars as pl

from fppb_stream.reading.formats.columns import WHERE
from fppb_stream.reading.formats.loading import as_text
from fppb_stream.reading.options import LogOptions
from fppb_stream.reading.row_filter import RowFilter
from fppb_stream.reading.values.numbers import is_blank
from fppb_stream.reading.where.comparable import comparable
from fppb_stream.reading.where.conditions import aligned
from fppb_stream.support.arrays import Mask
from fppb_stream.support.errors import InputError, quoted

REASON = "left out by --where"
_NOTHING = r"(?i)^(no \w|none\b|nothing\b|empty$)"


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


def apply(row_filter: RowFilter, options: LogOptions) -> Mask:
    """Skip the rows that fail the condition, but for those that still show a sweep, which are returned.

    A patrol that found only a fox is an empty sweep for `species = 'deer'`, and no sweep for `team = 'A'` if
    it was another team's. So a sweep goes only if the condition is false whatever had been found.
    """
    if not options.where:
        return np.zeros(len(row_filter.kept), np.bool_)

    conditions = [_Condition(table.rows, options) for table in row_filter.tables]
    failed = ~pl.concat(condition.answers for condition in conditions).fill_null(False).to_numpy()
    of_finds = [
        name
        for name in columns_named(options.where)
        if row_filter.has("swept") and _of_finds(row_filter, name)
    ]
    shows_a_sweep = np.zeros_like(failed)
    if of_finds:
        regardless = pl.concat(condition.not_knowing(of_finds) for condition in conditions)
        shows_a_sweep = failed & regardless.fill_null(True).to_numpy()
    if row_filter.has("swept"):
        by = f"finds by {', '.join(of_finds)}, and their sweeps still count" if of_finds else "whole sweeps"
        row_filter.audit.note(f"--where chooses {by}")
    row_filter.skip(failed & ~shows_a_sweep, REASON)
    return shows_a_sweep


def _of_finds(row_filter: RowFilter, name: str) -> bool:
    """Whether a column of a log of sweeps tells of each find, and not of its whole sweep."""
    headings, clock = row_filter.tables[0].headings, "round" if row_filter.has("round") else "time"
    roles = {role for role, heading in headings.items() if heading == headings[WHERE + name]}
    if roles & {"position", "count", clock, "swept"}:
        return bool(roles & {"position", "count"})
    column, empty = row_filter.column(WHERE + name), is_blank(row_filter.column("position"))
    values = as_text(column).set(is_blank(column), None)
    of_empty_sweeps = values.filter(empty).drop_nulls()
    if empty.any() and of_empty_sweeps.is_empty():
        return True
    sweep = {"when": as_text(row_filter.column(clock)).str.replace(r"\d\d?:\d\d.*", "")}
    sweep |= {} if row_filter.has("round") else {"endpoint": as_text(row_filter.column("swept"))}
    finds = pl.DataFrame(sweep | {"value": values}).filter(~empty).drop_nulls("value")
    varies = (finds.group_by(*sweep).agg(pl.n_unique("value"))["value"] > 1).any()
    worded = empty.any() and of_empty_sweeps.str.contains(_NOTHING).all()
    return (varies or worded) and not of_empty_sweeps.is_in(finds["value"].implode()).any()


class _Condition:
    """Of one file's rows, under the first choice of its columns' types by which it can be worked out."""

    def __init__(self, rows: pl.DataFrame, options: LogOptions):
        sql, failures = str(options.where), []
        columns = {name: comparable(rows[WHERE + name].rename(name), options) for name in columns_named(sql)}
        self._test = pl.sql_expr(aligned(sql, {name: c.respell for name, c in columns.items()}, WHERE))
        written = [column.ways[-1].rename(WHERE + name) for name, column in columns.items()]
        for typed in islice(product(*(column.ways for column in columns.values())), 256):
            try:
                self._rows = pl.DataFrame([*typed, *written, rows["row"].rename(WHERE)])
                self.answers = self.not_knowing(())
            except pl.exceptions.PolarsError as error:
                failures.append(str(error))
                continue
            if self.answers.dtype == pl.Boolean:
                return
            failures.append("it is not true or false for each row")
        raise next((column.doubt for column in columns.values() if column.doubt), _refusal(sql, failures[0]))

    def not_knowing(self, names: Collection[str]) -> pl.Series:
        """The answers if these columns were null."""
        unknown = [c.clear(c.len()) for c in self._rows if c.name.removeprefix(WHERE) in names]
        return self._rows.with_columns(unknown).with_columns(self._test.alias(WHERE))[WHERE]
