"""A log's rows once it is known where each is, and the line that they lie on."""

import re
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from fppb_stream.model.line import Line
from fppb_stream.model.route import Route
from fppb_stream.reading.groups import WHOLE, Groups, group_names, members_of
from fppb_stream.reading.history import ENOUGH_EVENTS, Audit, History
from fppb_stream.reading.options import LogOptions
from fppb_stream.reading.pooled_lines import warn_of_pooled_lines
from fppb_stream.reading.positions import Ends, Places, blanks, read_places
from fppb_stream.reading.row_filter import Members, RowFilter
from fppb_stream.support.arrays import Floats, Ints, Mask
from fppb_stream.support.errors import InputError, quoted
from fppb_stream.support.formatting import count

FAR = "too far from the route"

_FEWEST_OTHERS = 3
_FEWEST_IN_A_GROUP = 12
_NINES = re.compile(r"-?99+(\.9+)?")  # a code for a place that is not known


@dataclass
class Group:
    members: Members
    audit: Audit
    route: Route | None
    line: Line | None = None
    """None until it is known, and for a group that makes none."""


class Located:
    def __init__(self, rows: RowFilter, options: LogOptions, ends: Ends):
        names = group_names(rows) if options.by else None
        if names is not None:
            rows.skip(names.is_null(), "blank group")
        self.places = read_places(rows, ends, options)
        if ends.loop and rows.audit.clock and not ends.given:
            ends = ends._replace(start=0.0, end=24.0)
            rows.audit.note("the loop is the 24 hours of the day")
        self.rows = rows
        self.ends = ends
        self.blank = np.ones_like(rows.kept)
        """The rows that give no place."""
        self.far = np.zeros_like(rows.kept)
        """Those that are too far from the route."""
        self.routes: dict[str | None, Route] = {}
        self.groups: dict[str, Group] = {}
        self._traced = not options.route_is_a_file
        """Whether the routes were traced through the events."""
        self._whole: Line | None = None
        """That of all the groups together. Where an end was given, it says which way their lines run."""
        marks = self.places.positions if rows.has("position") else None
        if marks is not None:
            self.blank = blanks(rows, "position", marks)
        if marks is None or options.route:
            from fppb_stream.reading.routes.placing import place_rows

            rows.reject(np.isnan(self.places.positions) & ~self.blank, "position", "is not a position")
            rows.check_any()
            positions, self.blank, self.far, self.routes = place_rows(rows, options, marks, names, ends)
            self.places = self.places._replace(positions=positions)

    def draw_lines(self) -> None:
        """Give each group its line, by the rows that are still in use."""
        rows = self.rows
        rows.check_any()
        if not rows.has("by"):
            whole = self.groups[WHOLE] = Group(slice(None), rows.audit, self.routes.get(None))
            whole.line = self._on_route(whole) if self.routes else self._line(whole)
            return
        if self.ends.given and not self.routes:
            self._whole = self._line(Group(slice(None), Audit(), None))
        for name, members in members_of(rows, group_names(rows)).items():
            group = self.groups[name] = Group(members, rows.audit.of_a_group(), self.routes.get(name))
            group.line = self._own_line(group)
        if not any(group.line for group in self.groups.values()):
            raise InputError(
                f"each group of {rows.heading('by')} has just one position, which makes no line; "
                "check --by, or give --start and --end"
            )
        if len(self.ends.given) < 2 and not self.routes:
            rows.audit.note("each group's line runs over the range of its own data")

    def _own_line(self, group: Group) -> Line | None:
        if self.routes:
            return self._on_route(group)
        with suppress(InputError):  # it has just one place
            line = self._line(group)
            whole = self._whole
            if whole is None or (line.start < line.end) == (whole.start < whole.end):
                return line
        return None

    def _on_route(self, group: Group) -> Line | None:
        from fppb_stream.reading.routes.placing import line_on

        if group.route is None:
            return None
        positions = self.places.positions[group.members][self.rows.kept[group.members]]
        several = len(set(self.routes.values())) > 1
        audit = group.audit if several else self.rows.audit
        return line_on(group.route, self.ends, positions, traced=self._traced, shared=several, audit=audit)

    def _line(self, group: Group) -> Line:
        kept = self.rows.kept[group.members]
        own = Places._make(None if each is None else each[group.members][kept] for each in self.places)
        return _line_through(self.ends, own, group.audit, of_group=self.rows.has("by"))

    def fractions(self, places: Floats) -> Floats:
        """Of each row's own line. NaN where there is none."""
        fractions = np.full(len(places), np.nan)
        for group in self.groups.values():
            if line := group.line or self._whole:
                fractions[group.members] = line.fraction(places[group.members])
        return fractions

    def members_among(self, rows: Mask) -> dict[str, Members]:
        """Where each group's are, in arrays that hold only these rows."""
        if WHOLE in self.groups:
            return {WHOLE: slice(None)}
        places = np.cumsum(rows) - 1
        return {name: places[group.members][rows[group.members]] for name, group in self.groups.items()}

    def close(self) -> None:
        """Once no more rows will be skipped."""
        warn_of_pooled_lines(self.rows, self.places.positions)
        _warn_of_zeros(self.rows, self.places.positions)
        self._warn_of_single_places()
        for group in self.groups.values():
            if not isinstance(group.members, slice):
                own = group.members[~self.rows.listed[group.members]]
                group.audit.rows = len(own)
                group.audit.skipped = self.rows.skipped(own)
        self.rows.close()

    def gathered(self, histories: dict[str, History], counts: Ints, finds: Mask, rounds: int) -> Groups:
        """The whole log's audit gets the sum of the events, and a sign of any warning that a group has."""
        audit = self.rows.audit
        too_few = {
            name: int(counts[group.members][finds[group.members]].sum())
            for name, group in self.groups.items()
            if name not in histories
        }
        if WHOLE not in histories:
            audit.events = sum(each.audit.events for each in histories.values()) + sum(too_few.values())
            if warned := [(name, h.audit.warnings[0]) for name, h in histories.items() if h.audit.warnings]:
                more = f" ({len(warned) - 1:,} more groups have warnings of their own)" * (len(warned) > 1)
                audit.warn(f"in group {quoted(warned[0][0])}, {warned[0][1]}{more}")
        return Groups(histories, too_few, rounds, audit)

    def _warn_of_single_places(self) -> None:
        """A group whose many rows are all at one place may be the busiest spot in the log."""
        spots = []
        for name, group in self.groups.items():
            if group.line is None:
                places = self.places.positions[group.members][self.rows.kept[group.members]]
                if len(places) >= ENOUGH_EVENTS and np.ptp(places) == 0:
                    spots.append((len(places), name, places[0]))
        if spots:
            rows, name, place = max(spots)
            more = f" (and likewise {count(len(spots) - 1, 'smaller group')})" * (len(spots) > 1)
            self.rows.audit.warn(
                f"all {rows:,} rows of {quoted(name)} are at one place, {place:.10g}, which makes no line, "
                f"so it was left out{more}; to take it in, give --start and --end"
            )


