"""Numbers as people write them: with commas, points and units, or as marks, ranges and times of day."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import polars as pl

from fppb_stream.reading.history import Audit
from fppb_stream.reading.values.cells import all_but_slips, are_slips, as_text
from fppb_stream.reading.values.times_of_day import among_times, hours_of_day, with_plain_digits
from fppb_stream.support.errors import InputError, Question

Plausible = Callable[[pl.Series], pl.Series]

_GROUPED = r"^[-+]?[1-9]\d{{0,2}}({0}\d{{3}})+({1}\d*)?$"
_COMMA_GROUPS = _GROUPED.format(",", r"\.")
_POINT_GROUPS = _GROUPED.format(r"\.", ",")
_SPACE_GROUPS = _GROUPED.format(r"[\s'’]", "[.,]")
_EITHER = r"^[-+]?[1-9]\d{0,2},\d{3}$"
_WHOLE_BY_POINTS = r"^$|^[-+]?(0|[1-9]\d{0,2}(\.\d{3})*)$"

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


class Numbers(NamedTuple):
    values: pl.Series
    """Null where one is blank or unreadable."""
    of_day: bool = False
    """Whether they were written as times of day."""


def read_numbers(
    column: pl.Series,
    what: str,
    decimal: str | None,
    audit: Audit,
    plausible: Plausible | None = None,
    *,
    named_as_time: bool = False,
) -> Numbers:
    """`plausible` may settle what a comma means."""
    if column.dtype.is_numeric():
        return Numbers(_finite(column.cast(pl.Float64)))
    text = as_text(column)
    if (numbers := _as_they_stand(text, decimal)) is not None:
        return Numbers(numbers)
    distinct = text.unique().drop_nulls().sort()
    firsts, seconds = ends_of_ranges(with_plain_digits(distinct))
    ends = _without_unit(pl.concat([firsts, seconds.drop_nulls()]), what)
    values = _read_figures(ends, what, decimal, audit, plausible)
    times = values.clear(values.len())
    if len(left := values.is_null().arg_true()):
        values.scatter(left, _read_marks(ends.gather(left), what, audit))
    if len(left := values.is_null().arg_true()):
        times.scatter(left, hours_of_day(ends.gather(left)))
    hours = among_times(ends, values, times, what, audit, named_as_time)
    values = _middles(values if hours is None else hours, seconds, hours is not None, what, audit)
    return Numbers(_spread(text, distinct, values), hours is not None)


def read_plain_numbers(column: pl.Series, what: str, decimal: str | None, audit: Audit) -> pl.Series:
    """With no marks, ranges or times. A sign of money is passed over."""
    if column.dtype.is_numeric():
        return _finite(column.cast(pl.Float64))
    text = as_text(column)
    distinct = text.unique().drop_nulls().sort()
    figures = with_plain_digits(distinct).str.replace(r"^\p{Sc}\s*|\s*\p{Sc}$", "")
    return _spread(text, distinct, _read_figures(figures, what, decimal, audit, None))


def read_amounts(column: pl.Series, what: str, decimal: str | None, audit: Audit) -> pl.Series:
    """Numbers that should be whole, so that 1.000 beside 12 is unlikely to mean 1."""
    if column.dtype.is_numeric():
        return _finite(column.cast(pl.Float64))
    text = as_text(column)
    distinct = text.unique().drop_nulls().sort()
    values = _read_figures(
        with_plain_digits(distinct), what, decimal, audit, lambda values: values == values.round()
    )
    in_doubt = distinct.str.contains(r"^[1-9]\d{0,2}[.,]\d{3}$") & (values < 1000)
    decimals = (distinct.str.contains(r"^0[.,]|[.,](\d\d?|\d{4,})$") & (values == values.round())).any()
    if in_doubt.any() and not decimal and not decimals:
        example = distinct.filter(in_doubt)[0]
        doubt = _two_readings(what, example, likelier="point" if "," in example else "comma")
        if not (values == values.round()).all() or distinct.str.contains(r"^[1-9]\d*$").any():
            raise doubt
        audit.warn(f"{doubt}; the first was taken")
    return _spread(text, distinct, values)


def _as_they_stand(text: pl.Series, decimal: str | None) -> pl.Series | None:
    """The quick way, where all are numbers as a program writes them."""
    numbers = text.cast(pl.Float64, strict=False)
    grouped = not decimal and all_but_slips(text.drop_nulls().head(1000).str.contains(_WHOLE_BY_POINTS))
    if numbers.null_count() > text.null_count() or decimal == "comma" or grouped:
        return None
    return _finite(numbers)


def _spread(text: pl.Series, distinct: pl.Series, values: pl.Series) -> pl.Series:
    return text.replace_strict(distinct, _finite(values), default=None, return_dtype=pl.Float64)


def _finite(numbers: pl.Series) -> pl.Series:
    return numbers.set(numbers.is_finite().not_().fill_null(False), None)


def _read_figures(
    text: pl.Series, what: str, decimal: str | None, audit: Audit, plausible: Plausible | None
) -> pl.Series:
    """Null where a text is not a plain number."""
    if text.str.contains(r"[\s'’−]").any():
        text = text.str.replace("−", "-", literal=True)
        text = text.str.replace_all(r"[\s'’]", "").zip_with(text.str.contains(_SPACE_GROUPS), text)

    def without(mark: str, where: pl.Series) -> pl.Series:
        return text.str.replace_all(mark, "", literal=True).zip_with(where, text) if where.any() else text

    ungrouped = without(".", _grouped_by_points(text, decimal))
    as_decimal = ungrouped.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
    if not text.str.contains(",", literal=True).any():
        if not decimal:
            _check_points(ungrouped.filter(as_decimal.is_not_null()), what)
        return as_decimal
    as_thousands = without(",", text.str.contains(_COMMA_GROUPS)).cast(pl.Float64, strict=False)
    decimal = decimal or _settle(text, as_decimal, as_thousands, what, plausible, audit)
    audit.note(f"a comma in {what} " + ("is a decimal comma" if decimal == "comma" else "marks thousands"))
    return as_decimal if decimal == "comma" else as_thousands


def _grouped_by_points(text: pl.Series, decimal: str | None) -> pl.Series:
    """The values in which a point marks thousands."""
    could_be = text.str.contains(_POINT_GROUPS)
    must_be = could_be & text.str.contains(r"\..*[.,]")
    cannot_be = text.str.contains(r"^[-+]?\d*\.\d+$") & ~could_be
    if decimal == "comma":
        grouped = are_slips(cannot_be.sum(), (could_be | cannot_be).sum())
    else:
        outnumber = must_be.sum() > cannot_be.sum()
        grouped = not decimal and outnumber and not are_slips(must_be.sum(), could_be.sum())
    return could_be if grouped else must_be & text.str.contains(",", literal=True)


def _check_points(text: pl.Series, what: str) -> None:
    """A point is a decimal point, unless the column reads as 350, 920, 1.250 and 12.500 would in metres."""
    fitting = text.str.contains(_WHOLE_BY_POINTS)
    pointed = text.filter(fitting & text.str.contains(".", literal=True))
    others = text.filter(fitting & ~text.str.contains(".", literal=True))
    if pointed.len() and others.len() and all_but_slips(fitting):
        largest = np.abs(pointed.cast(pl.Float64).to_numpy()).max()
        if np.median(np.abs(others.cast(pl.Float64, strict=False).to_numpy())) > max(100, 2 * largest):
            raise _two_readings(what, pointed[0], likelier="comma")


def _settle(
    text: pl.Series,
    as_decimal: pl.Series,
    as_thousands: pl.Series,
    what: str,
    plausible: Plausible | None,
    audit: Audit,
) -> str:
    """The decimal mark, by the values that have one reading, by what is plausible, or by the other values."""
    either = text.str.contains(_EITHER).fill_null(False)
    only_decimal = text.filter(as_decimal.is_not_null() & as_thousands.is_null())
    only_thousands = text.filter(as_thousands.is_not_null() & as_decimal.is_null())
    fewer, more = sorted([only_decimal.len(), only_thousands.len()])
    if not either.any() or (are_slips(fewer, fewer + more) and not are_slips(more, more + either.sum())):
        return "comma" if only_decimal.len() >= only_thousands.len() else "point"
    small, large = as_decimal.filter(either), as_thousands.filter(either)
    fits_large = 0
    if plausible is not None:
        fits_small, fits_large = int(plausible(small).sum()), int(plausible(large).sum())
        if min(fits_small, fits_large) <= 0.05 * max(fits_small, fits_large) > 0:
            return "comma" if fits_small > fits_large else "point"
    others = as_decimal.filter(~text.str.contains(",", literal=True)).drop_nulls().abs().to_numpy()
    if len(others) >= max(5, 0.05 * len(small)) and (typical := np.median(others)):
        ratio = np.median(small.abs().to_numpy()) / typical
        if 1 / 4 <= ratio <= 4:
            return "comma"
        if others.max() < 1000 and ratio <= 1 / 25:
            return "point"
    large_is_likelier = bool(fits_large or (len(others) and np.median(others) > 100))
    if only_decimal.len() and not only_thousands.len() and not large_is_likelier:
        audit.warn(
            f"a comma in {what} was taken for a decimal comma only because of {only_decimal[0]!r}; "
            "if that is a slip, and commas mark thousands, add --decimal point"
        )
        return "comma"
    raise _two_readings(what, text.filter(either)[0], likelier="point" if large_is_likelier else "comma")


def _two_readings(what: str, text: str, likelier: str) -> Question:
    """Of a text such as 1.250 or 1,250."""
    small = float(text.replace(",", "."))
    first, second = ("comma", "point") if "," in text else ("point", "comma")
    return Question(
        f"{what} has two readings: {text!r} may be {small:g} or {1000 * small:g}; "
        f"add --decimal {first} for the first, or --decimal {second} for the second",
        decimal=likelier,
    )


def _without_unit(text: pl.Series, what: str) -> pl.Series:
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


def _read_marks(text: pl.Series, what: str, audit: Audit) -> pl.Series:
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


def _middles(values: pl.Series, seconds: pl.Series, of_day: bool, what: str, audit: Audit) -> pl.Series:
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
