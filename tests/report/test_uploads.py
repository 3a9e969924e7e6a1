import json
import shlex
import tempfile
from pathlib import Path

import pytest
from reading.routes.roads import degrees, winding, write_log
from reading.routes.test_geometry_files import EVENTS, ROAD, gis_road, sidecars

from fppb_stream import InputError
from fppb_stream.report.uploads import Upload, advised, command_for, example, exports_of, misplaced, preview

QUICK = {"policy": "fixed"}


def dropped(*names):
    return [Upload(name, Path(name).read_bytes()) for name in names]


def test_the_command_repeats_the_advice_and_nothing_is_left_behind(cli, monkeypatch):
    Path("scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", "scratch")
    logs, route = example()
    choices = QUICK | {"searchers": 2, "detection": "exp(-length/15)", "within": "2000", "start": "5"}
    with advised(logs, choices | {"route": route}) as study:
        stretches = study.metadata.advice["stretches"]
        command = command_for(study)
        exports = exports_of(study)
    assert not list(Path("scratch").iterdir())
    for name, content in logs + route:
        Path(name).write_bytes(content)
    assert cli(*shlex.split(command)[1:], "--json", "--export", "own.gpx").json["stretches"] == stretches
    assert exports[".gpx"] == Path("own.gpx").read_bytes()
    assert len(json.loads(exports[".geojson"])["features"]) == 2


def test_a_preview_shows_columns_that_cannot_yet_be_read():
    table, _ = preview([Upload("a.csv", b"A title\n\nwhen;a;b\n2024-01-01;1;2\n")], {})
    assert table.headings == ["when", "a", "b"]
    assert table.rows == [["2024-01-01", "1", "2"]]
    assert preview(example()[0], {"trace": True}).found == {"time": "Date", "x": "Longitude", "y": "Latitude"}


def test_a_shapefile_is_dropped_in_as_its_parts_and_a_route_can_be_traced():
    parts = dropped(*sidecars(gis_road("road.shp")))
    with advised(dropped(write_log(ROAD[EVENTS])), QUICK | {"route": parts}) as study:
        assert "read the route road.shp as a Shapefile" in study.metadata.log["notes"]
    with advised(dropped(write_log(degrees(winding(30)))), QUICK | {"trace": True}) as study:
        assert "--route=fit" in command_for(study) and ".gpx" in exports_of(study)


@pytest.mark.parametrize(
    ("logs", "route", "message"),
    [
        ([Upload("../../up.csv", b"")], [], r"^up\.csv is empty"),
        ([Upload("C:\\data\\cut.gz", b"\x1f\x8b")], [], r"^cut\.gz cannot be read"),
        ([Upload("a.csv", b""), Upload("a.csv", b"")], [], "two of the files"),
        ([Upload("a.csv", b"")], [Upload("a.gpx", b""), Upload("b.gpx", b"")], "a single file"),
        ([Upload("a.pdf", b"%PDF-1.4\n1 0 obj\n<< /A, /B >>\n")], [], r"^a\.pdf is a PDF"),
        ([Upload("a.dbf", b"")], [], r"the \.shp file"),
    ],
)
def test_a_mistake_names_the_file_as_its_owner_does(logs, route, message):
    with pytest.raises(InputError, match=message), advised(logs, QUICK | {"route": route}):
        pass


def test_a_file_in_the_wrong_box_is_noticed():
    log, route = example()
    assert list(misplaced(log, route)) == []
    assert "looks like a route" in next(misplaced(route, []))
    assert "looks like a log" in next(misplaced([], log))


@pytest.mark.parametrize("name", ["x" * 200 + ".csv", "-a.csv", "it's ours?.csv"])
def test_only_the_advised_stretch_is_exported_and_the_command_names_the_file(cli, name):
    rows = "".join(f"{1 + n % 30},{'ABC'[n % 3]},{n * 7 % 50}\n" for n in range(90))
    Path(name).write_text(f"day,road,km\n{rows}")
    with advised(dropped(name), QUICK | {"by": "road", "round": "day", "detection": "exp(-f)"}) as study:
        assert len(exports_of(study)[".csv"].splitlines()) == 2
        assert cli(*shlex.split(command_for(study))[1:]).status == 0
