"""Times of day: picked out of text that may also hold a date, or written as plain numbers such as 745."""

import re

import numpy as np
import polars as pl

from fppb_stream.reading.history import Audit
from fppb_stream.reading.values.cells import all_but_slips, are_slips, as_text
from fppb_stream.reading.vocabulary import SHORT_UNITS, words_of
from fppb_stream.support.arrays import Floats

_SECONDS = r"(?::(?P<second>\d\d)(?:[.,](?P<part>\d+))?)?"
_TIME = rf"(?P<hour>\d\d?)(?:[:h](?P<minute>\d\d){_SECONDS}|\s?(?P<bare>[ap])\.?\s?m\b\.?)"
_HALF = r"(?:\s*(?P<half>[ap])\.?\s?m\b\.?)?"
_ZONE = r"\s*(?P<utc>z\b|utc|gmt)?\s*(?:(?P<sign>[+-])(?P<zone_hour>\d\d?):?(?P<zone_minute>\d\d)?\b)?"
_CLOCK = re.compile(f"(?i){_TIME}{_HALF}{_ZONE}")
_DAY = r"\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4}"
_DATE = rf"^(\d{{8}}|{_DAY})"
_MERIDIEM = r" ?[aApP]\.?\s?[mM]\b"
_RESPELLINGS = [
    (r"(^|\s)0 days?,? ", "${1}"),  # a duration, as pandas writes it
    (r"(?i)(^|\s)(12(:00)? ?)?(noon|midday)$", "${1}12:00"),
    (r"(?i)(^|\s)(12(:00)? ?)?midnight$", "${1}00:00"),
    (r"(?:上午|午前|오전)\s*(\d\d?:[\d:]+)", "${1} am"),
    (r"(?:下午|午後|오후)\s*(\d\d?:[\d:]+)", "${1} pm"),
    (rf"^({_MERIDIEM}\.?) ?(\d\d?:[\d:]+)", "${2} ${1}"),
    (rf"(^|\s)(\d\d?)[.,]?(\d\d)({_MERIDIEM})", "${1}${2}:${3}${4}"),
    (r"(:\d\d) ?([aApP])\.?$", "${1} ${2}m"),
    (r"(?i)(^|\s)(\d\d?)\.(\d\d) ?uhr$", "${1}${2}:${3}"),
    (rf"^(\d\d?)\.?(\d\d),? ({_DAY})$", "${3} ${1}:${2}"),  # a date after its time
    (rf"^(\d\d?:[\d:]+) ?[-_/] ?({_DAY})$", "${2} ${1}"),
    (r"^(\d{4}):(\d\d):(\d\d) ", "${1}-${2}-${3} "),  # a camera's
    (r"^(\d\d\pL{3}\d{2,4}):", "${1} "),  # SAS's
    (r"(\d) ?(\([\pL ]+\)|\[?\pL+/[\pL_/]+\]?)$", "${1}"),  # a zone's long name
    (_DATE + r"[T _-](\d\d)-?(\d\d)-?(\d\d)", "${1} ${2}:${3}:${4}"),
    (_DATE + r"[T _](\d\d)(\d\d)", "${1} ${2}:${3}"),
    (_DATE + r",? (\d\d?)\.(\d\d)\.(\d\d)", "${1} ${2}:${3}:${4}"),
    (_DATE + r",? (\d\d?)\.(\d\d)\b", "${1} ${2}:${3}"),
    (_DATE + r"[T ](\d\d?)h?$", "${1} ${2}:00"),
]

TWELVE_HOURS = "seems to be on a 12-hour clock with no AM or PM, as none of its times is after 12:59"
LAST_HOUR = 48
"""A night's hours count on from 24."""

_CLOCK_WORDS = {"time", "hour", "hhmm", "clock", "hora", "horario", "heure", "uhrzeit", "zeit", "ora", "tijd"}
_UNIT_WORDS = {*SHORT_UNITS, "elapsed", "decimal"}
_DOTTED = r"^\d\d?[.,][0-5]\d$"
_SAMPLE = 10_000


def with_plain_digits(text: pl.Series) -> pl.Series:
    """East Asian keyboards type digits and signs at full width."""
    wide = text.str.contains("[\uff01-\uff5e]")
    return text.str.normalize("NFKC").zip_with(wide, text) if wide.any() else text


def split_clocks(text: pl.Series) -> pl.DataFrame:
    """The `rest` of each text, whether it is `timed`, the `micros` since midnight, the `offset` in seconds.

    The last two are null where there is none, or it cannot be.
    """
    usual = _usual(text, text.drop_nulls().head(1000))
    first = usual.drop_nulls().head(1).to_list() or [""]
    shape = re.sub(r"[0-9]", "[0-9]", pl.escape_regex(first[0][:100]))
    if usual.str.contains(f"^{shape}$").all():
        return _all_alike(usual, _CLOCK.search(first[0]))
    text = with_plain_digits(text)
    text = _usual(text, text)
    written = text.str.extract(_CLOCK.pattern, 0)
    distinct = written.unique().drop_nulls()
    known = _read(distinct.str.extract_groups(_CLOCK.pattern).struct.unnest()).with_columns(text=distinct)
    clocks = written.to_frame("text").join(known, "text", "left", maintain_order="left").drop("text")
    rest = text.str.replace(_CLOCK.pattern, " ").str.strip_chars(" ,")
    return clocks.with_columns(rest=rest, timed=written.is_not_null())


