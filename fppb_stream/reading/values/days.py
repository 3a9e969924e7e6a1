"""The day that a text names, in figures or in words, under each order that its parts could have."""

import re
from contextlib import suppress
from datetime import date, timedelta

from fppb_stream.reading.history import Audit
from fppb_stream.reading.vocabulary import plain

ORDERS = ("dmy", "mdy", "ymd")
EPOCH = date(1970, 1, 1)
LAST_SHORT_YEAR = 2039
_BUDDHIST_ERA = 543  # years ahead, as Thailand counts them
_BUDDHIST_YEAR = re.compile(r"(?<!\d)2[45]\d\d(?=\D|$|[01]\d[0-3]\d$)|(?<=^[0-3]\d[01]\d)25\d\d$")
_SHORT_YEAR = re.compile(r"(?<=\D)\d\d(?=\D*$)")
_YEARS = range(1000, 2200)  # any other is a slip of the hand

# English, then Portuguese, Spanish, French, German, Italian and Dutch where they differ.
_MONTHS = [
    "january janeiro enero janvier januar janner gennaio januari",
    "february fevereiro febrero fevrier februar febbraio februari",
    "march marco marzo mars marz maerz maart mrt mrz",
    "april abril avril aprile",
    "may maio mayo mai maggio mei",
    "june junho junio juin juni giugno",
    "july julho julio juillet juli luglio",
    "august agosto aout augustus",
    "september setembro septiembre setiembre septembre settembre",
    "october outubro octubre octobre oktober ottobre",
    "november novembro noviembre novembre",
    "december dezembro diciembre decembre dezember dicembre",
]
_WEEKDAYS = [
    "monday segunda lunes lundi montag lunedi maandag",
    "tuesday terca martes mardi dienstag martedi dinsdag",
    "wednesday weds quarta miercoles mercredi mittwoch mercoledi woensdag",
    "thursday quinta jueves jeudi donnerstag giovedi donderdag",
    "friday sexta viernes vendredi freitag venerdi vrijdag",
    "saturday sabado samedi samstag sabato zaterdag",
    "sunday domingo dimanche sonntag domenica zondag",
]
_FILLER = re.compile(r"st|nd|rd|th|er|o|de|del|of|on|at|t|feira|as?|um|年|月|日")
# "oct" and "set" look like zones too.
_ZONE = re.compile(r"[a-z]{1,2}[sd]?t|utc|z|mes?z|msk|wib|wita|uhr|hrs?|h")
_YEAR = r"(?P<year>\d{4})"
_WEEK = r"(?:w|wk|week|kw|cw)[ .]?(?P<week>\d\d?)"
_QUARTER = r"q(?P<quarter>\d)"
_COUNTED = [
    re.compile(form, re.IGNORECASE)
    for form in (
        rf"{_YEAR}[-/_ ]?(?:{_WEEK}(?:-?(?P<weekday>\d))?|{_QUARTER}|(?<=-)(?P<day>\d{{3}}))",
        rf"(?:{_WEEK}|{_QUARTER})[-/,_ ]+{_YEAR}",
    )
]


def readings_of_all(texts: list[str], year_first: bool, what: str, audit: Audit) -> dict[str, dict[str, int]]:
    """The `readings` of a column's days, in the era that most of them have, and that fit their weekdays."""

    def converted(year: re.Pattern[str], ahead: int) -> dict[str, dict[str, int]]:
        return {text: readings(year.sub(lambda y: str(int(y[0]) - ahead), text, 1)) for text in texts}

    def fitting(days: dict[str, dict[str, int]]) -> dict[str, dict[str, int]]:
        return {
            text: {order: day for order, day in ways.items() if weekdays[text] in (None, (day + 3) % 7)}
            for text, ways in days.items()
        }

    def mostly_read(days: dict[str, dict[str, int]]) -> bool:
        return 2 * sum(map(bool, days.values())) > len(days)

    days = {text: readings(text, year_first) for text in texts}
    if not mostly_read(days) and mostly_read(buddhist := converted(_BUDDHIST_YEAR, _BUDDHIST_ERA)):
        audit.note(f"the years in {what} are of the Buddhist era, so 2566 is 2023")
        return buddhist
    weekdays = {text: _weekday(text) for text in texts}
    if not mostly_read(days) or all(weekday is None for weekday in weekdays.values()):
        return days
    if mostly_read(fitted := fitting(days)):
        return {text: fitted[text] or days[text] for text in texts}
    buddhist = converted(_SHORT_YEAR, _BUDDHIST_ERA - 2500)
    if mostly_read(fitting(buddhist)):
        audit.warn(
            f"the weekdays in {what} show that its years are of the Buddhist era, so 66 was read as 2023"
        )
        return buddhist
    audit.warn(f"the weekdays in {what} are not those of its dates, as in {texts[0]!r}; check their years")
    return days


