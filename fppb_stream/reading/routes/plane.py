"""The ellipsoid, on which lengths are measured, and a local plane, in which Shapely finds what is nearest."""

import numpy as np
import pyproj

from fppb_stream.support.arrays import Floats
from fppb_stream.support.formatting import figure

_ELLIPSOID = pyproj.Geod(ellps="WGS84")


class Plane:
    """Stereographic, in metres. It keeps angles everywhere, and has no seam at the 180th meridian."""

    def __init__(self, around: Floats):
        longitude = np.angle(np.exp(1j * np.radians(around[:, 0])).mean(), deg=True)
        self._projection = pyproj.Proj(
            proj="stere", lon_0=float(longitude), lat_0=float(np.median(around[:, 1])), ellps="WGS84"
        )

    def project(self, degrees: Floats) -> Floats:
        return np.column_stack(self._projection(*degrees.T))

    def degrees(self, points: Floats) -> Floats:
        return np.column_stack(self._projection(points[:, 0], points[:, 1], inverse=True))

    def describe(self, point: Floats) -> str:
        """In the order in which a map's search box takes it."""
        longitude, latitude = self.degrees(point.reshape(1, 2))[0].round(5) + 0.0
        return f"latitude {latitude:.5f}, longitude {longitude:.5f}"


def metres_between(first: Floats, second: Floats) -> Floats:
    return np.atleast_1d(_ELLIPSOID.inv(*first.T, *second.T)[2])


def with_steps(vertices: Floats, longest: float) -> Floats:
    """The same line, with vertices added along the geodesic wherever two are farther apart than this."""
    steps = metres_between(vertices[:-1], vertices[1:])
    long = np.flatnonzero(steps > longest)
    added = [
        _ELLIPSOID.npts(x, y, next_x, next_y, int(step / longest))
        for (x, y), (next_x, next_y), step in zip(
            vertices[long], vertices[long + 1], steps[long], strict=True
        )
    ]
    if not added:
        return vertices
    return np.insert(vertices, np.repeat(long + 1, list(map(len, added))), np.concatenate(added), axis=0)


def distance(metres: float) -> str:
    return f"{figure(metres)} m" if metres < 1000 else f"{figure(metres / 1000)} km"
