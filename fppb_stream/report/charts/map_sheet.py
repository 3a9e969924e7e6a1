"""The sheet that a map is drawn on: from degrees to pixels, and where its labels find room."""

import math

import numpy as np

from fppb_stream.reading.routes.measuring import Plane
from fppb_stream.support.arrays import Floats

_MARGIN = np.array([46, 40])
FOOT = 40  # pixels below the routes, for the key and the scale
_LOWEST, _HIGHEST = 150, 430
_DIRECTIONS = np.exp(2j * np.pi * np.arange(24) / 24)


def round_step(least: float) -> float:
    """The first of 1, 2, 5, 10, 20 and so on that is at least this."""
    power = 10.0 ** math.floor(math.log10(least))
    return next(step * power for step in (1, 2, 5, 10) if step * power >= least * (1 - 1e-9))


def multiples(step: float, low: float, high: float) -> Floats:
    return np.arange(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1) * step + 0.0


class Sheet:
    """North is up, and a pixel is as long one way as the other. A point is x + yj, from the lower left."""

    def __init__(self, degrees: Floats, width: int):
        self._plane = Plane(degrees)
        metres = self._plane.project(degrees)
        low, high = metres.min(axis=0), metres.max(axis=0)
        self.metres_per_pixel = float(max(*(high - low) / [width - 2 * _MARGIN[0], _HIGHEST], 1e-3))
        drawn = max((high - low)[1] / self.metres_per_pixel, _LOWEST)
        self.width, self.height = width, round(drawn + 2 * _MARGIN[1] + FOOT)
        middle = np.array([width, self.height + FOOT]) / 2
        self._origin = (low + high) / 2 - middle * self.metres_per_pixel
        self._taken = np.empty((0, 4))  # boxes: x, y, half the width, half the height
        self.reserve(np.array([width / 2 + 1j * FOOT / 2]), width / 2, FOOT / 2)

    def pixels(self, longitudes: Floats, latitudes: Floats) -> np.ndarray:
        metres = self._plane.project(np.column_stack([longitudes, latitudes]))
        return np.asarray((metres - self._origin) / self.metres_per_pixel @ [1, 1j])

    def graticule(self) -> list[tuple[str, np.ndarray]]:
        """A few meridians and parallels with their names, each running east or north."""
        x, y = np.meshgrid(np.linspace(0, self.width, 5), np.linspace(0, self.height, 5))
        corners = self._plane.degrees(
            np.column_stack([x.ravel(), y.ravel()]) * self.metres_per_pixel + self._origin
        )
        corners[:, 0] = (corners[:, 0] - corners[12, 0] + 180) % 360 - 180 + corners[12, 0]
        (west, south), (east, north), lines = corners.min(axis=0), corners.max(axis=0), []
        for longitude in multiples(round_step((east - west) * 110 / self.width), west, east):
            meridian = self.pixels(np.full(30, longitude), np.linspace(south, north, 30))
            lines.append((_angle((longitude + 180) % 360 - 180, "WE"), meridian))
        for latitude in multiples(round_step((north - south) * 80 / self.height), south, north):
            lines.append(
                (_angle(latitude, "SN"), self.pixels(np.linspace(west, east, 30), np.full(30, latitude)))
            )
        return lines

    def reserve(self, centres: np.ndarray, half_width: float | Floats, half_height: float | Floats) -> None:
        boxes = np.broadcast_arrays(centres.real, centres.imag, half_width, half_height)
        self._taken = np.vstack([self._taken, np.column_stack(boxes)])

    def room_for(
        self, size: tuple[float, float], near: complex, away: complex, reach: range
    ) -> complex | None:
        """The middle of a free box this far from a point, as nearly as can be in the direction `away`."""
        half_width, half_height = size[0] / 2, size[1] / 2
        ways = _DIRECTIONS * np.exp(1j * np.angle(away))
        to_edge = 1 / np.maximum(np.abs(ways.real) / half_width, np.abs(ways.imag) / half_height)
        gaps = np.array(reach)[:, None]
        tried = (near + ways * (to_edge + gaps)).ravel()
        costs = (gaps + reach.start * 1.5 * np.abs(_DIRECTIONS.imag) + 3 * (_DIRECTIONS.real < 0)).ravel()
        x, y, (at_x, at_y, across, up) = tried.real[:, None], tried.imag[:, None], self._taken.T
        clashes = ((np.abs(x - at_x) < across + half_width) & (np.abs(y - at_y) < up + half_height)).any(
            axis=1
        )
        clashes |= np.abs(tried.real - self.width / 2) > self.width / 2 - half_width - 2
        clashes |= np.abs(tried.imag - self.height / 2) > self.height / 2 - half_height - 2
        if clashes.all():
            return None
        best = tried[[np.where(clashes, np.inf, costs).argmin()]]
        self.reserve(best, half_width, half_height)
        return complex(best[0])


def _angle(degrees: float, sides: str) -> str:
    degrees = round(degrees, 6)
    return f"{abs(degrees):.9g}°{sides[int(degrees > 0)] * (abs(degrees) not in (0, 180))}"
