"""Routes together with the other options for reading a log."""

import json
from pathlib import Path

import pytest
from reading.logs import counts, places, read

from fppb_stream import InputError, read_log

KM_A_DEGREE = 111.3195  # along the equator


@pytest.fixture(autouse=True)
def _route(_in_a_scratch_folder):
    Path("road.geojson").write_text(json.dumps({"type": "LineString", "coordinates": [[10, 0], [10.1, 0]]}))


def at(km, north=0.0):
    return f"{10 + km / KM_A_DEGREE:.8f},{north}"


def test_the_line_is_the_whole_route_unless_an_end_is_given():
    lines = (
        "date,lon,lat",
        f"2024-01-01,{at(2)}",
        f"2024-01-02,{at(5)}",
        f"2024-01-03,{at(7, 0.01)}",
        "2024-01-03,,",
    )
    log = read(*lines, route="road.geojson")
    assert (log.line.start, log.line.end, log.line.unit) == (0, pytest.approx(11.13195), "km")
    assert places(log) == pytest.approx([2, 5], abs=1e-3) and log.route is not None
    assert log.audit.skipped == {"blank position": 1, "too far from the route": 1}
    part = read(*lines, route=Path("road.geojson"), within=2000, start=3000, unit="m")
    assert places(part) == pytest.approx([5000, 7000], abs=1)


def test_a_sweep_counts_though_its_find_is_too_far_or_left_out():
    rows = f"1,{at(2)},deer,10", f"2,{at(3, 0.01)},deer,8", "3,,,,6", f"4,{at(1)},fox,5"
    log = read("round,lon,lat,kind,to", *rows, route="road.geojson", swept="to", where="kind = 'deer'")
    assert counts(log) == [1, 0, 0, 0] and log.line.position(log.endpoints) == pytest.approx([10, 8, 6, 5])


def test_points_with_a_table_of_surveys_and_groups():
    features = [
        {
            "type": "Feature",
            "properties": {"date": day, "kind": kind},
            "geometry": {"type": "Point", "coordinates": [x, 0]},
        }
        for day, kind, x in [("2024-01-01", "deer", 10.02), ("2024-01-09", "fox", 10.05)]
    ]
    Path("finds.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    Path("surveys.csv").write_text("date\n2024-01-01\n2024-01-05\n2024-01-09")
    log = read_log("finds.geojson", route="road.geojson", sweeps="surveys.csv", by="kind", group="fox")
    assert counts(log) == [0, 0, 1] and places(log) == pytest.approx([0.05 * KM_A_DEGREE], abs=1e-3)


@pytest.mark.parametrize(
    ("header", "flags", "message"),
    [
        ("date,lon,lat,spot", {}, "--route FILE.*--route fit"),
        ("date,a,b,c", {"route": "road.geojson"}, "--x and --y"),
        ("date,lon,lat,km", {"crs": "EPSG:4326"}, "--crs is for.*--route"),
        ("date,lon,lat,km", {"route": "fit", "x": "lon"}, "both --x and --y"),
        ("date,lon,lat,km", {"route": "fit", "within": 0}, "not a distance"),
    ],
)
def test_what_is_missing_is_asked_for(header, flags, message):
    with pytest.raises(InputError, match=message):
        read(header, f"2024-01-01,{at(2)},1", f"2024-01-02,{at(3)},2", **flags)
