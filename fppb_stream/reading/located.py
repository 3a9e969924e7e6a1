"""A log's rows once it is known where each is, and on which line."""

from dataclasses import dataclass, field

import numpy as np

from fppb_stream.model.line import Line
from fppb_stream.model.route import Route
from fppb_stream.reading.groups import WHOLE, group_names, members_of
from fppb_stream.reading.history import Audit
from fppb_stream.reading.options import LogOptions
from fppb_stream.reading.positions import Ends, Places, blanks, line_through, read_places
from fppb_stream.reading.roads import warn_of_roads
from fppb_stream.reading.row_filter import Members, RowFilter
from fppb_stream.support.arrays import Floats, Mask
from fppb_stream.support.errors import InputError

FAR = "too far from the route"


@dataclass
class Group:
    members: Members
    audit: Audit
    route: Route | None
    line: Line | None = None
    """None until it is known, and for a group that makes none."""


@dataclass
class Located:
    rows: RowFilter
    ends: Ends
    places: Places
    blank: Mask
    """The rows that give no place."""
    far: Mask
    """Those that are too far from the route."""
    routes: dict[str | None, Route]
    groups: dict[str, Group] = field(default_factory=dict)

    @classmethod
    def of(cls, rows: RowFilter, options: LogOptions, ends: Ends) -> "Located":
        names = group_names(rows) if options.by else None
        if names is not None:
            rows.skip(names.is_null(), "blank group")
        places = read_places(rows, ends, options)
        if not options.route:
            blank = blanks(rows, "position", places.positions)
            return cls(rows, ends, places, blank, np.zeros_like(blank), {})
        raise InputError("--route cannot be read yet")

    def draw_lines(self) -> None:
        """Give each group its line, by the rows that are still in use."""
        rows = self.rows
        rows.check_any()
        if not rows.has("by"):
            self.groups = {WHOLE: Group(slice(None), rows.audit, self.routes.get(None))}
            self.groups[WHOLE].line = self._line(self.groups[WHOLE])
            return
        for name, members in members_of(rows, group_names(rows)).items():
            audit = Audit(period=rows.audit.period, clock=rows.audit.clock, heading=rows.audit.heading)
            group = self.groups[name] = Group(members, audit, self.routes.get(name))
            try:
                group.line = self._line(group)
            except InputError:
                if len(self.ends.given) == 2:
                    raise
        if not any(group.line for group in self.groups.values()):
            raise InputError(
                f"each group of {rows.heading('by')} has just one position, which makes no line; "
                "check --by, or give --start and --end"
            )
        if len(self.ends.given) < 2 and not self.routes:
            rows.audit.note("each group's line runs over the range of its own data")

    def _line(self, group: Group) -> Line:
        ends, route = self.ends, group.route
        if route is not None:
            start, end = (
                own if given is None else given
                for given, own in zip(ends[:2], (route.start, route.end), strict=True)
            )
            return Line(start, end, ends.unit or route.unit)
        kept, places = self.rows.kept[group.members], self.places
        positions, endpoints, starts = (
            None if values is None else values[group.members][kept]
            for values in (places.positions, places.endpoints, places.starts)
        )
        if positions is None or (self.routes and group.route is None):
            raise InputError("a group has no route")
        return line_through(
            ends, positions, np.empty(0) if endpoints is None else endpoints, group.audit, starts
        )

    def fractions(self, places: Floats) -> Floats:
        """Of each row's own line. NaN where there is none."""
        fractions = np.full(len(places), np.nan)
        for group in self.groups.values():
            if group.line:
                fractions[group.members] = group.line.fraction(places[group.members])
        return fractions

    def members_among(self, rows: Mask) -> dict[str, Members]:
        """Where each group's are, in arrays that hold only these rows."""
        if WHOLE in self.groups:
            return {WHOLE: slice(None)}
        places = np.cumsum(rows) - 1
        return {name: places[group.members][rows[group.members]] for name, group in self.groups.items()}

    def close(self) -> None:
        """Once no more rows will be skipped."""
        warn_of_roads(self.rows, self.places.positions)
        for group in self.groups.values():
            if not isinstance(group.members, slice):
                own = group.members[~self.rows.listed[group.members]]
                group.audit.rows, group.audit.skipped = len(own), self.rows.skipped(own)
        self.rows.close()
