"""From the coordinates of a log's rows to positions along a route."""

import re
from typing import NamedTuple

import numpy as np
import polars as pl

from fppb_stream.model.line import Line
from fppb_stream.model.route import Route
from fppb_stream.reading.formats.coordinate_columns import GEOMETRY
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
    audit = row_filter.audit
    members = {} if groups is None else indices_by_name(groups.set(pl.Series(~row_filter.kept), None))
    file = None if options.route == FIT else RouteFile(options, placer.events(), audit)
    roads = file.roads(members) if file and members else None
    routes: dict[str | None, Route]
    if groups is None or (file and roads is None):
        pieces, name = (file.pieces(), file.name) if file else (None, "")
        route = placer.place(np.flatnonzero(row_filter.kept), pieces, name, audit)
        routes = {None: route} if groups is None else dict.fromkeys(members, route)
    else:
        routes = _each_road(placer, members, file, roads or {}, audit)
        row_filter.skip(~groups.is_in(list(routes)).fill_null(True), "group has no route")
    if not (file and file.names_its_axes):
        _doubt_axes(row_filter, options, placer.events())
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


def line_on(
    route: Route, ends: Ends, positions: Floats, *, traced: bool, shared: bool, audit: Audit
) -> Line | None:
    """The part of a route between --start and --end, or None if it has none. `positions` are its rows'.

    Ends that are `shared` with other roads may well lie beyond this one, and are brought back to it.
    """
    low, high = sorted([route.start, route.end])
    slack = _ROUNDING * (high - low)
    chosen = {"--start": route.start if ends.start is None else ends.start}
    chosen["--end"] = route.end if ends.end is None else ends.end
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
    if (
        ends.loop
        and ends.given
        and (gap := _metres_apart(route, start, end)) > _metres_apart(route, low, high) + REACH
    ):
        audit.warn(
            f"--loop joins the ends of the line, but --start and --end leave them {distance(gap)} apart; "
            "a stretch across the join leaves out the road between them"
        )
    return Line(start, end, ends.unit or route.unit)


def _metres_apart(route: Route, start: float, end: float) -> float:
    points = np.column_stack(route.coordinates([start, end]))
    return float(metres_between(points[:1], points[1:])[0])


def _doubt_axes(row_filter: RowFilter, options: LogOptions, events: Floats) -> None:
    """For when no route file can show that longitude and latitude are the right way round."""
    if not len(events) or not are_degrees(events[:, ::-1]).all():
        return
    x, y = (row_filter.tables[0].headings[axis] for axis in "xy")
    longitude, latitude = np.median(events, axis=0)
    unnamed = not (options.x or options.crs) and _BARE_X.search(plain(x))
    if unnamed or not _PEOPLED[0] < latitude < _PEOPLED[1]:
        mend = f"give --x {quoted(y)} --y {quoted(x)}" if x != y else "put them in columns of their own"
        row_filter.audit.warn(
            f"took {quoted(y)} for the latitude, which puts the events near latitude {latitude:.2f}, "
            f"longitude {longitude:.2f}; if it is the other way round, {mend}"
        )


def _each_road(
    placer: "_Placer",
    members: dict[str, Ints],
    file: RouteFile | None,
    roads: dict[str, list[Floats]],
    audit: Audit,
) -> dict[str | None, Route]:
    """A road that cannot be placed stops nothing, unless none can."""
    routes: dict[str | None, Route] = {}
    faults = {}
    many = len(members) > _NAMED_GROUPS
    for group, rows in members.items():
        own = Audit()
        try:
            if file and group not in roads:
                raise InputError(f"{file.name} has no road of that name")
            routes[group] = placer.place(rows, roads.get(group), file.name if file else "", own)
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
        audit.warn(f"left out {count(size, 'row')} of {count(len(others), 'smaller group')} with no route")
    return routes


class _Placer:
    def __init__(
        self, row_filter: RowFilter, options: LogOptions, marks: Floats | None, unit: str, loop: bool
    ):
        self._options = options
        self._marks = marks
        self._unit = unit
        self._loop = loop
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
        line = self._shaped(line, audit)
        points = self.points[rows]
        metres = line.locate(points, within)
        far = np.isnan(metres) & ~np.isnan(points[:, 0])
        if self._marks is not None and not self._options.within:
            marked = far & ~np.isnan(self._marks[rows])
            far[marked] = np.isnan(line.locate(points[marked], WITHIN_IF_MARKED))
        _explain_far(line, points[far], int(np.isfinite(metres).sum()), within, audit)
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
    names = [row_filter.tables[0].headings[axis] for axis in "xy"]
    audit = row_filter.audit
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
    name = row_filter.tables[0].name
    if names[0] != names[1]:
        return in_degrees(points, options.crs, name, audit)
    for system, rows in own_systems(row_filter.column("x")).items():
        points[rows] = file_in_degrees(points[rows], system, options.crs, name, audit)
    return points


def _explain_far(line: MeasuredLine, far: Floats, near: int, within: float, audit: Audit) -> None:
    """`far` are in degrees. It is an error if none was placed, or if a slip accounts for more than were."""
    far = far[(far != 0).any(axis=1)]
    if not len(far):
        return
    sample = far[:: len(far) // _SAMPLE + 1]
    slips = [
        (sample[:, ::-1], "longitude and latitude were swapped", "swap --x and --y, or the route's columns"),
        (
            sample * [-1, 1],
            "the longitude had the other sign",
            "west is negative, and --derive can negate it",
        ),
        (
            sample * [1, -1],
            "the latitude had the other sign",
            "south is negative, and --derive can negate it",
        ),
        (-sample, "both had the other sign", "west and south are negative, and --derive can negate them"),
    ]
    for mended, slip, how in slips:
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
