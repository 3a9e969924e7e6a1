"""From the numbers in a file to longitude and latitude."""

import re

import numpy as np
import pyproj

from fppb_stream.reading.history import Audit
from fppb_stream.reading.routes.features import WGS84
from fppb_stream.support.arrays import Floats, Mask
from fppb_stream.support.errors import InputError, quoted

# The ways in which the description of a system can name a file.
_NAMES_A_FILE = re.compile(
    r"(?i)grids|\binit\s*=|\bfile\s*=|parameterfile|geoidmodel|proj=(?:pipeline|tinshift)"
)
_CODE = re.compile(r"(?i)(?:(EPSG|ESRI)[\s:]*)?(\d{4,6})")


def read_crs(text: str, whose: str) -> pyproj.CRS:
    if code := _CODE.fullmatch(text.strip()):
        text = f"{(code[1] or 'EPSG').upper()}:{code[2]}"
    if _NAMES_A_FILE.search(text) or text.lstrip().startswith("{"):
        raise InputError(f"{whose} may name another file, which is never opened; use an EPSG code")
    try:
        crs = pyproj.CRS.from_user_input(text)
    except pyproj.exceptions.CRSError:
        crs = None
    if crs is None or not (crs.is_projected or crs.is_geographic):
        raise InputError(
            f"{whose}, {quoted(text)}, is not a known coordinate system; write it like EPSG:32100"
        )
    return crs


def are_degrees(points: Floats) -> Mask:
    """Longitudes may also run from 0 to 360."""
    return (np.abs(points[:, 0]) <= 360) & (np.abs(points[:, 1]) <= 90)


def file_in_degrees(points: Floats, own: str | None, given: str | None, name: str, audit: Audit) -> Floats:
    """`own` is the file's system. GeoJSON is sometimes written in metres, although its format forbids it."""
    if own is None or (own == WGS84 and _are_projected(points)):
        return in_degrees(points, given, name, audit)
    if own == WGS84:
        return in_degrees(points, None, name, audit)
    return _transformed(points, read_crs(own, f"the coordinate system of {name}"), name, audit)


def in_degrees(points: Floats, given: str | None, what: str, audit: Audit) -> Floats:
    """Rows of x and y, with NaN where one is missing. `given` is the value of --crs."""
    crs, projected = None if given is None else read_crs(given, "--crs"), _are_projected(points)
    if projected and (crs is None or crs.is_geographic):
        x, y = points[np.abs(points).max(axis=1) > 360][0]
        raise InputError(
            f"{what} has coordinates such as {x:.10g}, {y:.10g}, which are projected numbers and not "
            "longitude and latitude; name their system with --crs, as in --crs EPSG:32100"
        )
    if not projected and are_degrees(points[:, ::-1]).sum() > 2 * are_degrees(points).sum():
        audit.warn(
            f"longitude and latitude are swapped in {what}, as latitudes end at 90; they were put right"
        )
        points = points[:, ::-1]
    if crs is None or (crs.is_projected and not projected):  # then --crs is meant for the other file
        return points
    return _transformed(points, crs, what, audit)


def _are_projected(points: Floats) -> bool:
    sizes = np.abs(points).max(axis=1, initial=0)
    return bool((sizes > 360).sum() > ((sizes <= 360) & (sizes > 0)).sum())


def _transformed(points: Floats, crs: pyproj.CRS, what: str, audit: Audit) -> Floats:
    """A point that the system has no room for becomes infinite, and 0,0 stays what it is."""
    if crs.equals(WGS84, ignore_axis_order=True):
        return points
    try:
        transformer = pyproj.Transformer.from_crs(crs, WGS84, always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(f"{what} is in {quoted(crs.name)}, which has no longitude and latitude") from None
    audit.note(f"took the coordinates of {what} to be in {crs.name}")
    degrees = np.column_stack(transformer.transform(*points.T))
    unplaced = np.isnan(points).any(axis=1) | (points == 0).all(axis=1)
    return np.where(unplaced[:, None], points, degrees)
