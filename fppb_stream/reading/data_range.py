"""The line that a log's own places make, where the user gave no ends, and the strays that stretch it."""

import numpy as np

from fppb_stream.model.line import Line
from fppb_stream.reading.history import Audit
from fppb_stream.reading.positions import Ends, Places
from fppb_stream.support.arrays import Floats
from fppb_stream.support.errors import InputError

_FEWEST_OTHERS = 3
_FEWEST_IN_A_GROUP = 12


def line_through(ends: Ends, places: Places, audit: Audit, of_group: bool = False) -> Line:
    """The data's range stands in for an end that was not given."""
    if ends.start is not None and ends.end is not None:
        return Line(ends.start, ends.end)
    every = np.concatenate([p for p in (places.positions, places.endpoints, places.starts) if p is not None])
    if not len(every := every[~np.isnan(every)]):
        raise InputError("the log gives no place on the line; give --start and --end")
    low, high = float(every.min()), float(every.max())
    start, end = (high, low) if _runs_downward(ends, places, low, high) else (low, high)
    start, end = start if ends.start is None else ends.start, end if ends.end is None else ends.end
    if start == end:
        raise InputError(
            f"every position in the log is {start:g}, which makes no line; give --start and --end"
        )
    audit.note(f"the line runs from {start:g} to {end:g}, by the data's range; set --start and --end")
    for given, outermost, other, flag in (
        (ends.start, start, end, "--start"),
        (ends.end, end, start, "--end"),
    ):
        if given is None and (strays := _strays(every, outermost, other, of_group)):
            mend = "leave it out with --where" if of_group else f"give {flag}"  # an end would cut every group
            audit.warn(
                f"{strays}; that sets the length of the line, and so the answer. If it is a slip, mend it "
                f"or {mend}"
            )
    return Line(start, end)


def _runs_downward(ends: Ends, places: Places, low: float, high: float) -> bool:
    if ends.start is not None:
        return ends.start >= high
    if ends.end is not None:
        return ends.end <= low
    if places.endpoints is None or (places.starts is not None and ends.loop):
        return False
    before = places.positions if places.starts is None else places.starts
    return bool((before > places.endpoints).sum() > (before < places.endpoints).sum())


def _strays(places: Floats, end: float, other_end: float, of_group: bool) -> str | None:
    """A place or two at `end`, so far from all the others that they set the length of the line."""
    most = min(1 if len(places) < 10 else max(2, len(places) // 100), len(places) - _FEWEST_OTHERS)
    if most < 1 or (of_group and len(places) < _FEWEST_IN_A_GROUP):
        return None
    depths = np.abs(places - end)
    rows = np.argpartition(depths, most)[: most + 1]
    outermost = places[rows[np.argsort(depths[rows])]]
    gaps, rests = np.abs(np.diff(outermost)), np.abs(outermost[1:] - other_end)
    # Among a few places a wide gap comes by chance, as it does in one of many groups, so it must be wider.
    (wide,) = np.nonzero((gaps > rests * max(0.5, 12 / len(places)) * (4 if of_group else 1)) & (rests > 0))
    if not len(wide):
        return None
    strays = int(wide[-1]) + 1
    which = f"one place, {end:.10g}, lies" if strays == 1 else f"{strays} places, out to {end:.10g}, lie"
    return f"{which} far beyond all the others, which reach {outermost[strays]:.10g}"
