"""Which row of a file is its header, and which columns are wanted."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

from fppb_stream.reading.formats import guessing
from fppb_stream.reading.formats.names import plain
from fppb_stream.reading.history import Audit
from fppb_stream.reading.options import LogOptions
from fppb_stream.support.errors import InputError, quoted, suggest

Rows: TypeAlias = Sequence[Sequence[str]]
ROLES = ("position", "time", "round", "count", "swept")
WHERE = "where:"
"""The prefix of the columns that are kept for `--where`."""
TIME_PART = "time:"
"""The prefix of the columns after the first, where a date is spread over several."""

_EASILY_FORGOTTEN = {"count": {"count"}, "swept": {"swept", "swept to", "endpoint"}}
_PREAMBLE = 6  # rows that a form's own little table may take above the real header


@dataclass(frozen=True)
class WantedColumns:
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
        obvious = sum(any(word in names for word in words) for names in guessing.TELLING)
        asked = len(set(cells) & set(map(plain, [*self.named.values(), *_parts(self.options.time or "")])))
        figures = any(re.fullmatch(r"-?\d[^a-z]*", cell) for cell in cells)
        return asked, obvious if len(cells) > 1 and not figures else 0, len(words)

    def header_row(self, rows: Rows) -> int:
        scores = list(map(self.header_score, rows))
        best = scores.index(max(scores))
        for at in range(min(best + _PREAMBLE, len(rows) - 1), best, -1):
            if scores[at][:2] == scores[best][:2] and scores[at][1] > 1 and not any(rows[at - 1]):
                return at if list(rows[at]) != list(rows[best]) else best
        return best

    def pick(self, file: str, header: Sequence[str], sample: Rows, audit: Audit) -> dict[str, int]:
        """The place in the header of the column for each role."""
        named = self.named
        if (time := self.options.time) and plain(time) not in map(plain, header):
            named |= zip(_roles("time", len(parts := _parts(time))), parts, strict=True)
        known = set(map(plain, named.values())).union(*guessing.TELLING) & set(map(plain, header))
        if not known and any(guessing.DATE.fullmatch(name.strip()) for name in header):
            raise InputError(f"{file} seems to have no header; add a first row that names its columns")
        picked = {role: _find(file, header, name, role) for role, name in named.items()}
        for roles, guess in ((("time", "round"), guessing.clock), (("position",), guessing.position)):
            if not picked.keys() & roles:
                role, found = guess(_free(header, sample, picked))
                if not found:
                    flags = " or ".join(f"--{role}" for role in roles)
                    raise InputError(
                        f"say which column of {file} is the {roles[0]}, with {flags}; {_listed(header)}"
                    )
                picked |= zip(_roles(role, len(found)), found, strict=True)
                audit.note(f"took column {'+'.join(header[at].strip() for at in found)!r} for --{role}")
        for role, names in _EASILY_FORGOTTEN.items():
            for at, name in enumerate(header):
                if role not in picked and at not in picked.values() and plain(name) in names:
                    audit.warn(f"column {name.strip()!r} was not used; if it should be, add --{role}")
        return picked


def _parts(names: str) -> list[str]:
    return [name for name in re.split("[+,]", names) if name.strip()]


def _roles(first: str, columns: int) -> list[str]:
    return [f"{TIME_PART}{at}" if at else first for at in range(columns)]


def _free(header: Sequence[str], sample: Rows, picked: dict[str, int]) -> guessing.Columns:
    taken = {at for role, at in picked.items() if not role.startswith(WHERE)}
    return {
        at: guessing.Column(name, [row[at].strip() for row in sample if at < len(row) and row[at].strip()])
        for at, name in enumerate(header)
        if at not in taken and name.strip()
    }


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
        close = f" ({hint})" if hint.endswith("?") else " (text goes in single quotes)" * (flag == "--where")
        raise InputError(f"{file} has no column {quoted(name)} for {flag}{close}; {_listed(header)}")
    return found[0]
