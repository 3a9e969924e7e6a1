"""Tables that carry their own types: frames, and Parquet and Arrow files."""

import json
from collections.abc import Callable, Mapping, Sequence
from itertools import zip_longest

import polars as pl

from fppb_stream.reading.frames import PANDAS_PERIOD, UNCONVERTIBLE, from_arrow
from fppb_stream.reading.table import GLIMPSED_ROWS, SAMPLE_ROWS, Table, check_rows, spread, unreadable
from fppb_stream.reading.values.cells import as_text

_MONTHS = ["JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC"]
_WEEKDAYS = ["SUN", "MON", "TUE", "WED", "THU", "FRI", "SAT"]
_MONTHS_IN = {"M": 1, "Q": 3, "Y": 12, "A": 12}
_MICROSECONDS_IN = {"D": 86_400_000_000, "h": 3_600_000_000, "min": 60_000_000, "s": 1_000_000}
_MICROSECONDS_IN |= {older: _MICROSECONDS_IN[unit] for older, unit in (("H", "h"), ("T", "min"), ("S", "s"))}


def frame_table(name: str, frame: pl.DataFrame) -> Table:
    return _typed_table(name, frame.columns, frame.height, lambda at, _: frame.to_series(at))


def _typed_table(
    name: str, header: Sequence[str], rows: int, column: Callable[[int, bool], pl.Series]
) -> Table:
    """`column` gives the one at a place: the whole of it, or at least its first rows."""
    check_rows(name, rows)

    def as_texts(at: int, most: int) -> pl.Series:
        try:
            values = column(at, False)
            if not values.dtype.is_nested():
                return as_text(_plain(values.gather(spread(values.len(), most))))
        except UNCONVERTIBLE:
            pass
        return pl.Series(dtype=pl.String)

    def glimpse(picked: Mapping[str, int]) -> pl.DataFrame:
        first = column(next(iter(picked.values())), False).len()
        numbers = pl.Series("row", spread(first, GLIMPSED_ROWS), pl.UInt32) + 1
        columns = (as_texts(at, GLIMPSED_ROWS).alias(name) for name, at in picked.items())
        return pl.DataFrame([numbers, *(each for each in columns if each.len())])

    def whole(at: int) -> pl.Series:
        try:
            return _plain(column(at, True))
        except UNCONVERTIBLE as error:
            raise unreadable(f"column {header[at]!r} of {name}", error) from None

    def select(picked: Mapping[str, int]) -> pl.DataFrame:
        columns = {at: whole(at) for at in set(picked.values())}
        numbered = pl.select(row=pl.int_range(1, rows + 1, dtype=pl.UInt32)).with_columns(ragged=False)
        return numbered.with_columns(columns[at].alias(role) for role, at in picked.items())

    sampled = (as_texts(at, SAMPLE_ROWS).fill_null("").to_list() for at in range(len(header)))
    return Table(name, header, list(zip_longest(*sampled, fillvalue="")), select, glimpse)


def _plain(column: pl.Series) -> pl.Series:
    if column.dtype == pl.Float32:
        return column.cast(pl.String).cast(pl.Float64)  # 12.3 stays 12.3
    if isinstance(column.dtype, pl.Extension):
        if column.dtype.ext_name() == PANDAS_PERIOD:
            return _periods(column.ext.storage(), json.loads(column.dtype.ext_metadata() or "{}")["freq"])
        return column.ext.storage()
    return column


def _periods(ordinals: pl.Series, frequency: str) -> pl.Series:
    """pandas counts periods from 1970. Each is written as a person would, or else as its first moment."""
    unit, _, last = frequency.lstrip("0123456789").partition("-")
    if unit in _MONTHS_IN:
        early = 11 - _MONTHS.index(last or "DEC")  # a fiscal year has the number of the year that it ends in
        months = ordinals * _MONTHS_IN[unit] - early
        year = (months // 12 + 1970).cast(pl.String)
        if unit == "M" or early % _MONTHS_IN[unit]:
            return year + "-" + (months % 12 + 1).cast(pl.String).str.zfill(2)
        return year + "-Q" + (months % 12 // 3 + 1).cast(pl.String) if unit == "Q" else year
    if unit == "W":
        days = (ordinals * 7 - 10 + _WEEKDAYS.index(last)).cast(pl.Date)
        return days.dt.to_string("%G-W%V") if last == "SUN" else days
    if unit not in _MICROSECONDS_IN:
        raise ValueError(f"it holds periods of {frequency}; convert them with to_timestamp")
    return (ordinals * _MICROSECONDS_IN[unit]).cast(pl.Datetime("us"))


def arrow_table(name: str, form: str, content: bytes) -> Table:
    """`form` is `parquet`, `arrow` or `arrows`. Columns are read singly, so an unused one stops nothing."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    source = pa.BufferReader(content)
    try:
        if form == "parquet":
            file = pq.ParquetFile(source)
            header = file.schema_arrow.names
            rows = file.metadata.num_rows
        else:
            table = (pa.ipc.open_file if form == "arrow" else pa.ipc.open_stream)(source).read_all()
            header = table.column_names
            rows = table.num_rows
    except (pa.ArrowException, OSError) as error:
        raise unreadable(name, error) from None

    def column(at: int, whole: bool) -> pl.Series:
        heading = header[at]
        try:
            if form != "parquet":
                return from_arrow(table[: None if whole else GLIMPSED_ROWS], at)
            if whole or rows <= GLIMPSED_ROWS:
                part = file.read([heading])
            else:
                part = next(file.iter_batches(GLIMPSED_ROWS, columns=[heading]))
            return from_arrow(part, part.schema.get_all_field_indices(heading)[header[:at].count(heading)])
        except (pa.ArrowException, OSError) as error:
            raise ValueError(error) from None

    return _typed_table(name, header, rows, column)
