import numpy as np
import pytest
from reading.routes.roads import degrees, km_along, places, ring, winding, write_log

from fppb_stream import InputError, read_log

RNG = np.random.default_rng


def fitted(points, home=(10, 60), **flags):
    return read_log(write_log(degrees(points, home)), route="fit", **flags)


@pytest.mark.parametrize(("events", "scatter"), [(80, 0), (400, 10), (1500, 40)])
@pytest.mark.parametrize("road", [winding(2001), ring(4000, 2001)[:1600]], ids=["winding", "horseshoe"])
def test_the_traced_line_is_the_road(road, events, scatter):
    at = np.sort(RNG(1).integers(len(road), size=events))
    log, km = fitted(road[at] + RNG(2).normal(0, scatter, (events, 2)), home=(179.95, 50)), km_along(road)[at]
    assert log.audit.events == events
    assert log.line.end == pytest.approx(km[-1] - km[0], rel=0.04)
    assert abs(np.corrcoef(places(log), km)[0, 1]) > 0.9995


def test_strays_do_not_bend_it():
    road = winding(200)
    log = fitted(np.vstack([road, [[10_000, 5000], [90_000, 0], [-400_000, 3_000_000]]]))
    assert log.audit.skipped == {"too far from the route": 3}
    assert log.line.end == pytest.approx(km_along(road)[-1], rel=0.01)


def test_a_ring_is_closed():
    assert "--loop" in fitted(ring()[:-1]).audit.warnings[0]
    assert fitted(ring()[:-1], loop=True).line.end == pytest.approx(km_along(ring())[-1], rel=0.01)


def streets():
    points = RNG(0).uniform(0, 6000, (600, 2))
    points[::2, 0], points[1::2, 1] = points[::2, 0].round(-3), points[1::2, 1].round(-3)
    return points


NO_LINES = {
    "a few in a town": RNG(0).uniform(0, 5000, (30, 2)),
    "a city": RNG(0).normal(0, 2000, (500, 2)),
    "a long city": RNG(0).normal(0, [5000, 1000], (500, 2)),
    "a city and two farms": np.vstack([RNG(0).normal(0, 1000, (300, 2)), [[60_000, 0], [70_000, 900]]]),
    "a grid of streets": streets(),
    "three roads": np.vstack(
        [np.linspace([0, 0], end, 100) for end in ([9e3, 0], [-5e3, 7e3], [-5e3, -7e3])]
    ),
    "two parallel roads": np.vstack([np.linspace([0, y], [20_000, y], 150) for y in (0, 5000)]),
}


@pytest.mark.parametrize("layout", NO_LINES)
def test_points_that_form_no_line_are_refused(layout):
    with pytest.raises(InputError, match=r"finds no line.*--route FILE"):
        fitted(NO_LINES[layout])


def test_too_few_places_are_refused():
    with pytest.raises(InputError, match="5 places or more, and there are 2"):
        fitted([[0, 0], [100, 0]] * 9)
