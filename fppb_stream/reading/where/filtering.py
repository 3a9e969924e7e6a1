"""Which rows meet the condition, and which of the others still show that a sweep was made."""

import re

import numpy as np
import polars as pl

from fppb_stream.reading.formats.columns import WHERE
from fppb_stream.reading.history import Audit
from fppb_stream.reading.options import LogOptions
from fppb_stream.reading.row_filter import RowFilter
from fppb_stream.reading.values.cells import as_text, is_blank, text_or_null
from fppb_stream.reading.where.evaluation import Evaluation
from fppb_stream.reading.where.sql_text import Sql
from fppb_stream.support.arrays import Ints, Mask
from fppb_stream.support.formatting import count

REASON = "left out by --where"
_OF_FINDS = {"position", "count", "weight"}
_NOTHING = r"(?i)^(no \w|none\b|nothing\b|empty$)"


def columns_named(sql: str | None) -> list[str]:
    return Sql("--where", sql).columns() if sql else []


def apply(rows: RowFilter, options: LogOptions, shifts: Ints | None) -> Mask:
    """Skip the rows that fail the condition, but for those that still show a sweep, which are returned.

    A patrol that found only a fox is an empty sweep for `species = 'deer'`, and no sweep for `team = 'A'` if
    it was another team's. So a sweep goes only if the condition is false whatever had been found.
    `shifts` are the rows' rounds, where a day has several.
    """
    if not options.where:
        return np.zeros(len(rows.kept), np.bool_)

    solutions = [solved(table.rows, options, rows.audit) for table in rows.tables]
    answers = pl.concat(answer for _, answer in solutions)
    failed = ~answers.fill_null(False).to_numpy()
    if answers.has_nulls() and re.search(r"(?i)!=|<>|\bNOT (?!NULL)", options.where):
        rows.audit.note(
            f"--where also leaves out {count(answers.null_count(), 'row')} with a blank, which is neither "
            "equal nor unequal to anything; IS NULL tests for one"
        )
    names = columns_named(options.where)
    of_finds = [name for name in names if rows.of_sweeps and _of_finds(rows, name, shifts)]
    shows_a_sweep = np.zeros_like(failed)
    if of_finds:
        regardless = pl.concat(condition.not_knowing(of_finds) for condition, _ in solutions)
        shows_a_sweep = failed & regardless.fill_null(True).to_numpy()
    if rows.of_sweeps:
        by = f"finds by {', '.join(of_finds)}, and their sweeps still count" if of_finds else "whole sweeps"
        rows.audit.note(f"--where chooses {by}")
    rows.chosen &= ~failed | shows_a_sweep
    rows.skip(failed & ~shows_a_sweep, REASON)
    return shows_a_sweep


def _of_finds(rows: RowFilter, name: str, shifts: Ints | None) -> bool:
    """Whether a column of a log of sweeps tells of each find, and not of its whole sweep."""
    headings = rows.headings
    clock = rows.clock_role
    roles = {role for role, heading in headings.items() if heading == headings[WHERE + name]}
    if roles & {*_OF_FINDS, clock, "swept", "swept_from"}:
        return bool(roles & _OF_FINDS)
    empty = is_blank(rows.column(rows.place_role))
    values = text_or_null(rows.column(WHERE + name))
    of_empty_sweeps = values.filter(empty).drop_nulls()
    if empty.any() and of_empty_sweeps.is_empty():
        return True
    days = as_text(rows.column(clock)).str.replace(r"\d\d?:\d\d.*", "")
    sweep = {"when": days if shifts is None else pl.Series(shifts)}
    apart = ("by", "swept_from") if rows.has("round") else ("by", "swept_from", "swept")
    sweep |= {role: as_text(rows.column(role)) for role in apart if rows.has(role)}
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
