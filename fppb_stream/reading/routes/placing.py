"""From the coordinates of a log's rows to positions along a route."""

from typing import NamedTuple

import numpy as np
import polars as pl

from fppb_stream.model.route import Route
from fppb_stream.reading.formats.coordinate_columns import GEOMETRY
from fppb_stream.reading.history import Audit
from fppb_stream.reading.options import FIT, LogOptions
from fppb_stream.reading.routes.coordinates import read_coordinates
from fppb_stream.reading.routes.crs import are_degrees, in_degrees
from fppb_stream.reading.routes.far_rows import explain_far
from fppb_stream.reading.routes.fitting import trace
from fppb_stream.reading.routes.joining import join
from fppb_stream.reading.routes.measuring import MeasuredLine
from fppb_stream.reading.routes.plane import distance
from fppb_stream.reading.routes.route_files import RouteFile
from fppb_stream.reading.routes.scales import by_distance, by_marks, metres_in
from fppb_stream.reading.row_filter import RowFilter
from fppb_stream.support.arrays import Floats, Ints, Mask
from fppb_stream.support.errors import InputError, quoted
from fppb_stream.support.formatting import count

WITHIN = 100.0
"""Metres, where --within is not given."""
WITHIN_IF_MARKED = 1000.0
"""The same for a row that has an official mark, and so needs its coordinates only to show its road."""


class Placed(NamedTuple):
    positions: Floats
    """In the units of the row's route. NaN where it is blank or far."""
    blank: Mask
    far: Mask
    routes: dict[str | None, Route]
    """By group, or under None if there are no groups. A group that could not be placed has none."""


def place_rows(
    row_filter: RowFilter,
    options: LogOptions,
    *,
    marks: Floats | None,
    groups: pl.Series | None,
    unit: str,
    loop: bool,
) -> Placed:
    """Of the rows that are still kept. `marks` are the values of --position, and `groups` those of --by."""
    if marks is None:
        metres_in(unit)
    placer = _Placer(row_filter, options, marks, unit, loop)
    members = {} if groups is None else _members(groups, row_filter.kept)
    file = None if options.route == FIT else RouteFile(options, placer.events(), row_filter.audit)
    roads = file.roads(members) if file and members else None
    routes: dict[str | None, Route]
    if groups is None or (file and roads is None):
        pieces, name = (file.pieces(), file.name) if file else (None, "")
        route = placer.place(np.flatnonzero(row_filter.kept), pieces, name, row_filter.audit)
        routes = {None: route} if groups is None else dict.fromkeys(members, route)
    else:
        routes = _each_road(placer, members, file, roads or {}, row_filter.audit)
    unplaced = np.isnan(placer.positions) & row_filter.kept
    blank = unplaced & np.isnan(placer.points[:, 0])
    if zeros := int(((placer.points == 0).all(axis=1) & unplaced).sum()):
        row_filter.audit.warn(f"skipped {count(zeros, 'row')} at 0,0, which a GPS writes when it has no fix")
    if blank.sum() > row_filter.kept.sum() / 10 and not (options.swept or options.count or marks is not None):
        row_filter.audit.warn(
            f"{blank.sum():,} of {row_filter.kept.sum():,} rows have no coordinates; if other columns place "
            "them, name those with --x and --y, or with --position"
        )
    return Placed(placer.positions, blank, unplaced & ~blank, routes)


def _members(groups: pl.Series, kept: Mask) -> dict[str, Ints]:
    rows = (
        groups.to_frame("group")
        .with_row_index()
        .filter(kept)
        .drop_nulls()
        .group_by("group")
        .all()
        .sort("group")
    )
    return {group: indices.to_numpy().astype(np.int64) for group, indices in zip(*rows, strict=True)}


def _each_road(
    placer: "_Placer",
    members: dict[str, Ints],
    file: RouteFile | None,
    roads: dict[str, list[Floats]],
    audit: Audit,
) -> dict[str | None, Route]:
    """A road that cannot be placed stops nothing, unless none can."""
    routes: dict[str | None, Route] = {}
    faults, many = [], len(members) > 5
    for group, rows in members.items():
        own = Audit()
        try:
            if file and group not in roads:
                raise InputError(f"{file.name} has no road of that name")
            routes[group] = placer.place(rows, roads.get(group), file.name if file else "", own)
        except InputError as error:
            faults.append(f"{quoted(group)}: {error}")
        for note in [] if many else own.notes:
            audit.note(f"{quoted(group)}: {note}")
        for warning in own.warnings[: 1 if many else None]:
            audit.warn(f"{quoted(group)}: {warning}")
    if faults and not routes:
        raise InputError(f"no group can be placed on a route. {faults[0]}")
    for fault in faults[:5]:
        audit.warn(f"left out the rows of {fault}")
    if len(faults) > 5:
        audit.warn(f"left out the rows of {count(len(faults) - 5, 'more group')} that could not be placed")
    return routes


