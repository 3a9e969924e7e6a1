"""Places and rates in the log's own terms: "km 326 to 360", "21:16 to 04:21", "0.53 events a day"."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from fppb_stream.advice.names import Noun
from fppb_stream.model.periods import read_period
from fppb_stream.support.formatting import count, place

WAS_ASSUMED = "detection was assumed"
"""How that warning begins."""
FORECAST, ONE_PLAN = "forecast", "one plan for every round"
"""Two of the plans in a backtest."""

_EVENT = Noun.of("event")
_SEARCHER = Noun.of("searcher")
_MARKS = {"km": "km", "mi": "mile", "mile": "mile", "miles": "mile"}  # as on a post, before the number
_HEADINGS = {"km": r"\bkms?\b|(kil|quil|chil)[oóô]m[eè]t", "mi": r"\bmile(s|post|point)?\b"}
_SPANS = {
    "s": [(86_400, "day"), (3600, "hour"), (60, "minute"), (1, "second")],
    "w": [(1, "week")],
    "mo": [(12, "year"), (3, "quarter"), (1, "month")],
}


@dataclass(frozen=True)
class Terms:
    unit: str = ""
    clock: bool = False
    """Whether places are times of day, in hours."""
    span: tuple[int, str] = (1, "round")
    """A round is so many of these: (6, "hour"). The noun is "log" if the whole log is one round."""
    weighted: bool = False
    event: Noun = _EVENT
    searcher: Noun = _SEARCHER

    @classmethod
    def of(cls, unit: str, audit: Mapping[str, Any]) -> "Terms":
        """Folders of format 1 have the period and the clock only among their notes."""
        notes = "\n".join(audit.get("notes", []))
        heading = (audit.get("heading") or "").lower().replace("_", " ")
        named = (name for name, words in _HEADINGS.items() if re.search(words, heading))
        clock = audit.get("clock", "holds times of day" in notes)
        period = audit.get("period", "".join(re.findall(r"^a round is (\d*[a-z]+)$", notes, re.MULTILINE)))
        unit = unit or ("" if clock else next(named, ""))
        return cls(unit, clock, _span(period), bool(audit.get("weight")))

    def named(self, names: Mapping[str, str]) -> "Terms":
        """With the user's own words."""
        return replace(
            self,
            event=Noun.of(names.get("call_events", "event")),
            searcher=Noun.of(names.get("call_searchers", "searcher")),
        )

    @property
    def events(self) -> str:
        """What a catch is of."""
        return "weighted " * self.weighted + self.event.many

    def number(self, value: float) -> str:
        """A place without its unit."""
        if not self.clock:
            return place(value)
        minutes = round(value * 60)
        return "24:00" if minutes == 1440 else f"{minutes // 60 % 24:02}:{minutes % 60:02}"

    def place(self, value: float | None) -> str:
        return "-" if value is None else self._with_unit(self.ends(0, value)[1])

    def stretch(self, start: float, end: float) -> str:
        return self._with_unit(" to ".join(self.ends(start, end)))

    def places(self, start: float, end: float) -> list[str]:
        """The ends of a stretch, each with its unit."""
        return [self._with_unit(number) for number in self.ends(start, end)]

    def ends(self, start: float, end: float) -> tuple[str, str]:
        """Marks as a log writes them stay. Computed ones go to a tenth, or finer for a short stretch."""
        computed = any(abs(value - round(value, 3)) > 1e-9 for value in (start, end))
        if computed and self.unit in _MARKS and not self.clock:
            decimals = max(1 - math.floor(math.log10(abs(end - start) or 1)), 1)
            start, end = round(start, decimals), round(end, decimals)
        return self.number(start), self.number(end)

    def _with_unit(self, numbers: str) -> str:
        if self.clock or not self.unit:
            return numbers
        return f"{_MARKS[self.unit]} {numbers}" if self.unit in _MARKS else f"{numbers} {self.unit}"

    @property
    def length_unit(self) -> str:
        return "hour" if self.clock else _MARKS.get(self.unit, self.unit)

    @property
    def each(self) -> str:
        """What follows a rate: "a day", "every 6 hours"."""
        size, noun = self.span
        if noun == "log":
            return "over the time of the log"
        return f"every {count(size, noun)}" if size > 1 else f"{'an' if noun == 'hour' else 'a'} {noun}"

    @property
    def each_round(self) -> str:
        """The same in a roster, where a round of some hours is a shift."""
        return "a shift" if self.span[1] == "hour" and self.span[0] > 1 else self.each

    def rate(self, value: float) -> str:
        return f"{amount(value)} {self.events} {self.each}"

    def rounds(self, number: int) -> str:
        size, noun = self.span
        if noun == "log":
            return "a log with no dates, taken as one round"
        return f"{count(number, 'round')} of {count(size, noun)}" if size > 1 else count(number, noun)


def amount(value: float, beside: float = 0.0) -> str:
    """As many figures as an estimate can bear (0.53, 4.61, 1,802), or as one `beside` it has."""
    size = float(f"{max(abs(value), abs(beside)):.2g}")
    decimals = max((1 if size < 1 else 2) - math.floor(math.log10(size)), 0) if size > 1e-9 else 0
    return f"{value:,.{decimals}f}" if round(value, decimals) else "0"


def between(interval: Sequence[float]) -> str:
    low, high = interval
    return f"{amount(low, high)} to {amount(high, low)}"


def _span(period: str | None) -> tuple[int, str]:
    if not period or period == "log":
        return 1, period or "round"
    size, unit = read_period(period)
    fits = ((int(size // length), noun) for length, noun in _SPANS.get(unit, []) if size % length == 0)
    return next(((n, noun) for n, noun in fits if n == 1 or noun != "quarter"), (1, "round"))
