import json
import shlex
import tempfile
from pathlib import Path

import pytest
from reading.routes.roads import degrees, winding, write_log
from reading.routes.test_geometry_files import EVENTS, ROAD, gis_road, sidecars

from fppb_stream import InputError
from fppb_stream.report.uploads import Question, Upload, command_for, example, exports_of, preview

BLANKS = {"time": None, "where": " ", "loop": False, "searchers": 1, "trace": False, "policy": "fixed"}


def dropped(*names):
    return [Upload(name, Path(name).read_bytes()) for name in names]


def test_the_command_repeats_the_advice_and_nothing_is_left_behind(cli, monkeypatch):
    Path("scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", "scratch")
    logs, route = example()
    choices = BLANKS | {"searchers": 2, "detection": "exp(-length/15)", "within": "2000", "start": "5"}
    with Question(logs, route, choices).advised() as study:
        stretches, command, exports = (
            study.metadata.advice["stretches"],
            command_for(study),
            exports_of(study),
        )
    assert not list(Path("scratch").iterdir())
    for name, content in logs + route:
        Path(name).write_bytes(content)
    assert cli(*shlex.split(command)[1:], "--json", "--export", "own.gpx").json["stretches"] == stretches
    assert exports[".gpx"] == Path("own.gpx").read_bytes()
    assert len(json.loads(exports[".geojson"])["features"]) == 2


def test_a_preview_shows_columns_that_cannot_yet_be_read():
    table, needs_route = preview([Upload("a.csv", b"A title\n\nwhen;a;b\n2024-01-01;1;2\n")], {"sheet": ""})
    assert (table.headings, table.rows, needs_route) == (
        ["when", "a", "b"],
        [["2024-01-01", "1", "2"]],
        False,
    )
    assert preview(example()[0], {}).needs_route


def test_a_shapefile_is_dropped_in_as_its_parts_and_a_route_can_be_traced():
    parts = dropped(*sidecars(gis_road("road.shp")))
    with Question(dropped(write_log(ROAD[EVENTS])), parts, BLANKS).advised() as study:
        assert "read the route road.shp as a Shapefile" in study.metadata.log["notes"]
    with Question(dropped(write_log(degrees(winding(30)))), [], BLANKS | {"trace": True}).advised() as study:
        assert "--route=fit" in command_for(study) and exports_of(study)


@pytest.mark.parametrize(
    ("logs", "route", "message"),
    [
        ([Upload("../../up.csv", b"")], [], r"^up\.csv is empty"),
        ([Upload("C:\\data\\cut.gz", b"\x1f\x8b")], [], r"^cut\.gz cannot be read"),
        ([Upload("a.csv", b""), Upload("a.csv", b"")], [], "two of the files"),
        ([Upload("a.csv", b"")], [Upload("a.gpx", b""), Upload("b.gpx", b"")], "one route"),
        ([Upload("a.dbf", b"")], [], r"the \.shp file"),
    ],
)
def test_a_mistake_names_the_file_as_its_owner_does(logs, route, message):
    with pytest.raises(InputError, match=message), Question(logs, route, BLANKS).advised():
        pass
