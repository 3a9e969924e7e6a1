import subprocess
import sys
from pathlib import Path

import numpy as np
import polars as pl
import pyproj
import pytest
from reading.routes import roads
from reading.routes.roads import (
    beside,
    degrees,
    km_along,
    placed,
    places,
    said,
    winding,
    write_log,
    write_route,
)

from fppb_stream import InputError, advise, read_log
from fppb_stream.reading.log import read_groups
from fppb_stream.reading.options import LogOptions
from fppb_stream.reading.positions import Ends
from fppb_stream.reading.routes.coordinates import read_coordinates

ROAD, EVENTS = winding(), [3, 60, 150, 222, 333, 398]
KM, POINTS = km_along(ROAD), degrees(ROAD[EVENTS])


def on_the_road(points, header="lon,lat", **flags):
    return read_log(write_log(points, header), route=write_route(ROAD), **flags)


@pytest.mark.parametrize("home", [(10, 60), (179.9, -17), (-0.1, 0), (-70, -89.95)])
def test_rows_are_placed_by_their_distance_on_the_ellipsoid(home):
    log = placed(beside(ROAD, 40)[EVENTS], ROAD, home=home)
    assert (log.line.start, log.line.unit) == (0, "km")
    assert log.line.end == pytest.approx(km_along(ROAD, home)[-1], abs=1e-5)
    assert places(log) == pytest.approx(km_along(ROAD, home)[EVENTS], abs=0.002)
    back = np.column_stack(log.route.coordinates(places(log)))
    assert roads.ELLIPSOID.inv(*back.T, *degrees(ROAD[EVENTS], home).T)[2].max() < 3


def test_a_list_of_two_points_across_a_continent_is_the_geodesic():
    Path("road.csv").write_text("lon,lat\n" + "".join(f"{x},{y}\n" for x, y in degrees([[0, 0], [3e6, 4e6]])))
    log = read_log(write_log(degrees([[3e5, 4e5], [2.4e6, 3.2e6]])), route="road.csv", within=1)
    assert [*places(log), log.line.end] == pytest.approx([500, 4000, 5000], abs=0.001)


@pytest.mark.parametrize(("unit", "size"), [("km", 1), ("mi", 1.609344), ("m", 0.001), ("miles", 1.609344)])
def test_units(unit, size):
    assert places(on_the_road(POINTS, unit=unit)) * size == pytest.approx(KM[EVENTS], abs=0.001)


def test_an_unknown_unit_is_refused():
    with pytest.raises(InputError, match="km, mi or m"):
        on_the_road(POINTS, unit="furlong")


def test_far_rows_are_counted():
    events = np.vstack([ROAD[EVENTS], beside(ROAD, 99)[[20]], beside(ROAD, 101)[[30]], [[-101, 0]]])
    assert placed(events, ROAD).audit.skipped == {"too far from the route": 2}
    assert placed(events, ROAD, within=102).audit.skipped == {}
    with pytest.raises(InputError, match=r"no row is within 100 m.*nearest is 5 km.*--within"):
        placed([[-5000, 0], [-6000, 0]], [[0, 0], [9000, 0]])


def test_zeros_and_blanks_are_not_places():
    log = on_the_road([*POINTS, (0, 0), ("", ""), (10, "NA"), (-999, -999)])
    assert log.audit.skipped == {"too far from the route": 2, "blank position": 2}
    assert "1 row at 0,0" in said(log)
    assert places(placed([[0, 0], [500, 0]], [[0, 0], [900, 0]], home=(0, 0))).tolist() == [0, 0.5]


def test_swapped_and_mirrored_coordinates_are_noticed():
    with pytest.raises(InputError, match="swapped"):
        on_the_road(POINTS[:, ::-1])
    with pytest.raises(InputError, match="other sign"):
        on_the_road(POINTS * [-1, 1])
    assert "1 row far from the route would be on it if longitude and latitude were swapped" in said(
        on_the_road([*POINTS, POINTS[0, ::-1]])
    )
    far_east = (140, 36)  # no latitude is 140, so this swap is certain
    log = read_log(
        write_log(degrees(ROAD[EVENTS], far_east)[:, ::-1]), route=write_route(ROAD, home=far_east)
    )
    assert "swapped" in log.audit.warnings[0]
    assert places(log) == pytest.approx(KM[EVENTS], abs=0.001)


