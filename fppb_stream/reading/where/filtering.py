"""Which rows meet the condition, and which of the others still show that a sweep was made."""

import re

import numpy as np
import polars as pl

from fppb_stream.reading.formats.columns import WHERE
from fppb_stream.reading.history import Audit
from fppb_stream.reading.options import LogOptions
from fppb_stream.reading.row_filter import RowFilter
from fppb_stream.reading.table import as_text
from fppb_stream.reading.values.numbers import is_blank
from fppb_stream.reading.where.evaluation import Evaluation
from fppb_stream.reading.where.sql_text import Sql
from fppb_stream.support.arrays import Ints, Mask
from fppb_stream.support.formatting import count

REASON = "left out by --where"
_OF_FINDS = {"position", "count", "weight"}
_NOTHING = r"(?i)^(no \w|none\b|nothing\b|empty$)"


def columns_named(sql: str | None) -> list[str]:
    return Sql("--where", sql).columns() if sql else []


def apply(row_filter: RowFilter, options: LogOptions, shifts: Ints | None) -> Mask:
    """Skip the rows that fail the condition, but for those that still show a sweep, which are returned.

    A patrol that found only a fox is an empty sweep for `species = 'deer'`, and no sweep for `team = 'A'` if
    it was another team's. So a sweep goes only if the condition is false whatever had been found.
    `shifts` are the rows' rounds, where a day has several.
    """
    if not options.where:
        return np.zeros(len(row_filter.kept), np.bool_)

    solutions = [solved(table.rows, options, row_filter.audit) for table in row_filter.tables]
    answers = pl.concat(answer for _, answer in solutions)
    failed = ~answers.fill_null(False).to_numpy()
    if answers.has_nulls() and re.search(r"(?i)!=|<>|\bNOT (?!NULL)", options.where):
        row_filter.audit.note(
            f"--where also leaves out {count(answers.null_count(), 'row')} with a blank, which is neither "
            "equal nor unequal to anything; IS NULL tests for one"
        )
    of_finds = [
        name
        for name in columns_named(options.where)
        if row_filter.of_sweeps and _of_finds(row_filter, name, shifts)
    ]
    shows_a_sweep = np.zeros_like(failed)
    if of_finds:
        regardless = pl.concat(condition.not_knowing(of_finds) for condition, _ in solutions)
        shows_a_sweep = failed & regardless.fill_null(True).to_numpy()
    if row_filter.of_sweeps:
        by = f"finds by {', '.join(of_finds)}, and their sweeps still count" if of_finds else "whole sweeps"
        row_filter.audit.note(f"--where chooses {by}")
    row_filter.chosen &= ~failed | shows_a_sweep
    row_filter.skip(failed & ~shows_a_sweep, REASON)
    return shows_a_sweep


def _of_finds(row_filter: RowFilter, name: str, shifts: Ints | None) -> bool:
    """Whether a column of a log of sweeps tells of each find, and not of its whole sweep."""
    headings = row_filter.tables[0].headings
    clock = row_filter.clock_role
    roles = {role for role, heading in headings.items() if heading == headings[WHERE + name]}
    if roles & {*_OF_FINDS, clock, "swept", "swept_from"}:
        return bool(roles & _OF_FINDS)
    column = row_filter.column(WHERE + name)
    empty = is_blank(row_filter.column(row_filter.place_role))
    values = as_text(column).set(is_blank(column), None)
    of_empty_sweeps = values.filter(empty).drop_nulls()
    if empty.any() and of_empty_sweeps.is_empty():
        return True
    days = as_text(row_filter.column(clock)).str.replace(r"\d\d?:\d\d.*", "")
    sweep = {"when": days if shifts is None else pl.Series(shifts)}
    apart = ("by", "swept_from") if row_filter.has("round") else ("by", "swept_from", "swept")
    sweep |= {role: as_text(row_filter.column(role)) for role in apart if row_filter.has(role)}
    finds = pl.DataFrame(sweep | {"value": values}).filter(~empty).drop_nulls("value")
    varies = (finds.group_by(*sweep).agg(pl.n_unique("value"))["value"] > 1).any()
    worded = empty.any() and of_empty_sweeps.str.contains(_NOTHING).all()
    return (varies or worded) and not of_empty_sweeps.is_in(finds["value"].implode()).any()


def solved(rows: pl.DataFrame, options: LogOptions, audit: Audit) -> tuple[Evaluation, pl.Series]:
    """The condition, and whether it holds in each row."""
    columns = {name: rows[WHERE + name] for name in columns_named(options.where)}
    condition = Evaluation(Sql("--where", str(options.where)), columns, rows.height, options, audit)
    return condition, condition.solve(condition.text, _complaint)


def _complaint(answers: pl.Series) -> str | None:
    return None if answers.dtype == pl.Boolean else "it is not true or false for each row"
