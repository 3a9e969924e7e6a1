"""Columns of dates and times, in words or as plain numbers, read as the clock on the wall showed them."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import timedelta
from typing import NamedTuple

import numpy as np
import polars as pl

from fppb_stream.reading.history import Audit
from fppb_stream.reading.values.cells import all_but_slips, are_slips, as_text
from fppb_stream.reading.values.days import EPOCH, ORDERS, period_of, readings, readings_of_all
from fppb_stream.reading.values.times_of_day import split_clocks
from fppb_stream.reading.vocabulary import plain
from fppb_stream.support.arrays import Dates, Floats, Ints
from fppb_stream.support.errors import InputError, Question

_SLICE = 1 << 20
_SPELT = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}

DAY = 86_400 * 10**6
PLAIN_CLOCK = "if it is a plain clock, give a round's length in its units, as --every 1440 does for minutes"
_EXCEL_EPOCH = -25_569
_LAST_OF_R = 22_000  # March 2030 as R counts, and March 1960 as Excel does
_EPOCH_UNITS = [("seconds", 1e6), ("milliseconds", 1e3), ("microseconds", 1.0), ("nanoseconds", 1e-3)]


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


def read_moment(text: str, flag: str, order: str | None, zone: str | None, log: Moments | None) -> Moments:
    """One that an option gives, on the clock of the zone, or else on that of the log's nearest time."""
    read = read_moments([pl.Series([text])], flag, order or (log.order if log else None), Audit())
    if zone:
        return read._replace(times=in_zone(read.times, zone))
    wall, offset = read.times.row(0)
    if log is None or wall is None or offset is None:
        return read
    on_each_clock = wall + (pl.col("offset") - offset) * 10**6
    nearest = log.times.drop_nulls().bottom_k(1, by=(pl.col("wall") - on_each_clock).abs())
    return read._replace(times=nearest.with_columns(wall=on_each_clock)) if nearest.height else read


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
    read = _numeric(numbers, what, order, audit)
    if isinstance(read, Moments):
        return read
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
        day_numbers = [text for text in self._days if re.fullmatch(r"[1-6]\d{4}(\.\d+)?", text)]
        serials = pl.Series(day_numbers, dtype=pl.String)
        known |= zip(serials, _from_excel(serials.cast(pl.Float64)).cast(pl.Int64), strict=True)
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


def _numeric(numbers: pl.Series, what: str, order: str | None, audit: Audit) -> Moments | pl.Series:
    """The moments that the numbers count, or else text of the dates that their digits spell."""
    typical = pl.select(pl.lit(numbers).abs().median()).item() or 0
    is_whole = numbers == numbers.round()
    whole = numbers.set((~is_whole).fill_null(False), None) if all_but_slips(is_whole) else None
    if whole is not None and typical:
        if 1e6 < typical < 4e7:  # such as 20240131
            return _digits(whole, 8)
        short = _short(whole) if (1e4 if order else 6e4) < typical < 1e6 else None
        if (short is None or not order) and (compact := _compact(whole, typical, what, audit)):
            return compact
        if short is not None:
            return short
    if years := _years(numbers if whole is None else whole, what, audit):
        return years
    if typical < 10_000:
        audit.note(f"{what} holds plain numbers, read as days")
        return Moments(_times((numbers * DAY).round()), dated=False)
    if 100 * (numbers < typical / 3).sum() > max(100, 5 * numbers.count()):  # too many to be slips
        audit.warn(f"{what} was read as dates, but begins near 0; {PLAIN_CLOCK}")
    if typical < 1e5:
        return _day_numbers(numbers, typical, what, audit)
    unit, scale = next((u, s) for u, s in _EPOCH_UNITS if typical * s < 1e16 or s < 1)
    if typical * scale < 365 * DAY:
        audit.warn(f"{what} was read as {unit}; if it holds dates, write them like 2024-01-31; {PLAIN_CLOCK}")
    audit.note(f"{what} holds {unit} since 1970, in UTC")
    return Moments(_times((numbers * scale).round(), offset=0))


