"""Columns of dates and times, read as the clock on the wall showed them."""

import re
from collections.abc import Sequence
from datetime import timedelta
from typing import NamedTuple

import polars as pl

from fppb_stream.events.history import Account
from fppb_stream.events.reading.clocks import split_clocks
from fppb_stream.events.reading.days import EPOCH, ORDERS, readings
from fppb_stream.events.reading.tables import as_text
from fppb_stream.model.errors import InputError

DAY = 86_400 * 10**6
_SLICE = 1 << 20
_EXCEL_EPOCH = -25_569
_EPOCH_UNITS = [("seconds", 1e6), ("milliseconds", 1e3), ("microseconds", 1.0), ("nanoseconds", 1e-3)]
_BASIC_ISO = r"^(\d{8})[T _](\d\d)(\d\d)(\d\d)?"
_SPELT = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


class Moments(NamedTuple):
    times: pl.DataFrame
    """`wall`, in microseconds since 1970, and its `offset` from UTC in seconds, if the file gives one."""
    dated: bool = True
    """False for plain day numbers."""
    period: str = "1d"
    """The natural length of a round."""


def read_moments(columns: Sequence[pl.Series], what: str, order: str | None, account: Account) -> Moments:
    """One column from each file. A file whose own dates do not settle their order follows the others."""
    read = [_typed(column, what, account) or _Written(as_text(column)) for column in columns]
    written = [column for column in read if isinstance(column, _Written)]
    settled = {column.orders[0] for column in written if len(column.orders) == 1}
    moments = [c if isinstance(c, Moments) else c.read(order, settled, what, account) for c in read]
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


def _typed(column: pl.Series, what: str, account: Account) -> Moments | None:
    if isinstance(column.dtype, pl.Datetime) and column.dtype.time_zone:
        return Moments(column.to_frame("time").select(**_wall_and_offset(pl.col("time"))))
    if column.dtype in (pl.Date, pl.Datetime):
        return Moments(_times(column.dt.epoch("us")))
    if column.dtype.is_numeric():
        numbers = column.cast(pl.Float64).fill_nan(None)
    else:
        text = as_text(column)
        sample = text.filter(text.str.contains("[0-9]")).head(1000)
        if sample.str.contains(r"^-?\d+([.,]\d+)?$").sum() <= sample.len() / 2:
            return None
        numbers = text.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False).fill_nan(None)
    typical = pl.select(pl.lit(numbers).abs().median()).item() or 0
    whole = bool((numbers == numbers.round()).all())
    if whole and 1e6 < typical < 4e7:  # such as 20240131
        return (
            None if column.dtype == pl.String else _Written(_digits(numbers)).read(None, set(), what, account)
        )
    if whole and (compact := _compact(numbers, typical, what, account)):
        return compact
    if whole and numbers.is_between(1700, 2199).all() and typical:
        account.note(f"{what} holds years")
        return Moments(
            _times(pl.select(pl.date(pl.lit(numbers), 1, 1)).to_series().dt.epoch("us")), period="1y"
        )
    if typical < 10_000:
        account.note(f"{what} holds plain numbers, read as days")
        return Moments(_times((numbers * DAY).round()), dated=False)
    if typical < 1e5:
        account.note(f"{what} holds Excel's day numbers")
        return Moments(_times(_from_excel(numbers)))
    unit, scale = next((u, s) for u, s in _EPOCH_UNITS if typical * s < 1e16 or s < 1)
    account.note(f"{what} holds {unit} since 1970, in UTC")
    return Moments(_times((numbers * scale).round(), offset=0))