def _line_through(ends: Ends, places: Places, audit: Audit, of_group: bool = False) -> Line:
    """The data's range stands in for an end that was not given."""
    if ends.start is not None and ends.end is not None:
        return Line(ends.start, ends.end)
    every = np.concatenate([p for p in (places.positions, places.endpoints, places.starts) if p is not None])
    if not len(every := every[~np.isnan(every)]):
        raise InputError("the log gives no place on the line; give --start and --end")
    low, high = float(every.min()), float(every.max())
    start, end = (high, low) if _runs_downward(ends, places, low, high) else (low, high)
    start, end = ends.or_else(start, end)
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
    gaps = np.abs(np.diff(outermost))
    rests = np.abs(outermost[1:] - other_end)
    # Among a few places a wide gap comes by chance, as it does in one of many groups, so it must be wider.
    (wide,) = np.nonzero((gaps > rests * max(0.5, 12 / len(places)) * (4 if of_group else 1)) & (rests > 0))
    if not len(wide):
        return None
    strays = int(wide[-1]) + 1
    every = strays + copies
    which = f"one place, {end:.10g}, lies" if every == 1 else f"{every:,} places, out to {end:.10g}, lie"
    return f"{which} far beyond all the others, which reach {outermost[strays]:.10g}"


def _warn_of_zeros(rows: RowFilter, positions: Floats) -> None:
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
