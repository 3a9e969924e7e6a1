"""Columns of dates and times, read as the clock on the wall showed them."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import timedelta
from typing import NamedTuple

import numpy as np
import polars as pl

from fppb_stream.reading.history import Audit
from fppb_stream.reading.table import as_text
from fppb_stream.reading.values.days import EPOCH, ORDERS, period_of, readings_of_all
from fppb_stream.reading.values.numeric_dates import DAY, NumericDates, from_excel, read_numeric_dates
from fppb_stream.reading.values.slips import all_but_slips, are_slips
from fppb_stream.reading.values.times_of_day import split_clocks
from fppb_stream.reading.vocabulary import plain
from fppb_stream.support.errors import InputError, Question

_SLICE = 1 << 20
_SPELT = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


class Moments(NamedTuple):
    times: pl.DataFrame
    """`wall`, in microseconds since 1970, and its `offset` from UTC in seconds, if the file gives one."""
    dated: bool = True
    """False for plain day numbers."""
    period: str = "1d"
    """The natural length of a round."""
    order: str | None = None
    """Of a written date's parts, if it was given or mattered."""


def read_moments(columns: Sequence[pl.Series], what: str, order: str | None, audit: Audit) -> Moments:
    """One column from each file. A file whose own dates do not settle their order follows the others."""
    read = [_typed(column, what, order, audit) for column in columns]
    written = [column for column in read if isinstance(column, _Written)]
    settled = {column.orders[0] for column in written if len(column.orders) == 1}
    moments = [c if isinstance(c, Moments) else c.read(settled, what, audit) for c in read]
    return moments[0]._replace(times=pl.concat([part.times for part in moments]))


def in_zone(times: pl.DataFrame, zone: str) -> pl.DataFrame:
    """Times with an offset are moved to the zone. Those without are taken to be in it already."""
    instant = (pl.col("wall") - pl.col("offset") * 10**6).cast(pl.Datetime("us", "UTC"))
    moved = _wall_and_offset(instant.dt.convert_time_zone(zone))
    return times.select(wall=pl.coalesce(moved["wall"], "wall"), offset=moved["offset"])


def _wall_and_offset(zoned: pl.Expr) -> dict[str, pl.Expr]:
    wall = zoned.dt.replace_time_zone(None).dt.epoch("us")
    return {"wall": wall, "offset": (wall - zoned.dt.epoch("us")) // 10**6}


def _times(wall: pl.Series, offset: int | None = None) -> pl.DataFrame:
    wall = wall.cast(pl.Int64, strict=False)
    on_calendar = pl.col("wall").is_between(-719_162 * DAY, 2_932_896 * DAY)
    return wall.to_frame("wall").select(
        wall=pl.when(on_calendar).then("wall"), offset=pl.lit(offset, pl.Int64)
    )


def _typed(column: pl.Series, what: str, order: str | None, audit: Audit) -> "Moments | _Written":
    if isinstance(column.dtype, pl.Datetime) and column.dtype.time_zone:
        return Moments(column.to_frame("time").select(**_wall_and_offset(pl.col("time"))))
    if column.dtype in (pl.Date, pl.Datetime):
        return Moments(_times(column.dt.epoch("us")))
    if column.dtype == pl.Duration:  # since some beginning
        return Moments(_times(column.dt.total_microseconds()), dated=False)
    if column.dtype.is_numeric():
        numbers = column.cast(pl.Float64).fill_nan(None)
    else:
        text = as_text(column)
        sample = text.filter(text.str.contains("[0-9]")).head(1000)
        if sample.str.contains(r"^-?\d+([.,]\d+)?$").sum() <= sample.len() / 2:
            return _Written(text, order, what, audit)
        numbers = text.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False).fill_nan(None)
    read = read_numeric_dates(numbers, what, order, audit)
    if isinstance(read, NumericDates):
        return Moments(_times(read.wall, read.offset), read.dated, read.period)
    return _Written(read.fill_null(as_text(column)), order, what, audit)


