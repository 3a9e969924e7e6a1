"""How a log's marks were rounded, and a grid on the line that keeps the rounded marks apart."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from fppb_stream.model.line import Line
from fppb_stream.support.arrays import Floats, Ints, Mask

_STEPS = np.array([1, 2, 2.5, 5, 10])
_PRIOR = 3.0  # events with which the marks of one roundness lean towards those of the next


def on_multiples(marks: Floats, unit: float) -> Mask:
    return np.asarray(np.abs(marks / unit - np.round(marks / unit)) < 1e-6)


def resolution(positions: Floats, line: Line) -> float:
    """The coarsest unit to which many of these positions were rounded, in the line's units, or else 0."""
    marks = line.interpolate(positions)
    top = math.floor(math.log10(line.length / 4))
    for power in range(top + 1, top - 4, -1):
        tens, fives = (on_multiples(marks, 10.0**power / parts) for parts in (1, 2))
        # By chance, a fifth of the next finer marks are multiples of five, and half of those of ten.
        many_tens = tens.sum() >= max(0.35 * len(marks), 0.75 * fives.sum())
        for unit, rounded, many in (
            (10.0**power, tens, many_tens),
            (10.0**power / 2, fives, fives.sum() >= 0.6 * len(marks)),
        ):
            distinct = len(np.unique(marks[rounded]))
            if many and unit <= line.length / 4 and (distinct > 3 or (distinct and rounded.all())):
                return unit
    return 0.0


@dataclass(frozen=True)
class Grid:
    """Cells of a round width. Its slots are the cells and the edges between them, in turn from an edge."""

    edges: Floats
    """As fractions of the line."""
    roundness: Ints
    """Of each edge's mark: 0 for the least round."""
    width: float
    """Of a whole cell, as a fraction."""
    loop: bool

    @classmethod
    def on(cls, line: Line, cells: int, loop: bool) -> Self:
        """With about so many cells."""
        power = 10.0 ** math.floor(math.log10(line.length / cells))
        step = power * _STEPS[np.abs(np.log(power * _STEPS * cells / line.length)).argmin()]
        low, high = sorted([line.start / step, line.end / step])
        inner = np.arange(math.floor(low + 1e-3) + 1, math.ceil(high - 1e-3)) * step
        inner = np.round(inner, 1 - math.floor(math.log10(power)))
        marks = np.concatenate([[line.start], inner if line.start < line.end else inner[::-1], [line.end]])
        units = [unit for unit in power * np.array([5, 10, 50, 100, 1000]) if unit > step]
        roundness = np.sum([on_multiples(marks, unit) for unit in units], axis=0)
        return cls(line.fraction(marks), roundness, step / line.length, loop)

    @property
    def size(self) -> int:
        return 2 * len(self.edges) - 1

    @property
    def knots(self) -> Floats:
        """Slot i runs from `knots[i]` to `knots[i + 1]`."""
        return np.repeat(self.edges, 2)

    def slots(self, positions: Floats) -> Ints:
        positions = positions % 1 if self.loop else positions
        edge = np.searchsorted(self.edges, positions - 1e-9 * self.width)
        return np.asarray(2 * edge - (self.edges[edge] - positions > 1e-9 * self.width))

    def by_slot(self, of_cells: Floats) -> Floats:
        """Columns for the cells as columns for the slots. An edge has the greater of its neighbours'."""
        padded = np.pad(of_cells, [(0, 0), (1, 1)], mode="wrap" if self.loop else "edge")
        both = np.repeat(padded, 2, axis=1)
        return np.maximum(both[:, 1:-2], both[:, 2:-1])

    def habits(self, found: Floats) -> Floats:
        """The share of events that each slot would get on an even line, by how these finds were rounded."""
        shares = np.empty(self.size)
        shares[1::2] = np.diff(self.edges) * (found[1::2].sum() + 0.01)
        each = 0.0
        for roundness in np.unique(self.roundness):
            alike = self.roundness == roundness
            prior = _PRIOR if each else 0.0
            each = (found[::2][alike].sum() + prior) / (alike.sum() + prior / (each or 1))
            shares[::2][alike] = each
        shares[-1] *= not self.loop
        return np.asarray(shares / shares.sum())
