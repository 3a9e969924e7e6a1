"""Which columns are wanted of a file, and so which of its rows is the header."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from fppb_stream.reading.options import COLUMNS, LogOptions
from fppb_stream.reading.table import Rows
from fppb_stream.reading.vocabulary import COORDINATE_NAMES, TELLING, plain

WHERE = "where:"
"""The prefix of the columns that are kept for `--where`."""
JOINED = ("time", "by")
"""The roles that several columns may share, as in date+hour. The later ones are `time:1`, and so on."""
ROAD = "road:"
"""The prefix of the columns that may name roads."""

_OF_FINDS = ("position", "count", "weight", "x", "y")
_OF_SWEEPS = ("swept", "swept_from")
_FIGURE = re.compile(r"-?\d[^a-z]*")
_PREAMBLE = 6  # rows that a form's own little table may take above the real header


@dataclass(frozen=True)
class WantedColumns:
    options: LogOptions
    where: Sequence[str]
    """The columns that `--where` names."""
    of_sweeps: bool = False
    """Whether they are wanted of the table of sweeps, and not of the log."""

    @property
    def named(self) -> dict[str, str]:
        elsewhere = _OF_FINDS if self.of_sweeps else _OF_SWEEPS if self.options.lists_sweeps else ()
        roles = {
            role: name for role in COLUMNS if role not in elsewhere and (name := getattr(self.options, role))
        }
        return roles | {WHERE + name: name for name in self.where}

    @property
    def sheet(self) -> str | None:
        return self.options.sweeps_sheet if self.of_sweeps else self.options.sheet

    def may_lack(self, role: str) -> bool:
        """Whether this column may be in the other table alone."""
        shared = role.startswith(("by", WHERE)) or (self.of_sweeps and role.startswith("time"))
        return self.options.lists_sweeps and shared

    def header_score(self, row: Sequence[str]) -> tuple[int, int, int]:
        """Greater for a header than for a title or a row of data."""
        cells = [plain(cell[:200]) for cell in row if cell.strip()]
        words = [cell for cell in cells if cell[:1].isalpha()]
        telling = (*TELLING, COORDINATE_NAMES) if self.options.route else TELLING
        like_data = len(cells) < 2 or any(map(_FIGURE.fullmatch, cells))
        obvious = 0 if like_data else sum(not names.isdisjoint(words) for names in telling)
        return len(self._asked.intersection(cells)), obvious, len(words)

    @cached_property
    def _asked(self) -> set[str]:
        parts = [part for role in JOINED for part in parts_of(getattr(self.options, role) or "")]
        return set(map(plain, [*self.named.values(), *parts]))

    def header_row(self, rows: Rows) -> int:
        scores = list(map(self.header_score, rows))
        best = scores.index(max(scores))
        for at in range(min(best + _PREAMBLE, len(rows) - 1), best, -1):
            if scores[at][:2] == scores[best][:2] and scores[at][1] > 1 and not any(rows[at - 1]):
                return at if list(rows[at]) != list(rows[best]) else best
        return best


def parts_of(names: str) -> list[str]:
    """The columns of a date, or of a line's name, that is spread over several."""
    return [name for name in re.split("[+,]", names) if name.strip()]