def hours_of_day(text: pl.Series) -> pl.Series:
    """A date beside the time is passed over, so one column can give both the round and the position."""
    clocks = split_clocks(text)
    hours = pl.Series(clocks["micros"].to_numpy() / 1e6 / 3600, nan_to_null=True)
    alone_or_dated = clocks["rest"].str.contains(r"(?i)^(|uhr|hrs?|h)$|\d\D+\d|^\d{8}$").fill_null(False)
    hours = hours.set(~alone_or_dated, None)
    if hours.has_nulls():  # with no date, the hours of a night may count on from 24
        parts = text.str.extract_groups(r"^(2[4-9]|3\d|4[0-7]):([0-5]\d)(?::([0-5]\d))?$").struct.unnest()
        hour, minute, second = (part.cast(pl.Float64).to_numpy() for part in parts)
        late = (hour * 3600 + minute * 60 + np.nan_to_num(second)) / 3600
        hours = hours.fill_null(pl.Series(late, nan_to_null=True))
    return hours


def clock_text(hours: pl.Series) -> pl.Series:
    seconds = (hours * 3600).round().cast(pl.Int64, strict=False)
    hour, minute, second = (
        part.cast(pl.String).str.zfill(2) for part in (seconds // 3600, seconds // 60 % 60, seconds % 60)
    )
    return hour + ":" + minute + ":" + second


def on_a_12_hour_clock(hours: Floats, column: pl.Series) -> bool:
    """Whether the times run all round the dial, and yet none is after noon or says AM or PM."""
    hours = hours[hours > 0]  # midnight stands for a time that is not known, on either clock
    if len(hours) < 10 or not all_but_slips(hours < 13) or hours.min() >= 3 or hours.max() < 11:
        return False
    return all_but_slips(~as_text(column.head(_SAMPLE)).str.contains(r"(?i)\d\s?[ap]\.?\s?m?\b"))


def _usual(text: pl.Series, sample: pl.Series) -> pl.Series:
    """Respelt in those ways that any of the sample needs."""
    sample = sample.filter(sample.str.contains("|".join(f"(?:{unusual})" for unusual, _ in _RESPELLINGS)))
    for unusual, usual in _RESPELLINGS:
        if sample.str.contains(unusual).any():
            text, sample = (column.str.replace(unusual, usual) for column in (text, sample))
    return text


def _all_alike(text: pl.Series, example: re.Match[str] | None) -> pl.DataFrame:
    """Where a machine wrote them, each part is at one place in all, which is far quicker than a search."""
    whole = pl.col("text")

    def part(name: str) -> pl.Expr:
        if example is None or example[name] is None:
            return pl.lit(None, pl.String)
        return whole.str.slice(example.start(name), len(example[name]))

    parts = text.to_frame("text").lazy().with_columns(**{name: part(name) for name in _CLOCK.groupindex})
    rest = whole if example is None else whole.str.head(example.start())
    if example and example.end() < len(example.string):
        rest = rest + " " + whole.str.slice(example.end())
    return _read(parts, rest=rest.str.strip_chars(" ,"), timed=pl.lit(example is not None))


def _read(parts: pl.DataFrame | pl.LazyFrame, **more: pl.Expr) -> pl.DataFrame:
    def number(name: str) -> pl.Expr:
        return pl.col(name).cast(pl.Int64, strict=False).fill_null(0)

    half = pl.coalesce("half", "bare").str.to_lowercase()
    hour = pl.col("hour").cast(pl.Int64, strict=False)
    hour = (
        pl.when(half.is_null() | ((half == "p") & (hour > 12)))
        .then(hour)
        .when(hour <= 12)
        .then(hour % 12 + 12 * (half == "p").cast(pl.Int64))
    )
    part = pl.col("part").str.pad_end(6, "0").str.head(6).cast(pl.Int64, strict=False).fill_null(0)
    micros = ((hour * 60 + number("minute")) * 60 + number("second")) * 10**6 + part
    real = (number("minute") < 60) & (number("second") <= 60) & (micros <= 86_400 * 10**6)
    offset = (number("zone_hour") * 60 + number("zone_minute")) * pl.when(sign="-").then(-60).otherwise(60)
    offset = pl.when(pl.coalesce("utc", "sign").is_not_null()).then(offset)
    return parts.lazy().select(micros=pl.when(real).then(micros), offset=offset, **more).collect()


def names_a_time(heading: str) -> bool:
    words = words_of(heading)
    return bool(words & _CLOCK_WORDS) and not words & _UNIT_WORDS


def among_times(
    text: pl.Series, numbers: pl.Series, hours: pl.Series, what: str, audit: Audit, named_as_time: bool
) -> pl.Series | None:
    """The hours of a column that has both times and plain numbers. None if the times are the strays."""
    if not hours.count():
        return None
    signs = hours.count() + text.str.contains(r"^0\d{3}$").sum()
    if not named_as_time and are_slips(signs, hours.count() + numbers.count()):
        return None
    if not (named_as_time or hours.count() >= numbers.count() or signs > hours.count()):
        within_a_day = all_but_slips(numbers.is_between(0, 24))
        return hours.fill_null(numbers) if within_a_day and hours.max() else None
    plain = numbers.to_numpy()
    compact = text.str.contains(r"^\d{3,4}$").to_numpy()
    if compact.sum() > hours.count():  # then 15 is a quarter past midnight
        compact = text.str.contains(r"^\d{1,4}$").to_numpy()
    read = np.where(compact, _from_hhmm(plain), np.where((plain >= 0) & (plain <= LAST_HOUR), plain, np.nan))
    if hours.count() < numbers.count() and 2 * np.isfinite(read).sum() < numbers.count():
        return None
    fractional = (text.str.contains("[.,]") & numbers.is_not_null()).to_numpy() & np.isfinite(read)
    dotted = fractional & text.str.contains(_DOTTED).to_numpy()
    if 2 * dotted.sum() >= fractional.sum():
        read = np.where(dotted, _from_hhmm(np.round(plain * 100)), read)
    if (unsure := np.flatnonzero(fractional & (plain % 1 > 0))).size:
        example = text[int(unsure[0])]
        hour, minute = divmod(round(read[unsure[0]] * 60), 60)
        audit.warn(
            f"{example!r}, among the times in {what}, was read as {hour}:{minute:02}; "
            "if that is wrong, write such times with a colon"
        )
    return hours.fill_null(pl.Series(read, nan_to_null=True))


def as_hours(
    numbers: Floats, column: pl.Series, heading: str, ends: list[float], audit: Audit
) -> Floats | None:
    """The hours of a column of numbers that are all times, such as 0630 or 6.30; else None."""
    some = np.unique(numbers[:_SAMPLE][~np.isnan(numbers[:_SAMPLE])])
    if not len(some) or not all(0 <= end <= LAST_HOUR for end in ends):
        return None
    text = as_text(column.head(_SAMPLE))
    named = names_a_time(heading)
    what = f"column {heading!r}"
    if named and _are_dotted(some, text, what, audit):
        return _from_hhmm(np.round(numbers * 100, 6))
    padded = text.str.contains(r"^0\d{3}(\d\d)?$").any()
    if np.median(some) < 100 and are_slips((some >= 100).sum(), len(some)) and (some >= 100).any():
        return None  # one 0815 among plain hours
    bounded = len(ends) == 2
    read = _from_hhmmss if np.median(some) >= 10_000 else _from_hhmm
    spoilt = np.isnan(read(some)).sum()
    if (np.median(some) < 100 and not padded) or spoilt > max(1, len(some) / 10) or 2 * spoilt >= len(some):
        return None
    if (named and padded) or (bounded and (named or (padded and np.median(some) >= 100))):
        return read(numbers)
    if not named:
        return None
    if len(some) - spoilt < 4:  # so few might spell times by chance
        audit.warn(f"{what} was read as plain numbers; if 815 is 8:15, add --start 0 --end 24")
        return None
    audit.warn(
        f"{what} was read as times of day, so 815 is 8:15; "
        "if it holds plain numbers, give --start and --end in their unit"
    )
    return read(numbers)


def _are_dotted(some: Floats, text: pl.Series, what: str, audit: Audit) -> bool:
    """Whether 6.30 is half past six. Of decimal hours, four in ten would have minutes over 59."""
    minutes = np.round(some % 1 * 100, 6)
    possible = (minutes % 1 == 0) & (minutes < 60)
    minutes = np.unique(minutes[possible])
    if not all_but_slips(possible) or not (minutes % 25).any() or np.median(some) > 24:
        return False
    padded = text.str.contains(r"[.,][1-5]0$").any()
    in_fives = len(minutes) >= 3 and not (minutes % 5).any() and {5, 15, 35, 45, 55} & {*minutes}
    if len(minutes) >= (10 if possible.all() else 15) or in_fives:
        audit.warn(
            f"{what} was read as hours and minutes, so 6.30 is 6:30; if it holds decimal hours, "
            "give them another name with --derive, and that name to --position"
        )
        return True
    if padded or (minutes % 10).any():
        audit.warn(f"{what} was read as decimal hours; if 6.30 is 6:30, write the times with a colon")
    return False


def _from_hhmm(numbers: Floats) -> Floats:
    real = (numbers % 1 == 0) & (numbers % 100 < 60) & (numbers >= 0) & (numbers <= 2400)
    return np.where(real, (numbers // 100 * 60 + numbers % 100) / 60, np.nan)


def _from_hhmmss(numbers: Floats) -> Floats:
    seconds = np.round(_from_hhmm(numbers // 100) * 3600) + numbers % 100
    return np.where(numbers % 100 < 60, seconds / 3600, np.nan)
