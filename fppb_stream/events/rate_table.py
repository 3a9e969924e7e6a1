"""A user's table of rates, by time, position or both, read and checked."""

import csv
import hashlib
import math
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from fppb_stream.model.line import read_place
from fppb_stream.reading.frames import Frame
from fppb_stream.support.errors import InputError, quoted
from fppb_stream.support.text import decode

MOST_BYTES = 64 << 20
_COLUMNS = ("time", "position", "rate")


class RateTable:
    """Its rows are in order of time and then of position. A column that it lacks is None."""

    def __init__(self, source: Path | Frame):
        self.source, self.name = source, source.name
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
