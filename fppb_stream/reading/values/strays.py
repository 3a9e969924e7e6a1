"""A place or two so far from all the others that they set the length of the line."""

import numpy as np

from fppb_stream.reading.history import Audit
from fppb_stream.support.arrays import Floats

_FEWEST_OTHERS = 3


def warn_of_strays(places: Floats, end: float, other_end: float, flag: str, audit: Audit) -> None:
    """`end` is an end of the line that `flag` did not give, so that it is the outermost of `places`."""
    places = places[~np.isnan(places)]
    most = min(1 if len(places) < 10 else max(2, len(places) // 100), len(places) - _FEWEST_OTHERS)
    if most < 1:
        return
    depths = np.abs(places - end)
    rows = np.argpartition(depths, most)[: most + 1]
    outermost = places[rows[np.argsort(depths[rows])]]
    gaps, rests = np.abs(np.diff(outermost)), np.abs(outermost[1:] - other_end)
    # Among a few places a wide gap comes by chance, so it must be the wider to count.
    (wide,) = np.nonzero((gaps > rests * max(0.5, 12 / len(places))) & (rests > 0))
    if len(wide):
        strays = int(wide[-1]) + 1
        which = f"one place, {end:.10g}, lies" if strays == 1 else f"{strays} places, out to {end:.10g}, lie"
        audit.warn(
            f"{which} far beyond all the others, which reach {outermost[strays]:.10g}; that sets the length "
            f"of the line, and so the answer. If it is a slip, mend it or give {flag}"
        )
