"""A log's rows once it is known where each is, and on which line."""

from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from fppb_stream.model.line import Line
from fppb_stream.model.route import Route
from fppb_stream.reading.data_range import line_through, warn_of_zeros
from fppb_stream.reading.groups import WHOLE, group_names, members_of
from fppb_stream.reading.history import Audit
from fppb_stream.reading.options import LogOptions
from fppb_stream.reading.positions import Ends, Places, blanks, read_places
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
    _traced: bool = False
    """Whether the routes were traced through the events."""
    groups: dict[str, Group] = field(default_factory=dict)
    _whole: Line | None = None
    """That of all the groups together. Where an end was given, it says which way their lines run."""

    @classmethod
    def of(cls, rows: RowFilter, options: LogOptions, ends: Ends) -> "Located":
        names = group_names(rows) if options.by else None
        if names is not None:
            rows.skip(names.is_null(), "blank group")
        places = read_places(rows, ends, options)
        if ends.loop and rows.audit.clock and not ends.given:
            ends = ends._replace(start=0.0, end=24.0)
            rows.audit.note("the loop is the 24 hours of the day")
        blank = blanks(rows, "position", places.positions) if rows.has("position") else None
        if blank is not None and not options.route:
            return cls(rows, ends, places, blank, np.zeros_like(blank), {})
        from fppb_stream.reading.routes.placing import place_rows

        if blank is not None:
            rows.reject(np.isnan(places.positions) & ~blank, "position", "is not a position")
        rows.check_any()
        marks = None if blank is None else places.positions
        placed = place_rows(rows, options, marks=marks, groups=names, unit=ends.unit, loop=ends.loop)
        places = places._replace(positions=placed.positions)
        return cls(rows, ends, places, placed.blank, placed.far, placed.routes, not options.route_is_a_file)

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
            audit = Audit(period=rows.audit.period, clock=rows.audit.clock, heading=rows.audit.heading)
            group = self.groups[name] = Group(members, audit, self.routes.get(name))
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
            line, whole = self._line(group), self._whole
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
        return line_through(self.ends, own, group.audit, of_group=self.rows.has("by"))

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
        warn_of_roads(self.rows, self.places.positions)
        warn_of_zeros(self.rows, self.places.positions)
        for group in self.groups.values():
            if not isinstance(group.members, slice):
                own = group.members[~self.rows.listed[group.members]]
                group.audit.rows, group.audit.skipped = len(own), self.rows.skipped(own)
        self.rows.close()
