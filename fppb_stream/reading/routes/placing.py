"""From the coordinates of a log's rows to positions along a route."""

import re
from typing import NamedTuple

import numpy as np
import polars as pl

from fppb_stream.model.line import Line
from fppb_stream.model.route import Route
from fppb_stream.reading.formats.guessing import GEOMETRY
from fppb_stream.reading.history import Audit
from fppb_stream.reading.options import FIT, LogOptions
from fppb_stream.reading.positions import Ends
from fppb_stream.reading.routes.coordinates import (
    are_degrees,
    file_in_degrees,
    in_degrees,
    own_systems,
    read_coordinates,
)
from fppb_stream.reading.routes.fitting import trace
from fppb_stream.reading.routes.joining import REACH, join
from fppb_stream.reading.routes.measuring import MeasuredLine, distance, metres_between
from fppb_stream.reading.routes.route_files import RouteFile, indices_by_name
from fppb_stream.reading.routes.scales import by_distance, by_marks, metres_in
from fppb_stream.reading.row_filter import RowFilter
from fppb_stream.reading.vocabulary import plain
from fppb_stream.support.arrays import Floats, Ints, Mask
from fppb_stream.support.errors import InputError, quoted
from fppb_stream.support.formatting import count

WITHIN = 100.0
"""Metres, where --within is not given."""
WITHIN_IF_MARKED = 1000.0
"""The same for a row that has an official mark, and so needs its coordinates only to show its road."""
_ROUNDING = 0.02  # the share of a route by which --start or --end may overshoot it, as a round figure does
_PEOPLED = (-56, 72)  # the latitudes between which nearly all roads are
_BARE_X = re.compile(r"^(?!.*(lon|lng)).*(\b|coord)x(\b|\d|coord)")
_NAMED_GROUPS = 5
_SAMPLE = 1000
_SLIPS = (
    (-1, [1, 1], "longitude and latitude were swapped", "swap --x and --y, or the route's columns"),
    (1, [-1, 1], "the longitude had the other sign", "west is negative, and --derive can negate it"),
    (1, [1, -1], "the latitude had the other sign", "south is negative, and --derive can negate it"),
    (1, [-1, -1], "both had the other sign", "west and south are negative, and --derive can negate them"),
)
"""The order and signs of the coordinates that would undo each, and what to say."""


class Placed(NamedTuple):
    positions: Floats
    """In the units of the row's route. NaN where it is blank or far."""
    blank: Mask
    far: Mask
    routes: dict[str | None, Route]
    """By group, or under None if there are no groups. A group that could not be placed has none."""


def place_rows(
    rows: RowFilter, options: LogOptions, marks: Floats | None, groups: pl.Series | None, ends: Ends
) -> Placed:
    """Of the rows that are still kept. `marks` are the values of --position, and `groups` those of --by."""
    if marks is None:
        metres_in(ends.unit)
    placer = _Placer(rows, options, marks, ends)
    file = placer.file
    members = {} if groups is None else indices_by_name(groups.set(pl.Series(~rows.kept), None))
    roads = file.roads(members) if file and members else None
    routes: dict[str | None, Route]
    if groups is None or (file and roads is None):
        route = placer.place(np.flatnonzero(rows.kept), file.pieces() if file else None, rows.audit)
        routes = {None: route} if groups is None else dict.fromkeys(members, route)
    else:
        routes = placer.place_each(members, roads or {})
        rows.skip(~groups.is_in(list(routes)).fill_null(True), "group has no route")
    if not (file and file.names_its_axes):
        _doubt_axes(rows, options, placer.events())
    unplaced = np.isnan(placer.positions) & rows.kept
    blank = unplaced & np.isnan(placer.points[:, 0])
    if zeros := int(((placer.points == 0).all(axis=1) & unplaced).sum()):
        rows.audit.warn(f"skipped {count(zeros, 'row')} at 0,0, which a GPS writes when it has no fix")
    if blank.sum() > rows.kept.sum() / 10 and not (options.swept or options.count or marks is not None):
        rows.audit.warn(
            f"{blank.sum():,} of {rows.kept.sum():,} rows have no coordinates; if other columns place "
            "them, name those with --x and --y, or with --position"
        )
    return Placed(placer.positions, blank, unplaced & ~blank, routes)


