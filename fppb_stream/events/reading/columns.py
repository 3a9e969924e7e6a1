"""Which row of a file is its header, and which columns are wanted."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

from fppb_stream.events.history import Account
from fppb_stream.events.options import LogOptions
from fppb_stream.model.errors import InputError, quoted, suggest

Rows: TypeAlias = Sequence[Sequence[str]]
ROLES = ("position", "time", "round", "count", "swept")
WHERE = "where:"
"""The prefix of the columns that are kept for `--where`."""
TIME_PART = "time:"
"""The prefix of the columns after the first, where a date is spread over several."""

# Most telling first.
_WHOLE_DATES = ["date", "datetime", "timestamp", "datum", "fecha", "data"]
_OBVIOUS = {
    "time": [*_WHOLE_DATES, "day", "when", "time"],
    "round": ["round"],
    "position": [
        "position",
        "chainage",
        "km",
        "kilometre",
        "kilometer",
        "milepost",
        "mile",
        "pos",
        "distance",
    ],
}
_DATE_PARTS = [
    ("year", "ano", "annee", "jahr"),
    ("month", "mes", "mois", "monat"),
    ("day", "dia", "jour", "tag"),
]
_LOOKS = {
    "time": re.compile(r"\d{1,4}[-/. ]\w{1,9}[-/. ]\d{2,4}\b.*"),
    "position": re.compile(r"[-+]?\d+([.,+:]\d+)?"),
}
_EASILY_FORGOTTEN = {"count": {"count"}, "swept": {"swept", "swept to", "endpoint"}}


def plain(name: str) -> str:
    """A name without its case, accents, stray spaces and invisible marks."""
    letters = (c for c in unicodedata.normalize("NFKD", name) if unicodedata.category(c) not in ("Mn", "Cf"))
    return " ".join("".join(letters).casefold().replace("_", " ").split())


@dataclass(frozen=True)
class Wanted:
    options: LogOptions
    where: Sequence[str]
    """The columns that `--where` names."""

    @property
    def named(self) -> dict[str, str]:
        roles = {role: name for role in ROLES if (name := getattr(self.options, role))}
        return roles | {WHERE + name: name for name in self.where}

    def header_score(self, row: Sequence[str]) -> tuple[int, int, int]:
        """Greater for a header than for a title or a row of data."""
        cells = [plain(cell[:200]) for cell in row if cell.strip()]
        words = [cell for cell in cells if cell[:1].isalpha()]
        obvious = sum(any(word in names for word in words) for names in _OBVIOUS.values())
        asked = len(set(cells) & set(map(plain, [*self.named.values(), *_parts(self.options.time or "")])))
        return asked, obvious if len(words) == len(cells) > 1 else 0, len(words)

    def header_row(self, rows: Rows) -> int:
        return max(range(len(rows)), key=lambda at: self.header_score(rows[at]))

    def pick(self, file: str, header: Sequence[str], sample: Rows, account: Account) -> dict[str, int]:
        """The place in the header of the column for each role."""
        named = self.named | self._time_parts(header, account)
        picked = {role: _find(file, header, name, role) for role, name in named.items()}
        for roles in (("time", "round"), ("position",)):
            if not picked.keys() & roles:
                taken = {at for role, at in picked.items() if not role.startswith(WHERE)}
                role, at = _obvious(file, header, sample, roles, taken)
                picked[role] = at
                account.note(f"took column {header[at].strip()!r} for --{role}")
        for role, names in _EASILY_FORGOTTEN.items():
            for at, name in enumerate(header):
                if role not in picked and at not in picked.values() and plain(name) in names:
                    account.warn(f"column {name.strip()!r} was not used; if it should be, add --{role}")
        return picked

    def _time_parts(self, header: Sequence[str], account: Account) -> dict[str, str]:
        """The columns of `--time date+hour`, or a year, a month and a day where there is no whole date."""
        names, given = {plain(name): name.strip() for name in header}, self.options.time
        parts = _parts(given) if given and plain(given) not in names else []
        if not given and not self.options.round and not names.keys() & _WHOLE_DATES:
            found = [next((names[word] for word in words if word in names), "") for words in _DATE_PARTS]
            if all(found):
                parts = found
                account.note(f"took columns {'+'.join(parts)} for --time")
        return {f"{TIME_PART}{at}" if at else "time": name for at, name in enumerate(parts)}


def _parts(names: str) -> list[str]:
    return [name for name in re.split("[+,]", names) if name.strip()]


def _listed(header: Sequence[str]) -> str:
    names = [quoted(name.strip()) for name in header if name.strip()]
    return f"its columns are {', '.join(names[:100])}{', ...' * (len(names) > 100)}"


def _find(file: str, header: Sequence[str], name: str, role: str) -> int:
    flag = f"--{role.partition(':')[0]}"
    found = [at for at, cell in enumerate(header) if cell.strip() == name.strip()]
    found = found or [at for at, cell in enumerate(header) if plain(cell) == plain(name)]
    if len(found) > 1:
        raise InputError(f"{file} has {len(found)} columns named {quoted(name)} ({flag}); rename all but one")
    if not found:
        hint = suggest(name, map(str.strip, header))
        close = f" ({hint})" if hint.endswith("?") else ""
        raise InputError(f"{file} has no column {quoted(name)} for {flag}{close}; {_listed(header)}")
    return found[0]


def _obvious(
    file: str, header: Sequence[str], sample: Rows, roles: Sequence[str], taken: set[int]
) -> tuple[str, int]:
    """A column with a telling name, or with a telling word in its name, or else the only one that fits."""
    free = {at: plain(name) for at, name in enumerate(header) if at not in taken and name.strip()}
    names = [(role, name) for role in roles for name in _OBVIOUS[role]]
    names.sort(key=lambda pair: pair[1] == "time")  # it may be only the time of day
    ways = [(role, [at for at in free if free[at] == name]) for role, name in names]
    ways += [(role, [at for at in free if name in re.findall(r"\w+", free[at])]) for role, name in names]
    fitting = [at for at in free if _looks_like(roles[0], sample, at) and free[at].split()[-1:] != ["id"]]
    role, found = next((way for way in ways if way[1]), (roles[0], fitting))
    if len(found) != 1:
        flags = " or ".join(f"--{role}" for role in roles)
        raise InputError(f"say which column of {file} is the {roles[0]}, with {flags}; {_listed(header)}")
    return role, found[0]


def _looks_like(role: str, sample: Rows, at: int) -> bool:
    cells = [row[at].strip() for row in sample if at < len(row) and row[at].strip()]
    return sum(bool(_LOOKS[role].fullmatch(cell)) for cell in cells) > 0.8 * len(cells)
