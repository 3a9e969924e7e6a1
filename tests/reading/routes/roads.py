"""Invented roads, laid out in metres east and north of a place, and the files that hold them."""

import json
from pathlib import Path

import numpy as np
import pyproj

from fppb_stream import read_log

ELLIPSOID = pyproj.Geod(ellps="WGS84")
HOME = (10.0, 60.0)


def degrees(metres, home=HOME):
    x, y = np.asarray(metres, float).reshape(-1, 2).T
    ones = np.ones(len(x))
    moved = ELLIPSOID.fwd(home[0] * ones, home[1] * ones, np.degrees(np.arctan2(x, y)), np.hypot(x, y))
    return np.column_stack(moved[:2])


def winding(points=401, length=20_000):
    east = np.linspace(0, length, points)
    return np.column_stack([east, 1500 * np.sin(east / 2000)])


def ring(radius=2000, points=241):
    angles = np.linspace(0, 2 * np.pi, points)
    return (radius * np.column_stack([np.cos(angles), np.sin(angles)])).round(6)


def beside(line, metres):
    heading = np.gradient(line, axis=0)
    return line + metres * heading[:, ::-1] * [-1, 1] / np.hypot(*heading.T)[:, None]


def km_along(line, home=HOME):
    return np.append(0, np.cumsum(ELLIPSOID.line_lengths(*degrees(line, home).T))) / 1000


def feature(kind, coordinates, /, **properties):
    geometry = {"type": kind, "coordinates": np.asarray(coordinates).tolist()}
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def write_features(name, features, **members):
    Path(name).write_text(json.dumps({"type": "FeatureCollection", **members, "features": features}))
    return name


def write_route(*pieces, home=HOME):
    return write_features("road.geojson", [feature("LineString", degrees(piece, home)) for piece in pieces])


def write_log(points, header="lon,lat", **columns):
    """One row a round, so that events come back in the order of their rows."""
    rows = [
        ",".join(map(str, [number + 1, *point, *(values[number] for values in columns.values())]))
        for number, point in enumerate(points)
    ]
    Path("log.csv").write_text("\n".join([",".join(["round", header, *columns]), *rows]), "utf-8")
    return "log.csv"


def placed(events, *pieces, home=HOME, **flags):
    return read_log(write_log(degrees(events, home)), route=write_route(*pieces, home=home), **flags)


def places(log):
    return log.line.position(log.positions)


def said(log):
    return "\n".join(log.audit.notes + log.audit.warnings)
