"""A user's table of rates, by time, position or both, and Poisson events drawn from its running totals."""

import csv
import hashlib
import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path

import numpy as np

from fppb_stream.events.block import Block, block_size
from fppb_stream.model.detection import Detection
from fppb_stream.model.intensity import Intensity, check_events_per_round
from fppb_stream.model.line import Line, read_place
from fppb_stream.model.seeds import Seeds, Stream
from fppb_stream.model.steepness import COARSE, Steepness, coarse_steepness
from fppb_stream.reading.frames import Frame
from fppb_stream.support.arrays import Floats, Ints
from fppb_stream.support.errors import InputError, quoted
from fppb_stream.support.text import decode

MOST_BYTES = 64 << 20
_COLUMNS = ("time", "position", "rate")


class RateTable:
    """Its rows are in order of time and then of position. A column that it lacks is None."""

    def __init__(self, source: Path | Frame):
        self.source = source
        self.name = source.name
        header, *rows = list(_rows(source)) or [[]]
        names = [str(name).strip().casefold() for name in header]
        if names.count("rate") != 1 or max(map(names.count, _COLUMNS)) > 1 or not any(map(any, rows)):
            raise InputError(
                f"{self.name} needs one column named rate, with time, position or both, and some rows; "
                f"its first row is {quoted(header, 120)}"
            )
        numbered = [(number, row) for number, row in enumerate(rows, 2) if any(row)]
        if wide := [number for number, row in numbered if any(row[len(names) :])]:
            raise InputError(f"{self.name}, row {wide[0]}, has more cells than the first row has names")
        table = np.array([[self._cell(*row, names, name) for row in numbered] for name in _COLUMNS])
        order = np.lexsort(table[1::-1])
        times, positions, self.rates = table[:, order]
        if len(twice := np.flatnonzero((np.diff(times) == 0) & (np.diff(positions) == 0))):
            first, second = (numbered[at][0] for at in order[twice[0] : twice[0] + 2])
            raise InputError(
                f"{self.name} gives two rates for one time and position, in rows {first} and {second}; "
                "only columns named time and position tell rows apart"
            )
        self.times = times if "time" in names else None
        self.positions = positions if "position" in names else None
        self.digest = hashlib.sha256(
            table[:, order].tobytes() + bytes(map(names.count, _COLUMNS))
        ).hexdigest()

    def __repr__(self) -> str:
        return str(self.source)

    def _cell(self, number: int, row: Sequence[str], names: list[str], column: str) -> float:
        if column not in names:
            return 0.0
        text = row[names.index(column)] if names.index(column) < len(row) else ""
        try:
            value = read_place(text) if column == "position" else float(text)
        except ValueError:
            value = math.nan
        if not math.isfinite(value) or (column == "rate" and value < 0):
            wanted = {"time": "a number of rounds", "position": "a place", "rate": "a number, 0 or more"}
            raise InputError(
                f"{self.name}, row {number}: the {column} {quoted(text)} is not {wanted[column]}"
            )
        return value


def _rows(source: Path | Frame) -> Iterator[list[str]]:
    if isinstance(source, Frame):
        yield source.rows.columns
        yield from (["" if cell is None else str(cell) for cell in row] for row in source.rows.iter_rows())
        return
    try:
        with source.open("rb") as file:
            content = file.read(MOST_BYTES + 1)
        if len(content) > MOST_BYTES:
            raise ValueError(f"it is over the limit of {MOST_BYTES:,} bytes")
        if "\0" in (text := decode(content)):
            raise ValueError("it is not text; save it as CSV, or from Python pass a data frame")
        lines = text.strip().splitlines() or [""]
        delimiter = max(",;\t", key=lines[0].count)
        for row in csv.reader(lines, delimiter=delimiter):
            yield [cell.strip().replace(",", "." if delimiter == ";" else ",") for cell in row]
    except (OSError, ValueError, csv.Error) as error:
        raise InputError(f"{source} cannot be read as a CSV table of rates: {error}") from None