def _compact(numbers: pl.Series, typical: float, what: str, account: Account) -> Moments | None:
    """Such as 202401311430. Read as counts from 1970, few would chance to spell a date and a time."""
    digits = len(str(int(typical)))
    if digits not in (6, 10, 12, 14) or not "19" <= str(int(typical))[:2] <= "21":
        return None
    text = numbers.cast(pl.Int64, strict=False).cast(pl.String) + "00000101000000"[digits:]
    wall = text.str.to_datetime("%Y%m%d%H%M%S", strict=False).dt.epoch("us")
    if wall.count() < 0.9 * numbers.count():
        return None
    account.note(f"{what} is written {'YYYYMMDDhhmmss'[:digits]}")
    return Moments(_times(wall), period="1mo" if digits == 6 else "1d")


def _digits(numbers: pl.Series) -> pl.Series:
    return numbers.cast(pl.Int64, strict=False).cast(pl.String).str.zfill(8)


def _from_excel(serials: pl.Series) -> pl.Series:
    return ((serials + _EXCEL_EPOCH) * 86_400).round() * 10**6


class _Written:
    """Text. Few distinct days are written however long the log, so each is worked out once, in Python."""

    def __init__(self, text: pl.Series):
        slices = [text.slice(at, _SLICE) for at in range(0, max(text.len(), 1), _SLICE)]
        self._parts = list(map(_split, slices))
        days = dict.fromkeys(
            day for part in self._parts for day in part["day"].drop_nulls().unique(maintain_order=True)
        )
        self._days = {day: readings(day) for day in days}
        self.orders = self._best_orders()

    def _best_orders(self) -> list[str]:
        """The orders that read the most days."""
        days = {order: [ways[order] for ways in self._days.values() if order in ways] for order in ORDERS}
        most = max(map(len, days.values()))
        orders = [order for order in ORDERS if len(days[order]) == most]
        if most and "ymd" in orders and len(orders) > 1:
            # With two-digit years, taking days for years spreads a log over decades.
            span = {order: max(days[order]) - min(days[order]) for order in orders}
            if 3 * span["ymd"] < min(span[order] for order in orders[:-1]) and most > 12:
                return ["ymd"]
            return orders if len({tuple(days[order]) for order in orders}) == 1 else orders[:-1]
        return orders

    def read(self, given: str | None, settled: set[str], what: str, account: Account) -> Moments:
        orders = [given] if given else [order for order in self.orders if order in settled] or self.orders
        for text, ways in self._days.items():
            dates = {order: ways[order] for order in orders if order in ways}
            if len(set(dates.values())) > 1:
                choices = [f"--date-order {o} if it is {EPOCH + timedelta(day)}" for o, day in dates.items()]
                raise InputError(f"{what} has two readings, as in {text!r}; add {', or '.join(choices)}")
        order = orders[0]
        if any(len(ways) and len({ways.get(o) for o in ORDERS}) > 1 for ways in self._days.values()):
            account.note(f"dates in {what} have the {_SPELT[order]}")
        known = {text: ways[order] * DAY for text, ways in self._days.items() if order in ways}
        # A spreadsheet's date cell that lost its format shows as a day number among the dates.
        serials = pl.Series(
            [text for text in self._days if re.fullmatch(r"[1-6]\d{4}(\.\d+)?", text)], dtype=pl.String
        )
        known |= zip(serials, _from_excel(serials.cast(pl.Float64)).cast(pl.Int64), strict=True)
        midnight = pl.col("day").cast(pl.String).replace_strict(known, default=None, return_dtype=pl.Int64)
        times = []
        while self._parts:  # each is let go as soon as it is used
            times.append(self._parts.pop(0).select(wall=midnight + pl.col("micros"), offset="offset"))
        return Moments(pl.concat(times))


def _split(text: pl.Series) -> pl.DataFrame:
    if text.head(1000).str.contains(_BASIC_ISO).any():
        text = text.str.replace(_BASIC_ISO, "${1} ${2}:${3}:${4}").str.replace(r"(:\d\d):(\D|$)", "${1}${2}")
    day = pl.col("rest").cast(pl.Categorical(pl.Categories.random()))  # a quarter of the memory of text
    return split_clocks(text).select("offset", day=day, micros=pl.when("timed").then("micros").otherwise(0))
