"""Why rows are far from the route, where their coordinates show it."""

import numpy as np

from fppb_stream.reading.history import Audit
from fppb_stream.reading.routes.measuring import MeasuredLine
from fppb_stream.reading.routes.plane import distance
from fppb_stream.support.arrays import Floats
from fppb_stream.support.errors import InputError
from fppb_stream.support.formatting import count

_SAMPLE = 1000


def explain_far(line: MeasuredLine, far: Floats, near: int, within: float, what: str, audit: Audit) -> None:
    """`far` are in degrees. It is an error if none was placed, or if a slip accounts for more than were."""
    far = far[(far != 0).any(axis=1)]
    if not len(far):
        return
    sample = far[:: len(far) // _SAMPLE + 1]
    slips = {
        "longitude and latitude were swapped": (sample[:, ::-1], "swap --x and --y, or the route's columns"),
        "the longitude had the other sign": (
            sample * [-1, 1],
            "west is negative, and --derive can negate it",
        ),
        "the latitude had the other sign": (
            sample * [1, -1],
            "south is negative, and --derive can negate it",
        ),
        "both had the other sign": (-sample, "west and south are negative, and --derive can negate them"),
    }
    for slip, (mended, how) in slips.items():
        if rows := round(len(far) * np.isfinite(line.locate(mended, within)).mean()):
            message = f"{count(rows, 'row')} far from {what} would be on it if {slip}"
            if rows > near:
                raise InputError(f"{message}; {how}")
            audit.warn(message)
    apart = np.nan_to_num(line.measure(sample)[1], nan=np.inf)
    if not near:
        nearest = f", and the nearest is {distance(apart.min())} away" if np.isfinite(apart.min()) else ""
        raise InputError(
            f"no row is within {distance(within)} of {what}{nearest}; check --route, --x, --y and --crs, "
            "or raise --within"
        )
    if len(far) > near / 10 and np.isfinite(typical := np.median(apart)):
        audit.warn(
            f"{len(far):,} of {len(far) + near:,} rows are more than {distance(within)} from {what}, "
            f"typically {distance(typical)}, and were skipped; if they belong to it, raise --within"
        )
