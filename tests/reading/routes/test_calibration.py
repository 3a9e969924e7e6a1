import numpy as np
import pytest
from reading.routes.roads import (
    beside,
    degrees,
    km_along,
    places,
    ring,
    said,
    winding,
    write_log,
    write_route,
)

from fppb_stream import InputError, read_log

ROAD = winding()
KM, ROWS = km_along(ROAD), np.arange(2, 400, 4)


def marked(marks, known, road=ROAD, rows=ROWS, **flags):
    cells = [mark if at in known else "" for at, mark in enumerate(marks)]
    return read_log(
        write_log(degrees(road[rows]), post=cells), route=write_route(road), position="post", **flags
    )


@pytest.mark.parametrize("known", [[10, 70], [5, 30, 60, 90], range(0, 100, 2)])
@pytest.mark.parametrize(("marks", "unit"), [(100 + 1.01 * KM, "km"), (50 - KM / 1.609344, "mi")])
def test_rows_with_only_coordinates_get_marks(marks, unit, known):
    log = marked(marks[ROWS], known)
    assert places(log) == pytest.approx(marks[ROWS], abs=0.001)
    assert (log.line.start, log.line.end) == pytest.approx(sorted(marks[[0, -1]]), abs=0.001)
    assert log.line.unit == unit
    assert np.column_stack(log.route.coordinates(marks[ROWS])) == pytest.approx(degrees(ROAD[ROWS]), abs=2e-5)


def test_reversing_runs_the_marks_downwards():
    log = marked(KM[ROWS] + 5, range(50), reverse_route=True)
    assert (log.line.start, log.line.end) == pytest.approx((KM[-1] + 5, 5), abs=0.001)
    assert places(log) == pytest.approx(KM[ROWS] + 5, abs=0.001)


def test_a_jump_in_the_marks_is_followed():
    marks = KM[ROWS] + 3.0 * (np.arange(100) > 50)
    known = [at for at in range(100) if at % 7 != 3]
    assert places(marked(marks, known)) == pytest.approx(marks, abs=0.002)


@pytest.mark.parametrize("slip", [0, 40, 98])
def test_a_mistyped_mark_misleads_no_other_row(slip):
    marks = KM[ROWS] + 100
    typed = np.where(np.arange(100) == slip, 112 if slip != 40 else 120, marks)
    log = marked(typed, range(0, 100, 2))
    assert places(log) == pytest.approx(typed, abs=0.002)
    assert "disagrees with the coordinates in 1 row" in said(log)


def test_marks_rounded_to_the_kilometre_still_give_fine_places():
    log = marked((KM[ROWS] + 10).round(), range(0, 100, 2))
    assert places(log)[1::2] == pytest.approx(KM[ROWS][1::2] + 10, abs=0.3)
    assert not log.audit.warnings


@pytest.mark.parametrize("way", [1, -1])
def test_a_ring_begins_where_its_marks_do(way):
    around, rows = km_along(ring()), np.arange(1, 240, 5)
    marks = (way * (around[rows] - around[98])) % around[-1]
    log = marked(marks, range(0, 48, 2), ring(), rows, loop=True)
    assert places(log) == pytest.approx(marks, abs=0.01)
    assert (log.line.start, log.line.end) == pytest.approx((0, around[-1]), abs=0.01)


def test_a_mark_places_a_row_whose_coordinates_are_missing_or_a_little_off():
    points = [*degrees(ROAD[ROWS]), ("", ""), (0, 0), *degrees(beside(ROAD, 300)[9]), *degrees([0, 9000])]
    log, route = write_log(points, post=[*KM[ROWS], 3, 4, KM[9], 5]), write_route(ROAD)
    read = read_log(log, route=route, position="post")
    assert places(read)[100:] == pytest.approx([3, 4, KM[9]])
    assert read.audit.skipped == {"too far from the route": 1}
    assert read_log(log, route=route, position="post", within=100).audit.skipped == {
        "too far from the route": 2
    }


def test_a_log_of_marks_alone_is_laid_along_the_route():
    log = read_log(write_log([[2], [7.5]], "km"), route=write_route(ROAD), position="km")
    assert [*places(log), log.line.end] == pytest.approx([2, 7.5, KM[-1]], abs=0.001)
    assert "no row has coordinates" in log.audit.warnings[0]


def test_marks_that_calibrate_nothing_are_refused():
    with pytest.raises(InputError, match="two places"):
        marked(KM[ROWS], [4])
    with pytest.raises(InputError, match="do not run along the route"):
        marked(np.random.default_rng(0).uniform(0, 20, 100), range(100))
