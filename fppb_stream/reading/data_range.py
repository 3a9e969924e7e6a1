"""The line that a log's own places make, where the user gave no ends, and the places to doubt."""

import re

import numpy as np

from fppb_stream.model.line import Line
from fppb_stream.reading.history import Audit
from fppb_stream.reading.positions import Ends, Places
from fppb_stream.reading.row_filter import RowFilter
from fppb_stream.support.arrays import Floats
from fppb_stream.support.errors import InputError

_FEWEST_OTHERS = 3
_FEWEST_IN_A_GROUP = 12
_NINES = re.compile(r"-?99+(\.9+)?")  # a code for a place that is not known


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
    copies = int((places == end).sum()) - 1 if _NINES.fullmatch(f"{end:.10g}") else 0
    if copies:
        places = np.append(places[places != end], end)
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
    every = strays + copies
    which = f"one place, {end:.10g}, lies" if every == 1 else f"{every:,} places, out to {end:.10g}, lie"
    return f"{which} far beyond all the others, which reach {outermost[strays]:.10g}"


def warn_of_zeros(rows: RowFilter, positions: Floats) -> None:
    """Databases often write 0 for a place that is not known, which would pass for a hot spot."""
    used = positions[rows.kept & ~np.isnan(positions)]
    zeros = int((used == 0).sum())
    if not rows.has("position") or not max(10, len(used) / 50) <= zeros < len(used):
        return
    if zeros > 8 * np.unique(used[used != 0], return_counts=True)[1].max():
        rows.audit.warn(
            f"{zeros:,} rows have exactly 0 in {rows.heading('position')}, far more than any other place; "
            "if that stands for a place that is not known, leave them out with --where"
        )