class _Written:
    """Text. Few distinct days are written however long the log, so each is worked out once, in Python."""

    def __init__(self, text: pl.Series, given: str | None, what: str, audit: Audit):
        slices = [text.slice(at, _SLICE) for at in range(0, max(text.len(), 1), _SLICE)]
        self._parts = list(map(_split, slices))
        days = dict.fromkeys(
            day for part in self._parts for day in part["day"].drop_nulls().unique(maintain_order=True)
        )
        self._days = readings_of_all(list(days), given == "ymd", what, audit)
        self._given = given
        self.orders = self._best_orders()

    def _best_orders(self) -> list[str]:
        """The orders that read the most days, with the one that puts them closest together first."""
        days = {order: [ways[order] for ways in self._days.values() if order in ways] for order in ORDERS}
        most = max(map(len, days.values()))
        orders = [order for order in ORDERS if len(days[order]) == most]
        if not most:
            return orders
        span = {order: max(days[order]) - min(days[order]) for order in ORDERS if days[order]}
        if "ymd" in orders and len(orders) > 1:
            # A two-digit year seldom comes first, unless taking it last would spread the log over decades.
            compact = 3 * span["ymd"] < min(span[order] for order in orders[:-1]) and most > 12
            if not compact and len({tuple(days[order]) for order in orders}) > 1:
                orders.remove("ymd")
        for order in ("dmy", "mdy"):  # one mistyped day must not scatter the others over the year
            lost = most - len(days[order])
            if lost and are_slips(lost, most) and 2 * span[order] < span[orders[0]]:
                orders.append(order)
        return sorted(orders, key=span.__getitem__)

    def read(self, settled: set[str], what: str, audit: Audit) -> Moments:
        given = self._given
        orders = [given] if given else [order for order in self.orders if order in settled] or self.orders
        for text, ways in self._days.items():
            dates = {order: ways[order] for order in ORDERS if order in ways and order in orders}
            if len(set(dates.values())) > 1:
                choices = [f"--date-order {o} if it is {EPOCH + timedelta(day)}" for o, day in dates.items()]
                raise Question(
                    f"{what} has two readings, as in {text!r}; add {', or '.join(choices)}",
                    date_order=orders[0],
                )
        order = orders[0]
        if mattered := any(len({ways.get(o) for o in ORDERS}) > 1 for ways in self._days.values()):
            audit.note(f"dates in {what} have the {_SPELT[order]}")
        known = {text: ways[order] * DAY for text, ways in self._days.items() if order in ways}
        periods = {text: period_of(text) for text in known}
        tally = Counter(periods.values())
        period = max(["1d", *sorted(tally)], key=tally.__getitem__)
        known = {text: day for text, day in known.items() if periods[text] == period}  # a month is no day
        if period == "1mo":
            _check_short_years(known, what, audit)
        # A spreadsheet's date cell that lost its format shows as a day number among the dates.
        serials = pl.Series(
            [text for text in self._days if re.fullmatch(r"[1-6]\d{4}(\.\d+)?", text)], dtype=pl.String
        )
        known |= zip(serials, from_excel(serials.cast(pl.Float64)).cast(pl.Int64), strict=True)
        midnight = pl.col("day").cast(pl.String).replace_strict(known, default=None, return_dtype=pl.Int64)
        times = []
        while self._parts:  # each is let go as soon as it is used
            times.append(self._parts.pop(0).select(wall=midnight + pl.col("micros"), offset="offset"))
        return Moments(pl.concat(times), period=period, order=order if mattered else given)


def _check_short_years(months: Iterable[str], what: str, audit: Audit) -> None:
    """Jan-23 is a month of 2023, unless the numbers vary as the days of a month do and years would not."""
    short = [text for text in months if not re.search(r"\d{4}", text)]
    numbers = {int(re.sub(r"\D", "", text)) for text in short}
    names = {plain(re.sub(r"[\W\d]", "", text)) for text in short}
    if not numbers or not numbers <= set(range(1, 32)):
        return
    span = max(numbers) - min(numbers) + 1
    if span <= len(names) or (len(names) == 12 and len(numbers) == span < 28):
        return
    mend = """add the year, as in --derive "full=date || ' 2024'" --time full"""
    if len(names) == 1 or span > 10:
        raise InputError(
            f"{what} seems to have days with no year, such as {short[0]!r}; {mend}, "
            "or if they are months, write their years with four digits"
        )
    audit.warn(f"{short[0]!r} in {what} was read as a month and a year; if it is a day, {mend}")


def _split(text: pl.Series) -> pl.DataFrame:
    day = pl.col("rest").cast(pl.Categorical(pl.Categories.random()))  # a quarter of the memory of text
    return split_clocks(text).select("offset", day=day, micros=pl.when("timed").then("micros").otherwise(0))


def in_order(labels: pl.Series) -> list[str]:
    """That of the calendar if all are dates, and else their natural order."""
    ordered = pl.Series(sorted(labels, key=_natural), dtype=pl.String)
    with suppress(InputError):
        if all_but_slips(ordered.head(100).str.contains(r"\d\D+\d|\pL{3}\W*\d\d|\d\d\W*\pL{3}")):
            wall = read_moments([ordered], "", None, Audit()).times["wall"]
            if are_slips(wall.null_count(), wall.len()):
                ordered = ordered.gather(np.argsort(wall.to_numpy(), kind="stable"))
    return ordered.to_list()


def _natural(label: str) -> tuple[list[str], str]:
    parts = re.split(r"(\d+)", label)
    return [part.zfill(30) if part.isdigit() else part.casefold() for part in parts], label