def line_on(
    route: Route, ends: Ends, positions: Floats, *, traced: bool, shared: bool, audit: Audit
) -> Line | None:
    """The part of a route between --start and --end, or None if it has none. `positions` are its rows'.

    Ends that are `shared` with other roads may well lie beyond this one, and are brought back to it.
    """
    low, high = sorted([route.start, route.end])
    slack = _ROUNDING * (high - low)
    chosen = dict(zip(("--start", "--end"), ends.or_else(route.start, route.end), strict=True))
    for flag, place in chosen.items():
        if low - slack <= place <= high + slack:
            continue
        nearest = min(max(place, low), high)
        beyond = (
            f"{flag} {place:g} is beyond the route, which runs from {low:g} to {high:g} {route.unit}".rstrip()
        )
        if traced or ((positions - nearest) * np.sign(place - nearest) > slack).any():
            audit.warn(f"{beyond}; the map and any export stop where the route does")
        elif shared:
            audit.note(f"{beyond}, so its line stops there")
            chosen[flag] = nearest
        else:
            raise InputError(f"{beyond}; check {flag} and --unit, or leave it out to take the whole route")
    start, end = chosen.values()
    if shared and start == end:
        return None
    gap = _metres_apart(route, start, end) if ends.loop and ends.given else 0
    if gap and gap > _metres_apart(route, low, high) + REACH:
        audit.warn(
            f"--loop joins the ends of the line, but --start and --end leave them {distance(gap)} apart; "
            "a stretch across the join leaves out the road between them"
        )
    return Line(start, end, ends.unit or route.unit)


def _metres_apart(route: Route, start: float, end: float) -> float:
    points = np.column_stack(route.coordinates([start, end]))
    return float(metres_between(points[:1], points[1:])[0])


def _doubt_axes(rows: RowFilter, options: LogOptions, events: Floats) -> None:
    """For when no route file can show that longitude and latitude are the right way round."""
    if not len(events) or not are_degrees(events[:, ::-1]).all():
        return
    x, y = (rows.headings[axis] for axis in "xy")
    longitude, latitude = np.median(events, axis=0)
    unnamed = not (options.x or options.crs) and _BARE_X.search(plain(x))
    if unnamed or not _PEOPLED[0] < latitude < _PEOPLED[1]:
        mend = f"give --x {quoted(y)} --y {quoted(x)}" if x != y else "put them in columns of their own"
        rows.audit.warn(
            f"took {quoted(y)} for the latitude, which puts the events near latitude {latitude:.2f}, "
            f"longitude {longitude:.2f}; if it is the other way round, {mend}"
        )


