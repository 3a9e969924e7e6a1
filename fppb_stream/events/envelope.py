"""A ceiling over an intensity that changes in time: boxes in place and time, each with a proven bound."""

from typing import NamedTuple

import numpy as np

from fppb_stream.model.curve import Curve, locate
from fppb_stream.model.intensity import rates
from fppb_stream.support.arrays import Floats, Mask
from fppb_stream.support.errors import InputError

_MOST_BOXES = 8_192
_MOST_PASSES = 120


class Boxes(NamedTuple):
    left: Floats
    right: Floats
    early: Floats
    late: Floats
    floor: Floats
    ceiling: Floats
    """As if the line were 1 long."""

    @property
    def areas(self) -> Floats:
        return (self.right - self.left) * (self.late - self.early)

    def only(self, keep: Mask) -> "Boxes":
        at = np.flatnonzero(keep)
        return Boxes(*(column.take(at) for column in self))

    def middles(self) -> tuple[Floats, Floats]:
        return (self.left + self.right) / 2, (self.early + self.late) / 2


def envelope(curve: Curve, early: float, late: float) -> Boxes:
    """Boxes that cover these times, refined until most points drawn under them are also under the curve."""
    boxes = _grid(curve, early, late, 16)
    for _ in range(_MOST_PASSES):
        with np.errstate(invalid="ignore"):
            waste = (boxes.ceiling - boxes.floor.clip(0)) * boxes.areas
        sure = (boxes.floor.clip(0) * boxes.areas).sum()
        if waste.sum() <= sure + 0.01 * (late - early) or len(waste) > _MOST_BOXES:
            break
        boxes = _halve(curve, boxes, waste >= waste.mean())
    if not np.isfinite(boxes.ceiling).all():
        where = locate(curve, *boxes.middles(), int(boxes.ceiling.argmax()))
        raise InputError(f"{curve.key} is infinite, or has no bound, near {where}; cap it with min(...)")
    return boxes


def check_rates(curve: Curve, rounds: int) -> None:
    """Hunt for a negative or undefined rate, closing in on the boxes whose bounds allow one."""
    places, times = np.meshgrid(np.linspace(0, 1, 65), np.linspace(0, rounds, 258))
    rates(curve, places.ravel(), times.ravel())
    boxes = _grid(curve, 0, rounds, 16)
    for _ in range(40):
        suspect = np.zeros(len(boxes.floor), bool)
        suspect[np.argsort(boxes.floor)[:256]] = True
        boxes = boxes.only(suspect & (boxes.floor < -1e-9))
        if not len(boxes.floor):
            return
        rates(curve, *boxes.middles())
        boxes = _halve(curve, boxes, np.ones(len(boxes.floor), bool))


def _bounded(curve: Curve, left: Floats, right: Floats, early: Floats, late: Floats) -> Boxes:
    low, high = (bound * curve.line.length for bound in curve.bounds(left, right, (early, late)))
    return Boxes(left, right, early, late, low, high.clip(0) * (1 + 1e-9))  # a margin for rounding


def _grid(curve: Curve, early: float, late: float, side: int) -> Boxes:
    places, times = np.linspace(0, 1, side + 1), np.linspace(early, late, side + 1)
    across, along = np.divmod(np.arange(side * side), side)
    return _bounded(curve, places[across], places[across + 1], times[along], times[along + 1])


def _halve(curve: Curve, boxes: Boxes, chosen: Mask) -> Boxes:
    """Halve the chosen boxes, each across whichever side does more to loosen its bounds."""
    parents = boxes.only(chosen)
    left, right, early, late, _, _ = parents
    place, time = parents.middles()
    # Pinning one side to a point shows how much of the looseness comes from the other.
    pinned = _bounded(curve, *np.hstack([[left, right, time, time], [place, place, early, late]]))
    by_place, by_time = np.nan_to_num(pinned.ceiling - pinned.floor, nan=np.inf).reshape(2, -1)
    wider = right - left >= (late - early) / (boxes.late.max() - boxes.early.min())
    in_place = np.where(by_place == by_time, wider, by_place > by_time)
    first = left, np.where(in_place, place, right), early, np.where(in_place, late, time)
    second = np.where(in_place, place, left), right, np.where(in_place, early, time), late
    halves = _bounded(curve, *np.hstack([first, second]))
    return Boxes(*map(np.concatenate, zip(boxes.only(~chosen), halves, strict=True)))