def test_projected_numbers_need_their_system():
    utm = np.column_stack(pyproj.Transformer.from_crs(4326, 32632, always_xy=True).transform(*POINTS.T))
    for crs in ("EPSG:32632", 32632, "+proj=utm +zone=32 +datum=WGS84"):
        assert places(on_the_road(utm, "Easting,Northing", crs=crs)) == pytest.approx(KM[EVENTS], abs=0.001)
    for crs, message in [
        (None, "projected.*--crs"),
        ("EPSG:4326", "projected"),
        ("EPSG:1", "not a known"),
        ("EPSG:32633", "no row is within"),
        ("+proj=utm +zone=32 +nadgrids=./grid.tif", "another file"),
    ]:
        with pytest.raises(InputError, match=message):
            on_the_road(utm, "x,y", crs=crs)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-33,5", -33.5),
        ("47,123", 47.123),
        ("33.5 S", -33.5),
        ("\uff13\uff13.\uff15", 33.5),
        ("33.5s", -33.5),
        ("S 33,5", -33.5),
        ("33.5° N", 33.5),
        ("−33.5", -33.5),
        ("33°30'36\"S", -33.51),
        ("33º 30\u2032 36,0″ W", -33.51),
        ("33° 30' 36'' O", -33.51),
        ("-0°30'", -0.5),
        ("33 30.6 South", -33.51),
        ("W33 30 36", -33.51),
        ("33:30:36", 33.51),
        ("33d30m36s", 33.51),
        ("33d 30m 36s S", -33.51),
        ("33-30-36.0W", -33.51),
        ("33 deg 30' 36.00\" S", -33.51),
        ("5 412 345,6", 5412345.6),
        ("5,412,345.6", 5412345.6),
        ("5.412.345,6", 5412345.6),
        ("305858,55", 305858.55),
        ("33°75'", None),
        ("N 33 S", None),
        ("near the bridge", None),
        ("inf", None),
    ],
)
def test_spellings(text, value):
    read = read_coordinates(pl.Series(["1"]), pl.Series([text]))
    assert read.unreadable[1][0] == (value is None)
    assert read.points[0, 1] == pytest.approx(value or np.nan, nan_ok=True)


@pytest.mark.parametrize(
    "text",
    [
        "POINT (-70.25 -33.5)",
        "(-33.5, -70.25)",
        "-33,5; -70,25",
        "33°30'S 70°15'W",
        "W70 15 S33 30",
        "-33.5 -70.25",
    ],
)
def test_both_coordinates_in_one_cell(text):
    assert read_coordinates(pl.Series([text]), None).points.tolist() == [[-70.25, -33.5]]


@pytest.mark.parametrize(
    "header", ["decimalLongitude,decimalLatitude", "GPS_LNG,GPS_LAT", "Longitud,Latitud", "X,Y"]
)
def test_obvious_columns(header):
    assert places(on_the_road(POINTS, header)) == pytest.approx(KM[EVENTS], abs=0.001)
    with pytest.raises(InputError, match=r"--route FILE.*--route fit"):
        read_log("log.csv")


def test_one_column_of_points_and_an_unreadable_cell():
    cells = [[f"POINT ({x} {y})"] for x, y in POINTS]
    assert places(on_the_road(cells, "WKT")) == pytest.approx(KM[EVENTS], abs=0.001)
    with pytest.raises(InputError, match="row 8: 'bridge' in column 'lat' is not a coordinate"):
        on_the_road([*POINTS, (10, "bridge")])
    assert on_the_road([*POINTS, (10, "bridge")], skip_unreadable=True).audit.events == 6


def test_each_group_has_the_road_of_its_name_or_else_all_share_one():
    north = ROAD + np.array([0, 9000])
    features = [
        roads.feature("LineString", degrees(line), ref=ref) for ref, line in ((7, ROAD), (9, north[::-1]))
    ]
    route = roads.write_features("roads.geojson", features)
    log = write_log(degrees(np.vstack([ROAD[EVENTS], north[EVENTS], [[0, 0]]])), road=[7] * 6 + [9] * 6 + [5])
    for source in (route, "fit"):
        seven, nine = (read_log(log, route=source, by="road", group=name) for name in "79")
        assert (seven.audit.events, nine.audit.events) == (6, 6)
        assert "left out the rows of '5'" in said(nine)
    assert places(read_log(log, route=route, by="road", group="9")) == pytest.approx(
        KM[-1] - KM[EVENTS], abs=0.002
    )
    log = write_log(POINTS, species=["fox", "deer"] * 3)
    foxes = read_log(log, route=write_route(ROAD), by="species", group="fox")
    assert [*places(foxes), foxes.line.end] == pytest.approx(KM[[*EVENTS[::2], -1]], abs=0.001)


@pytest.mark.parametrize(("properties", "before"), [(["ref", "uf"], 0), (["ref"], KM[200])])
def test_a_route_may_know_all_or_some_of_the_columns_that_name_a_road(properties, before):
    lines = {("7", "N"): ROAD[:201], ("7", "S"): ROAD[200:], ("9", "S"): ROAD + np.array([0, 9000])}
    features = [
        roads.feature("LineString", degrees(line), **dict(zip(properties, names, strict=False)))
        for names, line in lines.items()
    ]
    points = degrees([line[60] for line in lines.values()])
    log = write_log(points, road=[7, 7, 9], state=["N", "S", "S"])
    south = read_log(log, route=roads.write_features("roads.json", features), by="road+state", group="7+S")
    assert places(south) == pytest.approx([KM[260] - KM[200] + before], abs=0.001)