class _Placer:
    def __init__(self, rows: RowFilter, options: LogOptions, marks: Floats | None, ends: Ends):
        self._audit = rows.audit
        self._options = options
        self._marks = marks
        self._unit = ends.unit
        self._loop = ends.loop
        self._marks_name = "" if marks is None else rows.heading("position")
        self.points = _points(rows, options)
        self.positions = np.full(len(self.points), np.nan)
        self.file = None if options.route == FIT else RouteFile(options, self.events(), rows.audit)

    def events(self, members: Ints | slice = slice(None)) -> Floats:
        points = self.points[members]
        usable: Mask = are_degrees(points) & (points != 0).any(axis=1)
        return points[usable]

    def place_each(self, members: dict[str, Ints], roads: dict[str, list[Floats]]) -> dict[str | None, Route]:
        """A road that cannot be placed stops nothing, unless none can."""
        audit = self._audit
        routes: dict[str | None, Route] = {}
        faults = {}
        many = len(members) > _NAMED_GROUPS
        for group, own_rows in members.items():
            own = Audit()
            try:
                if self.file and group not in roads:
                    raise InputError(f"{self.file.name} has no road of that name")
                routes[group] = self.place(own_rows, roads.get(group), own)
            except InputError as error:
                faults[group] = error
            for note in [] if many else own.notes:
                audit.note(f"{quoted(group)}: {note}")
            for warning in own.warnings[: 1 if many else None]:
                audit.warn(f"{quoted(group)}: {warning}")
        largest = sorted(faults, key=lambda group: -len(members[group]))
        if faults and not routes:
            raise InputError(f"no group can be placed on a route. {quoted(largest[0])}: {faults[largest[0]]}")
        for group in largest[:_NAMED_GROUPS]:
            audit.warn(f"left out the rows of {quoted(group)} ({len(members[group]):,}): {faults[group]}")
        if others := largest[_NAMED_GROUPS:]:
            size = sum(len(members[group]) for group in others)
            audit.warn(
                f"left out {count(size, 'row')} of {count(len(others), 'smaller group')} with no route"
            )
        return routes

    def place(self, members: Ints, pieces: list[Floats] | None, audit: Audit) -> Route:
        """On the line of these pieces, or else on one traced through the rows."""
        within = self._options.within or WITHIN
        if self.file is None or pieces is None:
            line, width = trace(self.events(members))
            within = self._options.within or max(WITHIN, float(f"{width:.2g}"))
            audit.note(f"traced the route through the events, and took those within {distance(within)} of it")
        else:
            line = join(pieces, self.file.name, within, self._loop, audit)
        line = self._shaped(line, audit)
        points = self.points[members]
        metres = line.locate(points, within)
        far = np.isnan(metres) & ~np.isnan(points[:, 0])
        if self._marks is not None and not self._options.within:
            marked = far & ~np.isnan(self._marks[members])
            far[marked] = np.isnan(line.locate(points[marked], WITHIN_IF_MARKED))
        _explain_far(line, points[far], int(np.isfinite(metres).sum()), within, audit)
        if self._marks is None:
            route, positions = by_distance(line, metres, self._unit)
        else:
            marks = np.where(far & (points != 0).any(axis=1), np.nan, self._marks[members])
            route, positions = by_marks(line, metres, marks, self._unit, self._marks_name, audit)
            route = route.reversed() if (route.start > route.end) != self._options.reverse_route else route
        self.positions[members] = positions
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


def _points(rows: RowFilter, options: LogOptions) -> Floats:
    """Longitude and latitude; NaN where a row has none or is not kept."""
    if not rows.has("x"):
        return np.full((len(rows.kept), 2), np.nan)
    names = [rows.headings[axis] for axis in "xy"]
    audit = rows.audit
    read = read_coordinates(rows.column("x"), None if names[0] == names[1] else rows.column("y"))
    for axis, unreadable in zip("xy", read.unreadable, strict=True):
        rows.reject(unreadable, axis, "is not a coordinate", "unreadable coordinates")
    if read.swapped:
        audit.warn(f"the letters N and S in {rows.heading('x')} show latitudes, which were read as such")
    points = np.where(rows.kept[:, None], read.points, np.nan)
    if tuple(names) == GEOMETRY:
        return points
    name = rows.tables[0].name
    if names[0] != names[1]:
        return in_degrees(points, options.crs, name, audit)
    for system, members in own_systems(rows.column("x")).items():
        points[members] = file_in_degrees(points[members], system, options.crs, name, audit)
    return points


def _explain_far(line: MeasuredLine, far: Floats, near: int, within: float, audit: Audit) -> None:
    """`far` are in degrees. It is an error if none was placed, or if a slip accounts for more than were."""
    far = far[(far != 0).any(axis=1)]
    if not len(far):
        return
    sample = far[:: len(far) // _SAMPLE + 1]
    for order, signs, slip, how in _SLIPS:
        mended = sample[:, ::order] * signs
        if rows := round(len(far) * np.isfinite(line.locate(mended, within)).mean()):
            message = f"{count(rows, 'row')} far from the route would be on it if {slip}"
            if rows > near:
                raise InputError(f"{message}; {how}")
            audit.warn(message)
    apart = np.nan_to_num(line.measure(sample)[1], nan=np.inf)
    if not near:
        nearest = f", and the nearest is {distance(apart.min())} away" if np.isfinite(apart.min()) else ""
        raise InputError(
            f"no row is within {distance(within)} of the route{nearest}; check --route, --x, --y and --crs, "
            "or raise --within"
        )
    if len(far) > near / 10 and np.isfinite(typical := np.median(apart)):
        audit.warn(
            f"{len(far):,} of {len(far) + near:,} rows are more than {distance(within)} from the route, "
            f"typically {distance(typical)}, and were skipped; if they belong to it, raise --within"
        )
