"""Places as signs and surveyors give them: with a unit, as a post plus an offset, or as a range."""

import numpy as np
import polars as pl

from fppb_stream.reading.history import Audit
from fppb_stream.reading.values.slips import all_but_slips, are_slips
from fppb_stream.support.errors import InputError

_MARKER = r"(?i)^(?:k|pk|pr|ch|sta|mm|mp|rm|rp)\.?\s*(\d)"
_UNIT = r"(?i)^(?:km|mile)\.?\s*|\s*(?:kms?|m|mi|miles?|ft|h|hrs?|°)$"
_SAME_UNIT = {"kms": "km", "mile": "mi", "miles": "mi", "hr": "h", "hrs": "h"}
_MARK = r"^(?<post>\d{1,9}) ?\+ ?(?<offset>\d{0,3})(?:[.,](?<rest>\d+))?$"
_ODD_ONES = 0.2  # a unit that no more than this share of the values have is a slip

_END = r"(?:[a-z.]+ ?)?[-−]?\d[\d.,:+h]*(?: ?[a-z.]+)??"
_BETWEEN = r"\s*(?:[-–—~\uff5e\u301c]|\.\.)\s*|\s+(?:to|a|à|al|bis|até|tot)\s+"
_RANGE = rf"(?i)^({_END})(?:{_BETWEEN})({_END})$"
_INTERVAL = r"^[\[(\]]\s*(-?[\d.:e+]+)\s*[,;]\s*(-?[\d.:e+]+)\s*[\])\[]$"  # as R and pandas label bins
_MADE_A_DATE = r"^(19|20)\d\d-\d\d?$|^\d+-0\d+$"  # as a spreadsheet does to some numbers
_SIGNED = r"(?i)(\de|utc|gmt) ?-"  # an exponent, or an offset from UTC
_WITH_OFFSET = r"(?i)^\d\d?:\d\d(:\d\d(\.\d+)?)?( ?[ap]m)? ?-(0\d|1[0-2])(:?[03]0)?$"


def without_unit(text: pl.Series, what: str) -> pl.Series:
    """The few values in another unit than the rest keep theirs, and so are unreadable."""
    if not text.str.contains(r"[^\d.,+-]").any():
        return text
    text = text.str.replace(_MARKER, "${1}")
    bare = text.str.replace_all(_UNIT, "")
    numeric = bare.str.contains(r"^\P{L}*\d\P{L}*$")  # the m of 1 pm is no unit
    units = text.str.extract(_UNIT, 0).str.strip_chars(" .").str.to_lowercase().replace(_SAME_UNIT)
    used = units.filter(numeric).drop_nulls()
    if used.n_unique() > 1:
        usual = used.mode()[0]
        if (used != usual).sum() > _ODD_ONES * used.len():
            raise InputError(
                f"{what} mixes the units {' and '.join(used.unique().sort())}; "
                "write them all in one, or convert them with --derive"
            )
        numeric &= units.fill_null(usual) == usual
    return bare.zip_with(numeric, text)


def read_marks(text: pl.Series, what: str, audit: Audit) -> pl.Series:
    """112+450 is a post and metres, 112+50 a station, and 112+0.450 a post and a part of the next unit."""
    post, offset, rest = text.str.extract_groups(_MARK).struct.unnest()
    post = post.set(((offset == "") & rest.is_null()).fill_null(False), None)
    small = rest.is_not_null() & (offset.str.strip_chars_start("0").str.len_bytes() <= 1)
    # Metres and feet, too, may have a fraction, but are seldom under 10 and never finer than hundredths.
    in_units = small & (offset.str.len_bytes() <= 1) & (rest.str.len_bytes() >= 3)
    if small.sum() > (offset.str.contains("[1-9]") & ~small).sum():
        in_units = small
    in_units = in_units.fill_null(False)
    # Surveyors' stations have two digits throughout; otherwise they are metres.
    two_digits = (offset.str.len_bytes() == 2).set(in_units | post.is_null(), None)
    stations = all_but_slips(two_digits)
    if stations:
        post = post.set((~two_digits).fill_null(False), None)
    fraction = offset.str.zfill(2 if stations else 3) + rest.fill_null("")
    whole = post.cast(pl.Int64) + offset.cast(pl.Int64, strict=False).fill_null(0)
    written = (whole.cast(pl.String) + "." + rest).zip_with(in_units, post + "." + fraction)
    if in_units.any():
        audit.note(f"{what} holds a post plus a decimal, so 2+0.850 is 2.85")
    elif written.count():
        audit.note(f"{what} holds chainage, so 112+450 is 112.45")
    return written.cast(pl.Float64)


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
    precise = not are_slips(times.str.contains(r":\d\d:|-\d+$").sum(), times.len())
    return maybe & bool(precise or (offsets <= 2 and offsets < times.len()))


def middles(values: pl.Series, seconds: pl.Series, of_day: bool, what: str, audit: Audit) -> pl.Series:
    """`values` are of the first ends, and then of those `seconds` that are not null."""
    ranged = seconds.is_not_null().arg_true()
    firsts = values.head(seconds.len())
    if ranged.is_empty():
        return firsts
    low = firsts.gather(ranged).to_numpy()
    high = values.tail(ranged.len()).to_numpy()
    overnight = of_day & (high < low)
    middle = np.where(overnight, (low + high + 24) / 2 % 24, (low + high) / 2).round(10)
    if 2 * ranged.len() <= firsts.count():
        # Among single values, 112-450 is likelier a slip for 112+450 than a range as long as the line.
        others = firsts.filter(seconds.is_null()).drop_nulls().to_numpy()
        middle[~overnight & (np.abs(high - low) > max(np.ptp(others), 5))] = np.nan
    if not np.isnan(middle).all():
        audit.note(f"a range in {what} stands for its middle")
    return firsts.scatter(ranged, pl.Series(middle, nan_to_null=True))
