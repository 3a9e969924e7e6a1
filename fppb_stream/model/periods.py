"""The length of a round, as `--every` gives it."""

import re
from typing import NamedTuple

import numpy as np

from fppb_stream.support.errors import InputError, quoted

_UNITS = {
    "s": (1, "s"),
    "m": (60, "s"),
    "min": (60, "s"),
    "h": (3600, "s"),
    "d": (86400, "s"),
    "w": (1, "w"),
    "mo": (1, "mo"),
    "q": (3, "mo"),
    "y": (12, "mo"),
}
_WORDS = {"second": "s", "minute": "m", "hour": "h", "day": "d", "week": "w", "month": "mo", "year": "y"}


class Period(NamedTuple):
    size: int
    unit: str
    """`s` for seconds, `w` for calendar weeks, `mo` for calendar months."""

    @property
    def microseconds(self) -> int:
        """Of a period that is not of months."""
        return self.size * 10**6 * (7 * 86_400 if self.unit == "w" else 1)

    @property
    def is_within_a_day(self) -> bool:
        return self.unit == "s" and self.size < 86_400


def clock_units(text: str | None) -> float | None:
    """A bare number: the time column is a plain clock, and a round is this many of its units."""
    bare = re.fullmatch(r"\s*(\d{1,18}(\.\d*)?|\.\d+)([eE][-+]?\d\d?)?\s*", text or "")
    return (float(bare[0]) or None) if bare else None


def read_period(text: str) -> Period:
    """A plain clock is scaled so that a round of it is a day."""
    if clock_units(text):
        return read_period("1d")
    if match := re.fullmatch(r"(\d{0,6})\s*([a-zA-Z]+)", text.strip()):
        word = match[2] if match[2] == "M" else match[2].lower()  # 1M could be a minute or a month
        unit = _UNITS.get(_WORDS.get(word.removesuffix("s"), word))
        if unit and int(match[1] or 1):
            return Period(int(match[1] or 1) * unit[0], unit[1])
    raise InputError(
        f"{quoted(text)} is not a period; write it like 30m, 6h, 1d, 1w, 1mo or 1y, "
        "or as a bare number if the time column is a plain clock"
    )


def last_moment(first: int, text: str) -> int:
    """Of the period that begins at `first`. Both are in microseconds since 1970."""
    period = read_period(text)
    if period.unit != "mo":
        return first + period.microseconds - 1
    following = np.datetime64(first, "us").astype("datetime64[M]") + np.timedelta64(period.size, "M")
    return int(following.astype("datetime64[us]").astype(np.int64)) - 1