def readings(text: str, year_first: bool = False) -> dict[str, int]:
    """Days since 1970 under each order of the parts that makes a date. Most texts allow only one date.

    Beside a month's name, the day is taken to come before a two-digit year unless `year_first`.
    """
    if counted := _counted(text):
        return {} if counted[0] is None else dict.fromkeys(ORDERS, counted[0])
    words = re.findall(r"[0-9]+|[^\W\d]+", plain(text[:80]))
    numbers = [word for word in words if word.isdigit()]
    named = [word for word in words if not word.isdigit()]
    lengths = [len(number) for number in numbers]
    if named and len(numbers) < 3 and lengths != [8]:
        return _named(named, numbers, year_first)
    if not all(map(_is_filler, named)):
        return {}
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


def _named(words: list[str], numbers: list[str], year_first: bool) -> dict[str, int]:
    """The last name of a month is the month, as "mar" is also a Tuesday and weekdays come first."""
    place = max((at for at, word in enumerate(words) if len(_months_begun_by(word)) == 1), default=None)
    if place is None or not all(map(_is_filler, words[:place] + words[place + 1 :])):
        return {}
    (month,) = _months_begun_by(words[place])
    if len(numbers) == 1 and len(numbers[0]) in (2, 4):
        return _only(numbers[0], str(month), "1")
    if len(numbers) != 2:
        return {}
    day, year = sorted(numbers, key=lambda number: len(number) == 4)
    if year_first and len(year) == 2:
        day, year = year, day
    return _only(year, str(month), day)


def period_of(text: str) -> str:
    """What a text that `readings` takes stands for: a day, or a week, month or quarter from that day."""
    if counted := _counted(text):
        return counted[1]
    return "1mo" if re.fullmatch(r"\D*(\d\d|\d{4})\D*|\d{4}\D\d\d?|\d\d?\D\d{4}", text) else "1d"


def _counted(text: str) -> tuple[int | None, str] | None:
    """The first day and the period of a text that counts weeks, quarters or days in a year."""
    found = next(filter(None, (form.fullmatch(text) for form in _COUNTED)), None)
    if not found:
        return None
    parts = {name: int(part) for name, part in found.groupdict().items() if part}
    year = parts["year"]
    day = None
    period = "1q" if "quarter" in parts else "1w" if parts.keys() == {"year", "week"} else "1d"
    with suppress(ValueError, OverflowError):
        if "week" in parts:
            day = date.fromisocalendar(year, parts["week"], parts.get("weekday", 1))
        elif "quarter" in parts:
            day = date(year, 3 * parts["quarter"] - 2, 1)
        elif (nth := date(year, 1, 1) + timedelta(parts["day"] - 1)).year == year:
            day = nth
    return (day - EPOCH).days if day and year in _YEARS else None, period


def _months_begun_by(word: str) -> list[int]:
    return _begun_by(word, _MONTHS) if len(word) >= 3 else []


def _weekday(text: str) -> int | None:
    """From 0 for Monday, if the text begins with one. "Mar" may be a month instead."""
    word = re.match(r"[^\W\d]{3,}", text) and re.split(r"[\W\d]", plain(text))[0]
    days = _begun_by(word, _WEEKDAYS) if word and not _months_begun_by(word) else []
    return days[0] - 1 if len(days) == 1 else None


def _is_weekday(word: str) -> bool:
    return len(word) >= 2 and bool(_begun_by(word, _WEEKDAYS))


def _is_filler(word: str) -> bool:
    """Whether it adds nothing to the date."""
    return bool(
        _FILLER.fullmatch(word) or _is_weekday(word) or (_ZONE.fullmatch(word) and not _months_begun_by(word))
    )


def _begun_by(word: str, table: list[str]) -> list[int]:
    return [at for at, names in enumerate(table, 1) if any(name.startswith(word) for name in names.split())]


def _only(year: str, month: str, day: str) -> dict[str, int]:
    found = _day(year, month, day)
    return {} if found is None else dict.fromkeys(ORDERS, found)


def _day(year: str, month: str, day: str) -> int | None:
    if len(year) in (2, 4) and len(month) <= 2 and len(day) <= 2:
        full = int(year) if len(year) == 4 else LAST_SHORT_YEAR - (LAST_SHORT_YEAR - int(year)) % 100
        with suppress(ValueError):
            return (date(full, int(month), int(day)) - EPOCH).days if full in _YEARS else None
    return None