def _day_numbers(numbers: pl.Series, typical: float, what: str, audit: Audit) -> Moments:
    """Excel counts days from 1900, and R from 1970. Few logs are old enough for it to be in doubt."""
    as_r, as_excel = (EPOCH + timedelta(int(typical) + epoch) for epoch in (0, _EXCEL_EPOCH))
    if typical < _LAST_OF_R:
        audit.warn(
            f"{what} was read as R's day numbers, so {int(typical)} is {as_r}; if they are Excel's and that "
            f"is {as_excel}, use --time day --derive \"day=DATE '1899-12-30' + COLUMN * INTERVAL '1 day'\""
        )
        return Moments(_times((numbers * 86_400).round() * 10**6))
    if typical < -_EXCEL_EPOCH:
        audit.warn(f"{what} was read as Excel's day numbers, so {int(typical)} is {as_excel}")
    audit.note(f"{what} holds Excel's day numbers")
    return Moments(_times(_from_excel(numbers)))


def _years(numbers: pl.Series, what: str, audit: Audit) -> Moments | None:
    """Such as 2023, 2023.496, or 2023.07 for July."""
    whole = (numbers == numbers.round()).all()
    years = numbers.filter(numbers.is_between(*((1700, 2199) if whole else (1900, 2100))))
    slips = numbers.count() - years.len()
    if years.len() <= 2 * slips or slips > max(1, years.len() / 100):
        return None
    distinct = years.unique().sort().to_numpy()
    year, part = np.divmod(distinct, 1)
    january = (year - 1970).astype(np.int64).astype("datetime64[Y]")
    decimals = next((places for places in range(9) if (distinct.round(places) == distinct).all()), 9)
    rounding = 0.51 * 10.0**-decimals
    first: Dates = january
    period = "1y"
    if whole:
        audit.note(f"{what} holds years")
    elif (months := _months_of_decimals(part, decimals, rounding)) is not None:
        first = january + months.astype("timedelta64[M]")
        period = "1mo"
    else:
        length = ((january + np.timedelta64(1, "Y")).astype("datetime64[D]") - january).astype(np.int64)
        days = part * length  # one that was rounded down to just before midnight is put back
        days = np.where(np.abs(days - days.round()) <= rounding * length, days.round(), days)
        first = january + (days * DAY).round().astype("timedelta64[us]")
        period = "1d"
    if not whole:
        example = np.datetime_as_string(first[distinct.argmax()], "M" if period == "1mo" else "D")
        audit.warn(
            f"{what} was read as years with decimals, so {distinct.max()} is {example}; "
            "if it counts days, add --every 1"
        )
    wall = first.astype("datetime64[us]").astype(np.int64)
    return Moments(_times(numbers.replace_strict(distinct, wall, default=None)), period=period)


def _months_of_decimals(part: Floats, decimals: int, rounding: float) -> Ints | None:
    """From 0, if the parts of years are months' numbers, or twelfths that begin or halve months."""
    if decimals == 2 and len(part) > 2 and ((part > 0.005) & (part < 0.125)).all():
        return (part * 100).round().astype(np.int64) - 1
    for twelfths in (12 * part, 12 * part - 0.5):
        if (np.abs(twelfths - twelfths.round()) <= 12 * rounding).all() and (len(part) > 2 or decimals < 3):
            return twelfths.round().astype(np.int64).clip(0, 11)
    return None


def _from_excel(serials: pl.Series) -> pl.Series:
    return ((serials + _EXCEL_EPOCH) * 86_400).round() * 10**6


def _digits(numbers: pl.Series, width: int = 0) -> pl.Series:
    return numbers.cast(pl.Int64, strict=False).cast(pl.String).str.zfill(width)


def _compact(numbers: pl.Series, typical: float, what: str, audit: Audit) -> Moments | None:
    """Such as 202401311430. Of counts from 1970, few would chance to spell a date and a time."""
    digits = len(str(int(typical)))
    if digits not in (6, 10, 12, 14) or not "19" <= str(int(typical))[:2] <= "21":
        return None
    text = _digits(numbers) + "00000101000000"[digits:]
    wall = text.str.to_datetime("%Y%m%d%H%M%S", strict=False).dt.epoch("us")
    if wall.count() < 0.9 * numbers.count():
        return None
    audit.note(f"{what} is written {'YYYYMMDDhhmmss'[:digits]}")
    return Moments(_times(wall), period="1mo" if digits == 6 else "1d")


def _short(numbers: pl.Series) -> pl.Series | None:
    """Such as 240131 or 310124, with marks put in."""
    text = _digits(numbers, 6).str.replace(r"^(\d\d)(\d\d)(\d\d)$", "${1}/${2}/${3}")
    ways = [readings(day) for day in text.drop_nulls().unique(maintain_order=True).head(2000)]
    return text if any(sum(order in way for way in ways) > 0.9 * len(ways) for order in ORDERS) else None
