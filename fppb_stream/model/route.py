"""A route: where on the Earth each place of the line is."""

import hashlib
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from fppb_stream.model.line import Line
from fppb_stream.support.arrays import Floats

_COLUMNS = "longitudes", "latitudes", "places"
_SAME_PLACE = 1e-4  # degrees, or about 10 m


@dataclass(frozen=True, eq=False)
class Route:
    """Vertices in WGS 84 degrees, close enough together that straight steps between them will do."""

    longitudes: Floats
    latitudes: Floats
    places: Floats
    """Where each vertex is, in the line's units. They rise all the way, or fall all the way."""
    unit: str = ""

    @property
    def start(self) -> float:
        return float(self.places[0])

    @property
    def end(self) -> float:
        return float(self.places[-1])

    def coordinates(self, places: ArrayLike) -> tuple[Floats, Floats]:
        """Longitudes and latitudes. A place beyond an end of the route is at that end."""
        rising = slice(None, None, 1 if self.start < self.end else -1)
        wanted = np.asarray(places, np.float64)
        known = self.places[rising]
        longitudes = np.interp(wanted, known, np.unwrap(self.longitudes, period=360)[rising])
        return longitudes - 360 * np.round(longitudes / 360), np.interp(wanted, known, self.latitudes[rising])

    def parts(self, start: float, end: float, line: Line) -> list[Floats]:
        """A stretch, as rows of longitude and latitude.

        One that crosses a loop's join is in two parts, unless the line's ends meet on the ground.
        """
        if line.fraction(start) <= line.fraction(end):
            return [self._between(start, end)]
        before = self._between(start, line.end)
        after = self._between(line.start, end)
        if np.abs(before[-1] - after[0]).max() < _SAME_PLACE:
            return [np.vstack([before, after])]
        return [part for part in (before, after) if np.ptp(part, axis=0).any()] or [before]

    def _between(self, start: float, end: float) -> Floats:
        inner = np.sort(self.places[(self.places > min(start, end)) & (self.places < max(start, end))])
        places = np.concatenate([[start], inner if start < end else inner[::-1], [end]])
        return np.column_stack(self.coordinates(places))

    def reversed(self) -> "Route":
        return Route(self.longitudes[::-1], self.latitudes[::-1], self.places[::-1], self.unit)

    def as_json(self) -> dict[str, Any]:
        return {"unit": self.unit} | {name: getattr(self, name).tolist() for name in _COLUMNS}

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Self:
        longitudes, latitudes, places = np.array([data[name] for name in _COLUMNS], np.float64)
        return cls(longitudes, latitudes, places, str(data["unit"]))

    def digest(self) -> bytes:
        return hashlib.sha256(np.stack([self.longitudes, self.latitudes, self.places]).tobytes()).digest()