class TabulatedSource:
    """Time is cut into spells, and the line in each spell into cells: one for each row of the table."""

    def __init__(self, table: RateTable, period: float | None, line: Line, rounds: int):
        self.rounds = rounds
        times = np.zeros(len(table.rates)) if table.times is None else table.times
        begins, self._spell_of = np.unique(times, return_inverse=True)
        self._lefts, self._rights = _cells(table, self._spell_of, line)
        self._masses = table.rates * (self._rights - self._lefts) * line.length
        self._per_round = np.bincount(self._spell_of, self._masses)
        self._edges = _spell_edges(table.name, begins, period, rounds)
        self._totals = np.append(0.0, np.cumsum(self._per_round * np.diff(self._edges)))
        self._busiest = float(np.diff(self._before(np.arange(min(rounds, 1 << 20) + 1.0))).max())
        self._busiest = max(self._busiest, float((self._per_round * np.diff(self._edges).clip(0, 1)).max()))
        check_events_per_round(table.name, self._busiest)
        self.mean_count = self.mean_intensity().total

    @property
    def steady(self) -> bool:
        return len(self._per_round) == 1

    def mean_intensity(self) -> Intensity:
        """Averaged over the rounds."""
        return self.intensity_from(0, self.rounds)

    def intensity_from(self, time: float, rounds: int = 1) -> Intensity:
        """Averaged over so many rounds' length."""
        times = np.array([time, time + rounds])
        laps, rests = np.divmod(times - self._edges[0], self._edges[-1] - self._edges[0])
        lasted = [
            lap * np.diff(self._edges) + np.diff(self._edges.clip(max=self._edges[0] + rest))
            for lap, rest in zip(laps, rests, strict=True)
        ]
        return self._intensity((lasted[1] - lasted[0]).clip(0) / rounds)

    def steepness(self, detection: Detection) -> Steepness:
        spells = np.arange(len(self._per_round))
        busiest = np.argsort(self._per_round, kind="stable")[-64:]
        chosen = np.union1d(spells[:: len(spells) // 64 + 1], busiest)
        rows = [self._intensity(1.0 * (spells == spell)).cumulative(COARSE) for spell in chosen]
        return coarse_steepness(np.array(rows), detection)

    def blocks(self, seeds: Seeds, timed: bool) -> Iterator[Block]:
        rng = seeds.generator(Stream.POSITIONS)
        marks = seeds.generator(Stream.MARKS)
        size = block_size(self._busiest)
        first_event = 1
        for early in range(0, self.rounds, size):
            edges = np.arange(early, min(early + size, self.rounds) + 1.0)
            low, high = self._before(edges[[0, -1]])
            shares = np.sort(rng.random(rng.poisson(max(high - low, 0))))
            times, spells = self._when(low + shares * (high - low))
            positions = self._where(spells, rng)
            times = np.maximum.accumulate(times.clip(early, np.nextafter(edges[-1], 0)))
            offsets = np.searchsorted(times, edges)
            yield Block(early + 1, first_event, offsets, positions, marks.random(len(times)), times)
            first_event += len(times)

    def _before(self, times: Floats) -> Floats:
        """The events expected from the table's first time up to these."""
        laps, rests = np.divmod(times - self._edges[0], self._edges[-1] - self._edges[0])
        return np.asarray(
            laps * self._totals[-1] + np.interp(self._edges[0] + rests, self._edges, self._totals)
        )

    def _when(self, before: Floats) -> tuple[Floats, Ints]:
        """The inverse of `_before`, and the spell of each time."""
        laps, rests = np.divmod(before, self._totals[-1])
        spells = np.searchsorted(self._totals, rests, side="right") - 1
        within = (rests - self._totals[spells]) / self._per_round[spells]
        return laps * (self._edges[-1] - self._edges[0]) + self._edges[spells] + within, spells

    def _where(self, spells: Ints, rng: np.random.Generator) -> Floats:
        held, ladder = self._ladder
        first, last = np.searchsorted(self._spell_of[held], [spells, spells + 1])
        drawn = np.searchsorted(ladder, ladder[last - 1] - rng.random(len(spells)))
        cells = held[drawn.clip(first, last - 1)]
        return np.asarray(rng.uniform(self._lefts[cells], self._rights[cells]))

    @cached_property
    def _ladder(self) -> tuple[Ints, Floats]:
        """The cells that have events, and the running total of their shares of their spells."""
        held = np.flatnonzero(self._masses)
        return held, np.cumsum(self._masses[held] / self._per_round[self._spell_of[held]])

    def _intensity(self, weights: Floats) -> Intensity:
        """With each spell counted so many times."""
        masses = self._masses * weights[self._spell_of]
        lefts = self._lefts[masses > 0]
        rights = self._rights[masses > 0]
        masses = masses[masses > 0]
        knots = np.union1d(np.linspace(0, 1, 1025), np.append(lefts, rights))

        def covering(values: Floats) -> Floats:
            rises, falls = (
                np.bincount(np.searchsorted(knots, at), values, len(knots)) for at in (lefts, rights)
            )
            return np.cumsum(rises - falls)[:-1]

        rates = covering(masses / (rights - lefts)).clip(0) * (covering(np.ones(len(masses))) > 0)
        return Intensity.from_totals(knots, np.append(0.0, np.cumsum(rates * np.diff(knots))))


def _cells(table: RateTable, spell_of: Ints, line: Line) -> tuple[Floats, Floats]:
    """A rate holds from its position up to the next larger one of its spell."""
    low, high = sorted((line.start, line.end))
    begins = np.full(len(spell_of), low) if table.positions is None else table.positions
    first = np.diff(spell_of, prepend=-1) > 0
    if len(late := np.flatnonzero(first & (begins > low))):
        when = "" if table.times is None else f" at time {table.times[late[0]]:g}"
        raise InputError(
            f"{table.name} gives no rate{when} from position {low:g} to {begins[late[0]]:g}; "
            f"add a row for position {low:g}, with a rate of 0 if nothing happens there"
        )
    ends = np.where(np.roll(first, -1), high, np.roll(begins, -1))
    lefts, rights = np.sort(line.fraction(np.clip([begins, ends], low, high)), axis=0)
    return lefts, rights


def _spell_edges(name: str, begins: Floats, period: float | None, rounds: int) -> Floats:
    """With no period, the last spell lasts beyond the horizon."""
    if period is None and begins[0] > 0:
        raise InputError(
            f"{name} gives no rate from time 0 to {begins[0]:g}; time is in rounds, and the first runs from "
            "0 to 1, so add a row for time 0, or give a period"
        )
    if period is not None and begins[-1] - begins[0] >= period:
        raise InputError(
            f"{name} has times from {begins[0]:g} to {begins[-1]:g}, which do not fit in a period of "
            f"{period:g}; the first row's time comes round again by itself, so leave out the repeat"
        )
    return np.append(begins, max(begins[-1], rounds) + 1 if period is None else begins[0] + period)
