"""The column of a file for each role: the one that the user named, or else the obvious one."""

import re
from collections.abc import Sequence

from fppb_stream.reading import vocabulary
from fppb_stream.reading.formats import guessing
from fppb_stream.reading.formats.columns import JOINED, ROAD, WHERE, WantedColumns, parts_of
from fppb_stream.reading.formats.guessing import Column, Columns, Guess
from fppb_stream.reading.history import Audit
from fppb_stream.reading.options import FIT
from fppb_stream.reading.table import Rows
from fppb_stream.reading.vocabulary import plain, words_of
from fppb_stream.support.errors import InputError, Question, quoted, suggest
from fppb_stream.support.flags import flag

_PLAIN_NUMBER = re.compile(r"(?i)(km? ?)?-?\d[\d.,+]*( ?[a-z]+)?")
_NEEDS_ROUTE = (
    "has coordinates but no obvious positions along a line; give the road with --route FILE (GeoJSON, GPX, "
    "KML or a Shapefile), or trace it through the events with --route fit, or name a column with --position"
)
_ROAD_COLUMNS = 3  # each is kept in memory until the positions are read


class Picker:
    def __init__(self, file: str, header: Sequence[str], sample: Rows, wanted: WantedColumns, audit: Audit):
        self._file = file
        self._header = header
        self._wanted = wanted
        self._audit = audit
        self._options = wanted.options
        self._sample = sample
        self._columns = {at: _column(name, at, sample) for at, name in enumerate(header) if name.strip()}
        self.picked: dict[str, int] = {}
        """The place in the header of the column for each role."""
        self.twins: dict[int, list[int]] = {}
        """Later columns of the same name, which must hold the same values if the first is used."""
        self.labels: list[int] = []
        """Other columns that might name lines."""
        self.doubtful = False
        """Whether a guess drew a warning."""
        self._questions: list[str] = []
        self._answers: dict[str, str] = {}
        first: dict[tuple[object, ...], int] = {}
        for at, (name, cells, blanks) in self._columns.items():
            if (twin := first.setdefault((plain(name), blanks, *cells), at)) != at:
                self.twins.setdefault(twin, []).append(at)

    def pick(self) -> dict[str, int]:
        self._named()
        if not self.picked.keys() & {"time", "round"}:
            self._clock()
        if not self._wanted.of_sweeps:
            self._place()
        if self._questions and not self._sample:
            raise InputError(f"{self._file} has only a header")
        if self._questions:
            asked = ", and which is ".join(self._questions)
            raise Question(f"say which column of {self._file} is {asked}; {self._listed()}", **self._answers)
        self._telltales()
        self._warn_of_forgotten()
        return self.picked

    def find(self, name: str, role: str) -> int | None:
        """None only if the table may do without it."""
        option = flag(role.partition(":")[0])
        distinct = self._distinct()
        found = [at for at, column in distinct.items() if column.name.strip() == name.strip()]
        found = found or [at for at, column in distinct.items() if plain(column.name) == plain(name)]
        if len(found) > 1:
            raise unlike_twins(self._file, name, len(found))
        if found or self._wanted.may_lack(role):
            return found[0] if found else None
        hint = suggest(name, map(str.strip, self._header))
        in_sql = option in ("--where", "--derive")
        close = f" ({hint})" if hint.endswith("?") else " (text goes in single quotes)" * in_sql
        raise InputError(f"{self._file} has no column {quoted(name)} for {option}{close}; {self._listed()}")

    def _named(self) -> None:
        named = self._wanted.named
        names = set(map(plain, self._header))
        for role in JOINED:
            if role in named and plain(named[role]) not in names:
                parts = parts_of(named[role])
                named |= zip(_roles(role, len(parts)), parts, strict=True)
        known = set(map(plain, named.values())).union(*vocabulary.TELLING) & names
        cells = [column.name.strip() for column in self._columns.values()]
        like_data = any(map(guessing.DATE.fullmatch, cells)) or all(map(_PLAIN_NUMBER.fullmatch, cells))
        if like_data and not known:
            raise InputError(f"{self._file} seems to have no header; add a first row that names its columns")
        found = {role: self.find(name, role) for role, name in named.items()}
        lacking = {_whole(role) for role, at in found.items() if at is None}
        self.picked = {
            role: at for role, at in found.items() if at is not None and _whole(role) not in lacking
        }

    def _clock(self) -> None:
        options = self._options
        free = self._free()
        guess = guessing.clock(free)
        if not guess.columns and (with_groups := guessing.clock(self._by() | dict(free))).columns:
            guess = with_groups  # as in --by year
        if not guess.columns and not any(map(guessing.may_be_a_clock, free.values())):
            place = self.picked.get("position")
            if place is not None and self._columns[place].holds(guessing.DATE):
                guess = Guess("time", [place])
            elif not (options.swept or options.lists_sweeps or options.needs_dates):
                return
        if options.needs_dates and not guess.columns:
            guess = guess._replace(role="time")
        words = set().union(*(words_of(column.name) for column in free.values()))
        yearless = words & vocabulary.MONTHS and words & vocabulary.DAYS and not words & vocabulary.YEARS
        if yearless and not guess.columns:
            self._questions.append(
                "the time, with --time or --round (--derive year=2024 would supply a year)"
            )
            self._answers["derive"] = "year=2024"
        else:
            self._take(self._with_time_of_day(guess), "--time or --round")

    def _with_time_of_day(self, guess: Guess) -> Guess:
        """Rounds that begin within the day need it, and a column of its own may have it."""
        if not self._options.has_shifts or guess.role != "time" or not guess.columns:
            return guess
        written = {cell.partition(":")[2] for at in guess.columns for cell in self._columns[at].cells}
        times = [at for at in guessing.times_of_day(self._free()) if at not in guess.columns]
        if len(times) == 1 and len(written) == 1:
            return guess._replace(columns=guess.columns + times)
        return guess

    def _place(self) -> None:
        if self._options.route:
            self._coordinates()
        elif "position" not in self.picked:
            self._position()

    def _position(self) -> None:
        free = self._free()
        located = guessing.coordinates(free)
        rows = self._rows_with_events()
        candidates = {at: _column(c.name, at, rows) for at, c in free.items() if at not in located}
        guess = guessing.position(candidates, blanks_expected="swept" in self.picked)
        if located and (not guess.columns or guess.doubt == guessing.NAMELESS):
            raise Question(f"{self._file} {_NEEDS_ROUTE}; {self._listed()}", route=FIT)
        self._take(guess, "--position")

    def _rows_with_events(self) -> Rows:
        at = self.picked.get("count")
        some = [row for row in self._sample if at is None or row[at].strip(" 0.,")]
        return some or self._sample

    def _coordinates(self) -> None:
        if "x" in self.picked:
            return
        if not (found := guessing.coordinates(self._free())):
            if "position" in self.picked and self._options.route_is_a_file:
                return
            raise InputError(
                f"say which columns of {self._file} are the coordinates, with --x and --y; {self._listed()}"
            )
        for role, at in zip("xy", found, strict=True):
            self._take(Guess(role, [at]), flag(role))

    def _take(self, guess: Guess, flags: str) -> None:
        role, found, doubt, likeliest = guess
        if not found:
            self._questions.append(f"the {role.replace('round', 'time')}, with {flags}")
            self._answers[role] = "COLUMN" if likeliest is None else self._header[likeliest].strip()
            return
        self.picked |= zip(_roles(role, len(found)), found, strict=True)
        taken = f"took column {'+'.join(self._header[at].strip() for at in found)!r} for --{role}"
        self._audit.note(taken + f" in {self._file}" * self._wanted.of_sweeps)
        if doubt:
            self.doubtful = True
            self._audit.warn(f"{taken}, {doubt}; if that is wrong, name the column with --{role}")

    def _telltales(self) -> None:
        """Columns that change no answer, but show when one should be doubted."""
        free = self._free()
        if not self._options.route:
            roads = [] if guessing.roads(self._by()) else guessing.roads(free)[:_ROAD_COLUMNS]
            self.picked |= {ROAD + plain(self._header[at]): at for at in roads}
            self.labels = [at for at in guessing.labels(free) if at not in roads]
        if (self._wanted.of_sweeps or "swept" in self.picked) and (found := guessing.observers(free)):
            self.picked["observer"] = found[0]

    def _warn_of_forgotten(self) -> None:
        for column in self._free().values():
            role = self._forgotten_role(column.name)
            if role and role not in self.picked and column.holds(_PLAIN_NUMBER, 0.5):
                name = column.name.strip()
                self._audit.warn(f"column {name!r} was not used; if it should be, add {flag(role)}")

    def _forgotten_role(self, name: str) -> str | None:
        has_clock = self.picked.keys() & {"time", "round"}
        words = words_of(name)
        if not self._wanted.of_sweeps:
            of_totals = not has_clock and (words & vocabulary.TOTALS or name.strip().isdecimal())
            if of_totals or plain(name) in vocabulary.COUNTS:
                return "count"
            if self._options.lists_sweeps:
                return None
        if plain(name) in ("swept", "swept to", "endpoint"):
            return "swept"
        if not (self._wanted.of_sweeps or "swept" in self.picked):
            return None
        bare = words - vocabulary.BESIDE_ENDS
        return next((role for role, names in vocabulary.SWEEP_ENDS.items() if bare and bare <= names), None)

    def _distinct(self) -> Columns:
        later = {at for twins in self.twins.values() for at in twins}
        return {at: column for at, column in self._columns.items() if at not in later}

    def _by(self) -> dict[int, Column]:
        return {at: self._columns[at] for role, at in self.picked.items() if _whole(role) == "by"}

    def _free(self) -> Columns:
        taken = {at for role, at in self.picked.items() if not role.startswith((WHERE, ROAD))}
        return {at: column for at, column in self._distinct().items() if at not in taken}

    def _listed(self) -> str:
        names = [quoted(column.name.strip()) for column in self._columns.values()]
        return f"its columns are {', '.join(names[:100])}{', ...' * (len(names) > 100)}"


def unlike_twins(file: str, name: str, count: int) -> InputError:
    return InputError(f"{file} has {count} columns named {quoted(name)} that differ; rename all but one")


def _column(name: str, at: int, sample: Rows) -> Column:
    cells = [row[at].strip() if at < len(row) else "" for row in sample]
    return Column(name, list(filter(None, cells)), frozenset(i for i, cell in enumerate(cells) if not cell))


def _roles(first: str, columns: int) -> list[str]:
    return [f"{first}:{at}" if at else first for at in range(columns)]


def _whole(role: str) -> str:
    """The role of which this may be a later part."""
    first = role.partition(":")[0]
    return first if first in JOINED else role
