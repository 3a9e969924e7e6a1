import re
from itertools import pairwise

import numpy as np
import pytest
from reading.routes.roads import ELLIPSOID, beside, degrees, km_along, placed, places, ring, said, winding

from fppb_stream import InputError
from fppb_stream.reading.routes import joining

ROAD, EVENTS = winding(), [3, 60, 150, 222, 333, 398]
KM = km_along(ROAD)


def cut(line, at, gap=0, overlap=0):
    bounds = [0, *at, len(line)]
    return [line[a + gap * (a > 0) : b + 1 + overlap] for a, b in pairwise(bounds)]


def shuffled(pieces, seed):
    rng = np.random.default_rng(seed)
    return [pieces[at][:: rng.choice([1, -1])] for at in rng.permutation(len(pieces))]


def assert_is_the_road(log, slack, road=ROAD, events=EVENTS):
    km = km_along(road)
    assert log.line.end == pytest.approx(km[-1], abs=slack)
    found = places(log)
    assert (found if found[0] < found[-1] else log.line.end - found) == pytest.approx(km[events], abs=slack)


def named_places(message):
    return [(float(x), float(y)) for y, x in re.findall(r"latitude (\S+), longitude ([-\d.]+\d)", message)]


def metres_from(place, point):
    return ELLIPSOID.inv(*place, *degrees(point)[0])[2]


def roundabout():
    circle = ring(25, 13) + ROAD[200]
    entry, leaving = np.vstack([ROAD[:199], circle[6]]), np.vstack([circle[0], ROAD[202:]])
    return [entry, circle, leaving]


def parted(width):
    other = ROAD[100:201] + np.outer(np.sin(np.linspace(0, np.pi, 101)).round(9), [0, width])
    return [*cut(ROAD, [100, 200]), other]


