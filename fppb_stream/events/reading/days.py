"""One written day, and every date that it could stand for."""

import re
from contextlib import suppress
from datetime import date

from fppb_stream.events.reading.columns import plain

ORDERS = ("dmy", "mdy", "ymd")
EPOCH = date(1970, 1, 1)
LAST_SHORT_YEAR = 2039

# English, then Portuguese, Spanish, French, German, Italian and Dutch where they differ.
_MONTHS = [
    "january janeiro enero janvier januar gennaio januari",
    "february fevereiro febrero fevrier februar febbraio februari",
    "march marco marzo mars marz maart mrt mrz",
    "april abril avril aprile",
    "may maio mayo mai maggio mei",
    "june junho junio juin juni giugno",
    "july julho julio juillet juli luglio",
    "august agosto aout augustus",
    "september setembro septiembre septembre settembre",
    "october outubro octubre octobre oktober ottobre",
    "november novembro noviembre novembre",
    "december dezembro diciembre decembre dezember dicembre",
]
_FILLER = re.compile(
    r"(mon|tue|wed|thu|fri|sat|sun)[a-z]*|st|nd|rd|th|de|del|of|at|er|t|[a-z]{1,2}[sd]?t|utc|z"
)


def readings(text: str) -> dict[str, int]:
    """Days since 1970 under each order of the parts that makes a date. Most texts allow only one date."""
    words = re.findall(r"[0-9]+|[^\W\d]+", plain(text[:80]))
    numbers = [word for word in words if word.isdigit()]
    named = [word for word in words if not word.isdigit() and not _FILLER.fullmatch(word)]
    if named:
        month = _month(named[0]) if len(named) == 1 else None
        return _named(month, numbers) if month else {}
    lengths = [len(number) for number in numbers]
    if lengths == [8]:
        (digits,) = numbers
        found = _only(digits[:4], digits[4:6], digits[6:]) if "1700" < digits < "2200" else {}
        return found or readings(f"{digits[:2]}/{digits[2:4]}/{digits[4:]}")
    if len(numbers) == 2 and 4 in lengths and "." not in text:
        year, month_number = sorted(numbers, key=len, reverse=True)
        return _only(year, month_number, "1")
    if len(numbers) != 3:
        return {}
    first, second, third = numbers
    if len(first) == 4:
        return _only(first, second, third)
    ways = {"dmy": (third, second, first), "mdy": (third, first, second), "ymd": (first, second, third)}
    return {order: day for order, parts in ways.items() if (day := _day(*parts)) is not None}


def _named(month: int, numbers: list[str]) -> dict[str, int]:
    if len(numbers) == 1 and len(numbers[0]) == 4:
        return _only(numbers[0], str(month), "1")
    if len(numbers) != 2:
        return {}
    day, year = sorted(numbers, key=lambda number: len(number) == 4)
    return _only(year, str(month), day)


def _month(word: str) -> int | None:
    found = {
        at for at, names in enumerate(_MONTHS, 1) if any(name.startswith(word) for name in names.split())
    }
    return found.pop() if len(found) == 1 and len(word) >= 3 else None


def _only(year: str, month: str, day: str) -> dict[str, int]:
    found = _day(year, month, day)
    return {} if found is None else dict.fromkeys(ORDERS, found)


def _day(year: str, month: str, day: str) -> int | None:
    if len(year) in (2, 4) and len(month) <= 2 and len(day) <= 2:
        full = int(year) if len(year) == 4 else LAST_SHORT_YEAR - (LAST_SHORT_YEAR - int(year)) % 100
        with suppress(ValueError):
            return (date(full, int(month), int(day)) - EPOCH).days
    return None
