"""Ranges such as 5-10, 5 to 10 and (5,10], each of which stands for its middle."""

import numpy as np
import polars as pl

from fppb_stream.reading.history import Audit

_END = r"(?:[a-z.]+ ?)?[-−]?\d[\d.,:+h]*(?: ?[a-z.]+)??"
_BETWEEN = r"\s*(?:[-–—~\uff5e\u301c]|\.\.)\s*|\s+(?:to|a|à|al|bis|até|tot)\s+"
_RANGE = rf"(?i)^({_END})(?:{_BETWEEN})({_END})$"
_INTERVAL = r"^[\[(\]]\s*(-?[\d.:e+]+)\s*[,;]\s*(-?[\d.:e+]+)\s*[\])\[]$"  # as R and pandas label bins
_MADE_A_DATE = r"^(19|20)\d\d-\d\d?$|^\d+-0\d+$"  # as a spreadsheet does to some numbers
_SIGNED = r"(?i)(\de|utc|gmt) ?-"  # an exponent, or an offset from UTC
_WITH_OFFSET = r"(?i)^\d\d?:\d\d(:\d\d(\.\d+)?)?( ?[ap]m)? ?-(0\d|1[0-2])(:?[03]0)?$"


def ends_of_ranges(text: pl.Series) -> tuple[pl.Series, pl.Series]:
    """The first end of each, or the whole text if it is no range; and the second end, or null."""
    if not text.str.contains(rf"\d.*(?:{_BETWEEN}).*\d|^[\[(\]]").any():
        return text, text.clear(text.len())
    spelt = text.str.replace(_INTERVAL, "${1}~${2}")
    first, second = spelt.str.extract_groups(_RANGE).struct.unnest()
    padded = text.str.contains(r"^0\d+-0\d+$|^\d\d-00$|^\d{4}-0\d{3}$")
    ranged = first.is_not_null() & (padded | ~text.str.contains(_MADE_A_DATE))
    ranged &= ~text.str.contains(_SIGNED) & ~_have_offsets(text)
    # In 1-3 pm, both are after noon.
    half = second.str.extract(r"(?i)( ?[ap]\.?m\.?)$").set(first.str.contains(r"(?i)[ap]\.?m"), None)
    hours = [end.str.extract(r"^(\d\d?)").cast(pl.Int8) % 12 for end in (first, second)]
    first = (first + half).zip_with((half.is_not_null() & (hours[0] <= hours[1])).fill_null(False), first)
    return first.zip_with(ranged, text), second.set(~ranged, None)


def _have_offsets(text: pl.Series) -> pl.Series:
    """06:30-07:00 may be a time in California. But a log has few offsets, and ranges have one length."""
    maybe = text.str.contains(_WITH_OFFSET)
    times = text.filter(maybe)
    offsets = times.str.extract(r"-(.*)").n_unique()
    precise = times.str.contains(r":\d\d:|-\d+$").any()
    return maybe & bool(precise or (offsets <= 2 and offsets < times.len()))


def middles(values: pl.Series, seconds: pl.Series, of_day: bool, what: str, audit: Audit) -> pl.Series:
    """`values` are of the first ends, and then of those `seconds` that are not null."""
    ranged, firsts = seconds.is_not_null().arg_true(), values.head(seconds.len())
    if ranged.is_empty():
        return firsts
    low, high = firsts.gather(ranged).to_numpy(), values.tail(ranged.len()).to_numpy()
    overnight = of_day & (high < low)
    middle = np.where(overnight, (low + high + 24) / 2 % 24, (low + high) / 2).round(10)
    if 2 * ranged.len() <= firsts.count():
        # Among single values, 112-450 is likelier a slip for 112+450 than a range as long as the line.
        others = firsts.filter(seconds.is_null()).drop_nulls().to_numpy()
        middle[~overnight & (np.abs(high - low) > max(np.ptp(others), 5))] = np.nan
    if not np.isnan(middle).all():
        audit.note(f"a range in {what} stands for its middle")
    return firsts.scatter(ranged, pl.Series(middle, nan_to_null=True))