LAYOUTS = {
    "touching": (cut(ROAD, [50, 51, 120, 300]), 0.001),
    "gaps": (cut(ROAD, [50, 120, 300], gap=2), 0.002),
    "overlaps": (cut(ROAD, [50, 120, 300], overlap=3), 0.002),
    "copies": (cut(ROAD, [50, 120]) * 2, 0.001),
    "a piece inside another": ([ROAD, ROAD[80:130]], 0.001),
    "a short spur": ([ROAD, np.array([ROAD[100], ROAD[100] + [60, 90]])], 0.001),
    "a roundabout": (roundabout(), 0.08),
    "carriageways": ([ROAD, beside(ROAD, 25)], 0.1),
    "carriageways cut apart": (cut(ROAD, [90, 250], 1) + cut(beside(ROAD, 25), [40, 170, 250], 1), 0.12),
    "carriageways that meet at one end": ([ROAD, np.vstack([beside(ROAD, 20)[:-2], ROAD[-1]])], 0.1),
    "carriageways that meet at both": (
        [*cut(ROAD, [77]), *cut(np.vstack([ROAD[0], beside(ROAD, 20)[2:-2], ROAD[-1]]), [300])],
        0.1,
    ),
    "a wide median": (parted(400), 0.3),
    "a track there and back": ([np.vstack([ROAD, beside(ROAD, 6)[::-1]])], 0.04),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_pieces_in_any_order_and_direction_are_one_road(layout):
    pieces, slack = LAYOUTS[layout]
    for seed in range(2):
        log = placed(ROAD[EVENTS], *shuffled(pieces, seed), within=450 if "median" in layout else None)
        assert_is_the_road(log, slack)
        assert not log.audit.warnings


def test_rows_on_the_other_carriageway_are_on_the_road():
    other = beside(ROAD, 60)
    log = placed(np.vstack([ROAD[EVENTS], other[EVENTS]]), ROAD, other[::-1], within=10)
    assert places(log)[:6] == pytest.approx(places(log)[6:], abs=0.01)


def test_hairpins_are_followed_and_not_taken_for_carriageways():
    legs = [[(0, 60 * leg), (800, 60 * leg + 20)][:: (-1) ** leg] for leg in range(6)]
    corners = np.vstack([[(-3000, 0)], *legs])
    road = np.vstack([np.linspace(a, b, 20, endpoint=False) for a, b in pairwise(corners)])
    events = [5, 30, 70, 110, 150, 235]
    for pieces in ([road], cut(road, [30, 60, 75, 160, 230]), cut(road, [48, 90, 130], overlap=1)):
        assert_is_the_road(placed(road[events], *shuffled(pieces, 1)), 0.002, road, events)


def test_it_runs_as_drawn_says_where_it_begins_and_can_be_reversed():
    first, second, third = cut(ROAD, [40, 200])
    log = placed(ROAD[EVENTS], first[::-1], third, second)
    assert places(log) == pytest.approx(KM[EVENTS], abs=0.001)
    assert metres_from(named_places(said(log))[0], ROAD[0]) < 2
    assert f"{KM[-1]:.3f} km long" in said(log)
    turned = placed(ROAD[EVENTS], ROAD, reverse_route=True)
    assert places(turned) == pytest.approx(KM[-1] - KM[EVENTS], abs=0.001)
    assert metres_from(named_places(said(turned))[0], ROAD[-1]) < 2


@pytest.mark.parametrize("pieces", [[ROAD], cut(ROAD, [190]), cut(ROAD, [100, 190], gap=1)])
def test_a_fork_is_named_with_its_place(pieces):
    branch = ROAD[190] + np.linspace([0, 0], [500, 3000], 30)
    with pytest.raises(InputError, match="forks") as error:
        placed(ROAD[EVENTS], *pieces, branch)
    assert metres_from(named_places(str(error.value))[0], ROAD[190]) < 70


def test_a_crossing_road_and_a_ring_with_a_tail_are_forks():
    for pieces in (
        [ROAD, ROAD[190] + np.array([[0, -2000], [0, 2000]])],
        [ring(), np.array([[2000, 0], [6000, 0]])],
    ):
        with pytest.raises(InputError, match="forks"):
            placed(pieces[0][[3, 60]], *pieces)


def test_a_wide_gap_is_named_with_its_place_and_can_be_bridged():
    pieces = ROAD[:200], ROAD[220:]
    with pytest.raises(InputError, match=r"gap of 1\.\d+ km") as error:
        placed(ROAD[EVENTS], *pieces)
    ends = sorted(named_places(str(error.value)))
    assert max(metres_from(ends[0], ROAD[199]), metres_from(ends[1], ROAD[220])) < 2
    log = placed(ROAD[EVENTS], *pieces, within=int(str(error.value).split()[-1]))
    assert_is_the_road(log, 0.02)
    assert "gap" in log.audit.warnings[0]


@pytest.mark.parametrize(
    "pieces",
    [
        [ring()],
        cut(ring(), [50, 100], gap=1),
        cut(ring(), [50, 100], overlap=2),
        [ring(), ring(2020)[::-1]],
        [ring(), np.array([[0, 2000], [0, 2150]])],
    ],
)
def test_a_closed_route_suggests_a_loop(pieces):
    events, around = ring()[[10, 130, 230]], km_along(ring())
    assert "--loop" in placed(events, *pieces).audit.warnings[0]
    log = placed(events, *pieces, loop=True)
    assert not log.audit.warnings
    assert log.line.end == pytest.approx(around[-1], rel=0.015)
    assert places(log) == pytest.approx(around[[10, 130, 230]], rel=0.015)


def test_a_loop_whose_ends_are_apart_and_a_track_that_doubles_back_are_warned_of():
    assert "apart" in placed(ROAD[EVENTS], ROAD, loop=True).audit.warnings[0]
    assert "more than once" in placed(ROAD[EVENTS], np.vstack([ROAD, ROAD[:200:-1]])).audit.warnings[0]


def test_limits_are_refused(monkeypatch):
    comb = [np.array([[x, 0], [x, 3000]]) for x in range(0, 300, 10)]
    for limit in ("ROUTE_STRANDS", "NEIGHBOURS", "ROUTE_METRES"):
        with monkeypatch.context() as patch, pytest.raises(InputError, match="over the limit"):
            patch.setattr(joining, limit, 20)
            placed([[0, 5], [0, 50]], *comb)
