"""A date that is spread over several columns, joined into one."""

import polars as pl

from fppb_stream.reading.formats.columns import TIME_PART
from fppb_stream.reading.formats.loading import LogFile, as_text
from fppb_stream.reading.values.numbers import is_blank

# A date that was stored as a moment has a time of midnight, and a spreadsheet's time has a date in 1899.
_MIDNIGHT = r"(?i)[T ](00?:00(:00)?(\.0+)?|12:00(:00)? ?AM) ?(Z|[+-]\d\d(:?\d\d)?)?$"
_PADDING = r"^1899-12-3[01] |\.0$"


def with_whole_dates(table: LogFile) -> LogFile:
    """The columns are a date, a year and month, or a year, month and day; and then any parts of a time."""
    later = [role for role in table.headings if role.startswith(TIME_PART)]
    if not later:
        return table
    parts = [_text(table.rows[role]) for role in ["time", *later]]
    split = 3 if parts[0].drop_nulls().head(1000).str.contains(r"^(\d{1,4}|\pL+)$").all() else 1
    day = pl.concat_str(parts[:split], separator=" ").str.replace(_MIDNIGHT, "")
    whole = pl.when(day.is_not_null()).then(
        pl.concat_str(day, _clock(parts[split:]), separator=" ", ignore_nulls=True)
    )
    headings = {role: name for role, name in table.headings.items() if role not in later}
    headings["time"] = "+".join(table.headings[role] for role in ["time", *later])
    return LogFile(table.name, headings, table.rows.drop(later).with_columns(time=whole))


def _text(column: pl.Series) -> pl.Series:
    return as_text(column).str.replace(_PADDING, "").set(is_blank(column), None)


def _clock(parts: list[pl.Series]) -> pl.Expr:
    """From a time as written, a bare hour, one such as 0630, or an hour, a minute and a second."""
    if len(parts) != 1:
        return pl.concat_str([part.str.zfill(2) for part in parts] or [None], separator=":")
    (time,) = parts
    if time.str.contains(r"^\d{3,4}$").any():
        return pl.lit(time.str.zfill(4).str.replace(r"^(\d\d)(\d\d)$", "${1}:${2}"))
    return pl.lit(time.str.replace(r"^(\d\d?)$", "${1}:00"))
