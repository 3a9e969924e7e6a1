"""Times of day, with their offsets from UTC, picked out of text that may also hold a date."""

import re

import numpy as np
import polars as pl

from fppb_stream.reading.values.separators import with_plain_digits

_SECONDS = r"(?::(?P<second>\d\d)(?:[.,](?P<part>\d+))?)?"
_TIME = rf"(?P<hour>\d\d?)(?:[:h](?P<minute>\d\d){_SECONDS}|\s?(?P<bare>[ap])\.?\s?m\b\.?)"
_HALF = r"(?:\s*(?P<half>[ap])\.?\s?m\b\.?)?"
_ZONE = r"\s*(?P<utc>z\b|utc|gmt)?\s*(?:(?P<sign>[+-])(?P<zone_hour>\d\d?):?(?P<zone_minute>\d\d)?\b)?"
_CLOCK = re.compile(f"(?i){_TIME}{_HALF}{_ZONE}")
_DAY = r"\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4}"
_DATE = rf"^(\d{{8}}|{_DAY})"
_MERIDIEM = r" ?[aApP]\.?\s?[mM]\b"
_RESPELLINGS = [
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
