import json
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pyogrio
import pytest
from reading.routes.roads import (
    ELLIPSOID,
    degrees,
    feature,
    ring,
    winding,
    write_features,
    write_log,
    write_route,
)

import fppb_stream as fppb

ROAD, BUSY = winding(), [*range(100, 140), 390]
NASTY = "A&B <i>\x07"


def exported(log, name="out.geojson", **flags):
    advice = fppb.advise(log, export=name, policy="fixed", detection="exp(-3*f)", **flags)
    return advice, json.loads(Path(name).read_text())["features"] if name.endswith("json") else None


def km(vertices):
    return ELLIPSOID.line_length(*np.transpose(vertices)) / 1000


@pytest.mark.parametrize(
    ("flags", "first"),
    [({}, 0), ({"free_start": True}, 100), ({"start": 22, "end": 0, "free_start": True}, 139)],
)
def test_a_stretch_follows_the_road_between_its_ends(flags, first):
    advice, (found,) = exported(write_log(degrees(ROAD[BUSY])), route=write_route(ROAD), **flags)
    (stretch,), vertices = advice.stretches, found["geometry"]["coordinates"]
    assert {key: found["properties"][key] for key in ("start", "end", "reward")}.items() <= stretch.items()
    last = 100 if first == 139 else 139
    assert np.array([vertices[0], vertices[-1]]) == pytest.approx(degrees(ROAD[[first, last]]), abs=1e-5)
    assert km(vertices) == pytest.approx(abs(stretch["end"] - stretch["start"]), abs=0.002)
    assert pyogrio.read_info("out.geojson")["geometry_type"] == "LineString"


def test_a_stretch_crosses_the_join_of_a_loop_and_is_cut_at_the_180th_meridian():
    home = (179.983, -17)
    log = write_log(degrees(ring()[[*range(1, 31), *range(235, 240)]], home))
    advice, (found,) = exported(log, route=write_route(ring(), home=home), loop=True)
    assert advice.stretches[0]["end"] < advice.stretches[0]["start"]
    east, west = found["geometry"]["coordinates"]
    assert (east[-1][0], west[0][0], east[-1][1]) == (-180, 180, west[0][1])
    assert km(east) + km(west) == pytest.approx(4 * np.pi * 35 / 240, abs=0.005)


def test_a_ring_that_is_cut_short_is_not_drawn_across_the_cut():
    log = write_log(degrees(ring()[[*range(1, 21), *range(140, 150)]]))
    flags = {"route": write_route(ring()), "loop": True, "end": 4 * np.pi * 150 / 240}
    advice, (found,) = exported(log, **flags)
    before, after = found["geometry"]["coordinates"]
    assert [km(before), km(after)] == pytest.approx(4 * np.pi * np.array([10, 20]) / 240, abs=0.005)
    assert "leave them 3.7 km apart" in " ".join(advice.warnings)
    exported(log, "out.gpx", **flags)
    assert len(ElementTree.parse("out.gpx").findall("{*}trk/{*}trkseg")) == 2


@pytest.mark.parametrize("flags", [{"searchers": 2}, {}])
def test_each_road_has_its_own_stretch_and_its_name_stays_text(flags):
    roads = {NASTY: ROAD, "B": ROAD + np.array([0, 9000])}
    route = write_features(
        "roads.json", [feature("LineString", degrees(roads[name]), road=name) for name in roads]
    )
    log = write_log(
        degrees(np.vstack([road[100:130] for road in roads.values()])), road=[NASTY] * 30 + ["B"] * 30
    )
    _, features = exported(log, route=route, by="road", **flags)
    assert len(features) == 2
    for found in features:
        road = roads[found["properties"]["group"].replace("\\x07", "\x07")]
        assert found["geometry"]["coordinates"][-1] == pytest.approx(degrees(road[129])[0], abs=1e-5)
    exported(log, "out.GPX", route=route, by="road", **flags)
    names = [name.text for name in ElementTree.parse("out.GPX").iterfind("{*}trk/{*}name")]
    assert sorted(name.rpartition(": ")[0] for name in names) == ["A&B <i>\\x07", "B"]
    assert pyogrio.read_info("out.GPX", layer="tracks", force_feature_count=True)["features"] == 2


def test_a_stored_study_exports_without_its_route_file():
    _, first = exported(write_log(degrees(ROAD[BUSY])), route=write_route(ROAD), out="advice")
    Path("road.geojson").unlink()
    assert exported("advice")[1] == first


@pytest.mark.parametrize(
    ("name", "route", "message"),
    [
        ("out.geojson", None, "add --route"),
        ("out.shp", "road.geojson", "none of them"),
        ("nowhere/out.gpx", "road.geojson", "no such folder"),
        ("road.geojson", "road.geojson", "would replace it"),
    ],
)
def test_a_slip_is_refused_before_the_log_is_read(name, route, message):
    Path("log.csv").write_text("")
    write_route(ROAD)
    with pytest.raises(fppb.InputError, match=message):
        exported("log.csv", name, route=route)
