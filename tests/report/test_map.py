import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import vl_convert
from helpers import ROOT
from reading.routes.roads import degrees, feature, ring, winding, write_features, write_log, write_route

import fppb_stream as fppb
from fppb_stream.report import gallery
from fppb_stream.report.view import View

NASTY = "</script><b id='oops'>"


def advised(log, **flags):
    fppb.advise(log, out="advice", policy="fixed", detection="exp(-3*f)", **flags)
    return fppb.Study("advice")


def drawn(study, **options):
    return gallery.draw(View.of(study), ["map"], **options)["map"].to_dict(validate=False)


def layers(spec, kind, **look):
    chosen = [each for each in spec["layer"] if ({"type": kind} | look).items() <= each["mark"].items()]
    return [each["data"].get("values") or spec["datasets"][each["data"]["name"]] for each in chosen]


def words(spec):
    return [row["words"] for rows in layers(spec, "text") for row in rows]


def pixels(rows):
    return np.array([row["x"] + 1j * row["y"] for row in rows])


def test_a_folder_draws_its_map_with_no_other_file():
    names = "simulated-collisions.csv", "simulated-route.geojson"
    log, route = (shutil.copy(ROOT / "scenarios" / name, name) for name in names)
    study = advised(log, route=route, searchers=3)
    Path(log).unlink(), Path(route).unlink()
    spec = drawn(study)
    assert {"km 0", "40", "10 km", "N"} <= set(words(spec))
    assert sum(word.startswith("km ") and " to " in word for word in words(spec)) == 3
    (circles,) = layers(spec, "circle")
    assert sum(int(row["note"].split()[0]) for row in circles if "km" in row["note"]) == 397
    (road,), (_, bar) = layers(spec, "line", strokeWidth=1.6), layers(spec, "line", strokeWidth=1.2)
    ten_km = np.ptp(pixels([row for row in bar if row["line"] == 0]).real)
    assert np.abs(np.diff(pixels(road))).sum() / ten_km == pytest.approx(8, rel=0.01)
    assert '"url"' not in json.dumps(spec) and "km 0" in vl_convert.vegalite_to_svg(spec)


def test_a_loop_across_the_180th_meridian_is_round_and_its_stretch_crosses_the_join():
    home, near_the_join = (180, -17), [*range(1, 20), *range(222, 240), 120]
    log = write_log(degrees(ring()[near_the_join], home))
    spec = drawn(advised(log, route=write_route(ring(), home=home), loop=True))
    (road,), (band,) = (map(pixels, layers(spec, "line", strokeWidth=width)) for width in (1.6, 26))
    assert np.ptp(road.real) == pytest.approx(np.ptp(road.imag), rel=0.01)
    assert band.real.max() == pytest.approx(road.real.max(), abs=1) and band.real.min() > road.real.mean()
    assert "180°" in words(spec)


def test_many_events_make_no_larger_a_map():
    log = write_log(degrees(winding()), count=[500] * 401)
    spec = drawn(advised(log, route=write_route(winding()), count="count"))
    assert len(layers(spec, "circle")[0]) < 100 and "200,500 events" in spec["title"]["subtitle"][0]


def test_a_team_on_several_roads_shares_one_map():
    roads = {NASTY: winding(), "B": winding() + np.array([0, 9000])}
    route = write_features(
        "roads.json", [feature("LineString", degrees(roads[name]), road=name) for name in roads]
    )
    log = write_log(
        degrees(np.vstack([road[100:130] for road in roads.values()])), road=[NASTY] * 30 + ["B"] * 30
    )
    study = advised(log, route=route, by="road", searchers=2)
    assert {word.partition(": ")[0] for word in words(drawn(study, shared=True)) if ": " in word} == set(
        roads
    )
    assert "km 0" in words(drawn(study))


def test_a_replay_has_a_map_and_a_study_with_no_route_has_none():
    log, flags = (
        write_log(degrees(winding()[::20]), km=range(21)),
        {"detection": "exp(-f)", "replications": 1},
    )
    study = fppb.replay(log, route=write_route(winding()), policies=["fixed"], jobs=1, out="replay", **flags)
    assert "best single plan" in drawn(study)["title"]["subtitle"][0]
    assert gallery.draw(View.of(advised(log)), ["map"]) == {}
