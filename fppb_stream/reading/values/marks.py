"""Places as signs and surveyors give them: with a unit or a prefix, or as a post plus an offset."""

import polars as pl

from fppb_stream.reading.history import Audit
from fppb_stream.support.errors import InputError

_MARKER = r"(?i)^(?:k|pk|pr|ch|sta|mm|mp|rm|rp)\.?\s*(\d)"
_UNIT = r"(?i)^(?:km|mile)\.?\s*|\s*(?:kms?|m|mi|miles?|ft|h|hrs?|°)$"
_SAME_UNIT = {"kms": "km", "mile": "mi", "miles": "mi", "hr": "h", "hrs": "h"}
_MARK = r"^(?<post>\d{1,9}) ?\+ ?(?<offset>\d{0,3})(?:[.,](?<rest>\d+))?$"
_ODD_ONES = 0.2  # a unit that no more than this share of the values have is a slip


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
    widths = offset.filter(~in_units & post.is_not_null()).str.len_bytes().unique().to_list()
    fraction = offset.str.zfill(2 if widths == [2] else 3) + rest.fill_null("")
    whole = post.cast(pl.Int64) + offset.cast(pl.Int64, strict=False).fill_null(0)
    written = (whole.cast(pl.String) + "." + rest).zip_with(in_units, post + "." + fraction)
    if in_units.any():
        audit.note(f"{what} holds a post plus a decimal, so 2+0.850 is 2.85")
    elif written.count():
        audit.note(f"{what} holds chainage, so 112+450 is 112.45")
    return written.cast(pl.Float64)