def test_the_largest_groups_that_have_no_route_are_named():
    town = degrees(np.random.default_rng(0).uniform(0, 9000, (120, 2)))
    names = ["Main"] * 41 + [f"Branch {number}" for number in range(6)] + ["Town"] * 120
    log = write_log([*degrees(ROAD[::10]), *POINTS, *town], line=names)
    groups = read_groups(log, LogOptions(route="fit", by="line"), Ends(None, None, False, ""))
    assert "'Town' (120): --route fit finds no line" in groups.audit.warnings[0]
    assert groups.audit.warnings[-1] == "left out 2 rows of 2 smaller groups with no route"
    assert groups.audit.skipped == {"group has no route": 126}


def test_axes_that_nothing_confirms_are_doubted():
    def warnings(header, points=ROAD[::10], home=(5, 45), route="fit", **flags):
        return read_log(write_log(degrees(points, home), header), route=route, **flags).audit.warnings

    assert "if it is the other way round, give --x 'y' --y 'x'" in warnings("x,y")[0]
    assert "latitude" in warnings("POINT_X,POINT_Y")[0]
    assert "near latitude -71" in warnings("lon,lat", home=(44, -71))[0]
    assert not warnings("lon,lat")
    assert not warnings("x,y", x="x", y="y")
    assert not warnings("x,y", home=(-113, 47))
    assert not warnings("x,y", route=write_route(ROAD, home=(5, 45)))


def test_projected_axes_that_are_swapped_are_pointed_out():
    north_first = pyproj.Transformer.from_crs(4326, 31467).transform(*degrees(ROAD[::10], (9, 50)).T[::-1])
    log = read_log(write_log(np.column_stack(north_first), "x,y"), route="fit", crs="EPSG:31467")
    assert "unless its x and y are swapped" in log.audit.warnings[0]


def test_an_end_beyond_the_route():
    with pytest.raises(InputError, match=r"--end 220 is beyond the route, which runs from 0 to 22\.\d+ km"):
        on_the_road(POINTS, end=220)
    with pytest.raises(InputError, match="--start -5 is beyond the route"):
        on_the_road(POINTS, start=-5)
    assert on_the_road(POINTS, end=np.ceil(KM[-1] * 10) / 10).audit.events == 6
    traced = read_log(write_log(degrees(ROAD[::10])), route="fit", end=220)
    assert "--end 220 is beyond the route" in traced.audit.warnings[0]


def test_an_end_for_several_roads_stops_at_the_end_of_a_shorter_one():
    lines = {"long": ROAD, "short": ROAD[:101] + np.array([0, 9000])}
    features = [roads.feature("LineString", degrees(line), road=name) for name, line in lines.items()]
    route = roads.write_features("roads.geojson", features)
    log = write_log(degrees([line[[3, 60]] for line in lines.values()]), road=np.repeat(list(lines), 2))
    ends = [read_log(log, route=route, by="road", group=name, end=15).line.end for name in lines]
    assert ends == pytest.approx([15, KM[100]], abs=0.001)


def test_nothing_geographic_is_imported_without_a_route():
    log = roads.write_features(
        "log.geojson", [roads.feature("Point", [1, 2], round=km, km=km) for km in (1, 2)]
    )
    code = f"import sys, fppb_stream; fppb_stream.read_log({log!r}); "
    code += "print({'shapely', 'pyproj'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"


def test_the_montana_highway(real_logs):
    log, route = real_logs / "crashes_mt83.csv", real_logs / "route_mt83.geojson"
    columns = {"x": "SMS_X_CORD", "y": "SMS_Y_CORD", "crs": "EPSG:32100"}
    advice = advise(log, route=route, detection="exp(-length/25)", free_start=True, policy="fixed", **columns)
    (stretch,) = advice.stretches
    assert (advice.log["events"], advice.rounds) == (581, 60)
    assert advice.reward * 60 == pytest.approx(73.648, abs=0.002)
    assert stretch["end"] - stretch["start"] == pytest.approx(17.78, abs=0.005)
    assert advice.covered_to == pytest.approx(146.552, abs=0.001)
    marked = read_log(log, route=route, position="REF_POINT")
    assert sorted(places(marked)) == pytest.approx(sorted(places(read_log(log, position="REF_POINT"))))
    assert marked.line.unit == "mi"
    assert read_log(log, route="fit", **columns).line.end == pytest.approx(146.552, rel=0.02)
