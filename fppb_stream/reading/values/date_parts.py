"""A date that is spread over several columns, joined into one."""

import polars as pl

from fppb_stream.reading.values.cells import all_but_slips, text_or_null
from fppb_stream.reading.values.times_of_day import clock_text
from fppb_stream.reading.vocabulary import DAYS, DAYS_OF_YEAR, MONTHS, WEEKS, YEARS, words_of

# A date that was stored as a moment has a time of midnight, and a spreadsheet's time has a date in 1899.
_MIDNIGHT = r"(?i)[T ](00?:00(:00)?(\.0+)?|12:00(:00)? ?AM) ?(Z|[+-]\d\d(:?\d\d)?)?$"
_PADDING = r"^1899-12-3[01] |\.0$"
_WHOLE_DATE = r"\d[-/. ]+\w+[-/., ]+\d|^\pL+ \d+, \d|^\d{8}$"
_NAMES = {"year": YEARS, "month": MONTHS, "week": WEEKS, "day": DAYS | DAYS_OF_YEAR}


def whole_dates(columns: list[tuple[str, pl.Series]]) -> pl.Expr:
    """The columns are a date, a year and month, or a year, month and day; and then any parts of a time."""
    parts = _in_order([(heading, _text(column)) for heading, column in columns])
    split = 3 if _mostly(parts[0], r"^(\d{1,4}|\pL+\.?)$") else 1
    day = pl.concat_str(parts[:split], separator=" ").str.replace(_MIDNIGHT, "")
    whole = pl.concat_str(day, _clock(parts[split:]), separator=" ", ignore_nulls=True)
    return pl.when(day.is_not_null()).then(whole)


def _in_order(named: list[tuple[str, pl.Series]]) -> list[pl.Series]:
    """The date first, or its parts from the year down, as far as their values or names tell them."""
    parts = [part for _, part in named]
    dated = [
        at
        for at, part in enumerate(parts)
        if _mostly(part, _WHOLE_DATE) and not _mostly(part, r"^\d\d?[:.]\d\d[:.]\d\d$")
    ]
    if dated:
        return [parts.pop(dated[0]), *parts]
    kinds = [_kind(name) for name, _ in named]
    known = {kind: parts[kinds.index(kind)] for kind in _NAMES if kinds.count(kind) == 1}
    rest = [part for kind, part in zip(kinds, parts, strict=True) if kind not in known]
    match list(known):
        case ["year", "week"]:
            return [known["year"] + "-W" + known["week"], *rest]
        case ["year", "day"] if not rest or (
            _mostly(known["day"], r"^\d+$") and known["day"].str.len_bytes().max() == 3
        ):
            return [known["year"] + "-" + known["day"].str.zfill(3), *rest]
        case ["year", "month", "day"] if _mostly(known["year"], r"^\d{4}$"):
            return [*known.values(), *rest]
    return parts


def _kind(heading: str) -> str | None:
    kinds = [kind for kind, names in _NAMES.items() if words_of(heading) & names]
    return kinds[-1] if kinds else None  # the last, as "day of year" is a day


def _mostly(part: pl.Series, pattern: str) -> bool:
    sample = part.drop_nulls().head(1000)
    return 2 * sample.str.contains(pattern).sum() >= max(sample.len(), 1)


def _text(column: pl.Series) -> pl.Series:
    if column.dtype == pl.Duration:
        return clock_text(column.dt.total_microseconds() / 3.6e9)
    return text_or_null(column).str.replace(_PADDING, "")


def _clock(parts: list[pl.Series]) -> pl.Expr:
    """From a time as written, a bare hour, one such as 0630, or an hour, a minute and a second."""
    if len(parts) != 1:
        return pl.concat_str([part.str.zfill(2) for part in parts] or [None], separator=":")
    (time,) = parts
    if _mostly(time.filter(time.str.contains(r"^\d+$")).unique(), r"^\d{3,4}$"):  # then 5 is 00:05
        time = time.str.zfill(4).zip_with(time.str.contains(r"^\d+$"), time)
    if time.str.contains(r"^\d\d?[.,]\d+$").any():
        time = _without_decimals(time)
    time = time.str.replace(r"^(\d\d?)(\d\d)$", "${1}:${2}")
    return pl.lit(time.str.replace(r"^(\d\d?)$", "${1}:00"))


def _without_decimals(time: pl.Series) -> pl.Series:
    """6.30 is half past six, unless the column shows that it has decimal hours, or parts of a day."""
    numbers = time.str.replace(",", ".").cast(pl.Float64, strict=False)
    hundredths = (numbers % 1 * 100).round(6)
    fractions = hundredths.filter(hundredths > 0)
    in_quarters = (fractions % 25 == 0).all() and time.str.contains(r"[.,]5$").any()
    if all_but_slips(numbers < 1) and numbers.n_unique() > 2:
        hours = numbers * 24
    elif in_quarters or not all_but_slips((fractions < 60) & (fractions % 1 == 0)):
        hours = numbers
    else:
        hours = numbers // 1 + hundredths.set((hundredths >= 60).fill_null(False), None) / 60
    return clock_text(hours).zip_with(hours.is_between(0, 24).fill_null(False), time)