class _Placer:
    def __init__(
        self, row_filter: RowFilter, options: LogOptions, marks: Floats | None, unit: str, loop: bool
    ):
        self._options, self._marks, self._unit, self._loop = options, marks, unit, loop
        self._marks_name = "" if marks is None else row_filter.heading("position")
        self.points = _points(row_filter, options)
        self.positions = np.full(len(self.points), np.nan)

    def events(self, rows: Ints | slice = slice(None)) -> Floats:
        points = self.points[rows]
        usable: Mask = are_degrees(points) & (points != 0).any(axis=1)
        return points[usable]

    def place(self, rows: Ints, pieces: list[Floats] | None, name: str, audit: Audit) -> Route:
        """On the line of these pieces, or else on one traced through the rows."""
        within = self._options.within or WITHIN
        if pieces is None:
            line, width = trace(self.events(rows))
            within = self._options.within or max(WITHIN, float(f"{width:.2g}"))
            audit.note(f"traced the route through the events, and took those within {distance(within)} of it")
        else:
            line = join(pieces, name, within, self._loop, audit)
        line, points = self._shaped(line, audit), self.points[rows]
        metres = line.locate(points, within)
        far = np.isnan(metres) & ~np.isnan(points[:, 0])
        if self._marks is not None and not self._options.within:
            marked = far & ~np.isnan(self._marks[rows])
            far[marked] = np.isnan(line.locate(points[marked], WITHIN_IF_MARKED))
        explain_far(line, points[far], int(np.isfinite(metres).sum()), within, "the route", audit)
        if self._marks is None:
            route, self.positions[rows] = by_distance(line, metres, self._unit)
        else:
            marks = np.where(far & (points != 0).any(axis=1), np.nan, self._marks[rows])
            route, self.positions[rows] = by_marks(line, metres, marks, self._unit, self._marks_name, audit)
            route = route.reversed() if (route.start > route.end) != self._options.reverse_route else route
        first, last = (
            line.plane.describe(line.plane.project(np.column_stack(route.coordinates([end]))))
            for end in (route.start, route.end)
        )
        audit.note(
            f"the route is {line.length / 1000:,.3f} km long; it begins at {first} and ends at {last} "
            "(--reverse-route turns it round)"
        )
        return route

    def _shaped(self, line: MeasuredLine, audit: Audit) -> MeasuredLine:
        if self._loop and line.is_closed:
            line = line.closed()
        elif self._loop:
            audit.warn(f"--loop joins the ends of the route, but they are {distance(line.opening)} apart")
        elif line.is_closed:
            audit.warn("the route is closed; if a sweep may go on past its beginning, add --loop")
        if (point := line.retraced()) is not None:
            audit.warn(
                f"the route passes more than once over the same ground, as at {line.plane.describe(point)}, "
                "and each row there went to whichever pass is nearest; cut the route to a single pass"
            )
        return line.reversed() if self._options.reverse_route and self._marks is None else line


def _points(row_filter: RowFilter, options: LogOptions) -> Floats:
    """Longitude and latitude; NaN where a row has none or is not kept."""
    if not row_filter.has("x"):
        return np.full((len(row_filter.kept), 2), np.nan)
    names, audit = [row_filter.tables[0].headings[axis] for axis in "xy"], row_filter.audit
    read = read_coordinates(row_filter.column("x"), None if names[0] == names[1] else row_filter.column("y"))
    for axis, unreadable in zip("xy", read.unreadable, strict=True):
        row_filter.reject(unreadable, axis, "is not a coordinate", "unreadable coordinates")
    if read.swapped:
        audit.warn(
            f"the letters N and S in {row_filter.heading('x')} show latitudes, which were read as such"
        )
    points = np.where(row_filter.kept[:, None], read.points, np.nan)
    if tuple(names) == GEOMETRY:
        return points
    return in_degrees(points, options.crs, row_filter.tables[0].name, audit)
