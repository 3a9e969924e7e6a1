"""Times of day that are written as plain numbers, as 745 and 7.45 may be."""

import numpy as np
import polars as pl

from fppb_stream.reading.formats.names import words_of
from fppb_stream.reading.formats.table import as_text
from fppb_stream.reading.history import Audit
from fppb_stream.support.arrays import Floats

LAST_HOUR = 48
"""A night's hours count on from 24."""

_CLOCK_WORDS = {"time", "hour", "hhmm", "clock", "hora", "horario", "heure", "uhrzeit", "zeit", "ora", "tijd"}
_UNIT_WORDS = {"s", "sec", "secs", "seconds", "ms", "min", "mins", "minutes", "elapsed", "decimal"}
_DOTTED = r"^\d\d?[.,][0-5]\d$"
_SAMPLE = 10_000


def names_a_time(heading: str) -> bool:
    words = words_of(heading)
    return bool(words & _CLOCK_WORDS) and not words & _UNIT_WORDS


def among_times(
    text: pl.Series, numbers: pl.Series, hours: pl.Series, what: str, audit: Audit, named_as_time: bool
) -> pl.Series | None:
    """The hours of a column that has both times and plain numbers. None if the times are the strays."""
    if not hours.count():
        return None
    sure = named_as_time or hours.count() >= numbers.count() or text.str.contains(r"^0\d{3}$").any()
    if not sure:
        return hours.fill_null(numbers) if numbers.is_between(0, 24).all() and hours.max() else None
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
        example, (hour, minute) = text[int(unsure[0])], divmod(round(read[unsure[0]] * 60), 60)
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
    text, named, what = as_text(column.head(_SAMPLE)), names_a_time(heading), f"column {heading!r}"
    if named and _are_dotted(some, text, what, audit):
        return _from_hhmm(np.round(numbers * 100))
    padded, bounded = text.str.contains(r"^0\d{3}(\d\d)?$").any(), len(ends) == 2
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
    minutes = np.unique(np.round(some % 1 * 100, 6))
    slips = (minutes >= 60).sum()
    if (minutes % 1).any() or slips > (len(minutes) > 15) or not (minutes % 25).any() or np.median(some) > 24:
        return False
    padded = text.str.contains(r"[.,][1-5]0$").any()
    if len(minutes) >= 10 or (
        len(minutes) >= 3 and not (minutes % 5).any() and {5, 15, 35, 45, 55} & {*minutes}
    ):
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
