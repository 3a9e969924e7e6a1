import math

import numpy as np
import pytest
from helpers import scenario

import fppb_stream as fppb
from fppb_stream.model.best_plan import best_plan
from fppb_stream.model.detection import Detection
from fppb_stream.model.hindsight import observed_intensity
from fppb_stream.model.line import Line, read_place
from fppb_stream.model.setting import Setting
from fppb_stream.scenario.scenario import keys_of
from fppb_stream.scenario.world import build_world


def world(made):
    return build_world(keys_of(made), None)


def best_of(world):
    return world.best.ends.item(), world.best.reward


def test_the_papers_optima_and_constants():
    first, second = (world(fppb.Scenario.load(name)) for name in ("paper-1", "paper-2"))
    best = 2 - math.sqrt(2)
    assert best_of(first) == pytest.approx((best, math.exp(-best) * (20 * best - 10 * best**2)), rel=1e-6)
    assert best_of(second) == pytest.approx((0.8, 4.8), rel=1e-12)
    assert first.problem.steepness() == second.problem.steepness() == (20, 20)


@pytest.mark.parametrize(
    ("intensity", "total"),
    [
        ("1e7*exp(-((x - 0.61234)/1e-7)^2)", math.sqrt(math.pi)),
        ("where(abs(x - 0.3337) < 1e-8, 1e8, 0)", 2),
        ("where(x < 1/3, 0, 6)", 4),
        ([[0, 0], [0.5, 0], [0.5, 4], [1, 8]], 3),
        (0, 0),
    ],
)
def test_no_mass_is_lost_to_spikes_or_steps(intensity, total):
    assert world(scenario(intensity)).intensity.total == pytest.approx(total, rel=1e-6)


def test_a_cumulative_and_a_downward_line_in_other_units_give_the_same_world():
    cumulative = scenario(changes={"events.cumulative": "20*x - 10*x^2"})
    downward = scenario("0.002*(x - 50)", "exp(-(150 - y)/100)", line={"start": 150, "end": 50})
    for made in (cumulative, downward):
        assert best_of(world(made)) == pytest.approx(best_of(world(scenario())), rel=1e-6)


def test_the_best_endpoint_is_at_a_step_in_detection_or_at_a_stop():
    assert best_of(world(scenario("10", "where(y <= 0.637, 1, 0.2)"))) == pytest.approx((0.637, 6.37))
    assert world(scenario(changes={"searcher.stops": [0.2, 0.7, 1]})).best.ends == [0.7]


@pytest.mark.parametrize("seed", range(5))
def test_the_best_in_hindsight_is_exact_with_ties(seed):
    positions = np.random.default_rng(seed).integers(0, 200, 500) / 199
    catches = {y: math.exp(-2 * y) * (positions <= y).sum() / 7 for y in positions}
    setting = Setting(Line(), Detection("exp(-2*y)", Line()))
    found = best_plan(observed_intensity(lambda: np.split(positions, 5), 7, setting), setting)
    assert (found.ends[0], found.reward) == pytest.approx(
        max(catches.items(), key=lambda item: item[1]), rel=1e-12
    )


def test_places_come_back_as_they_were_written():
    line, places = Line(244, 465), np.arange(2440, 4651) / 10
    assert (line.position(line.fraction(places)) == places).all()
    assert [read_place(text) for text in ("06:30", "112+450", "-3")] == [6.5, 112.45, -3]


def test_the_upper_bound_is_the_least_over_levels_of_the_literal_sum():
    rounds, m, top, least = 10**9, 20, 20, math.exp(-1)

    def literal(levels):
        wide = sum(96 * m * top + 108 * top * 2**i + 30 * top / m * 4**i for i in range(levels))
        return rounds * (8 * m**2 * 4**-levels + 5 * m * 2**-levels) + math.log(rounds) / least * wide

    bound = fppb.regret_bound(rounds, lipschitz=m, max_rate=top, min_detection=least)
    assert bound == pytest.approx(min(map(literal, range(40))))
    assert fppb.regret_bound(50_000, lipschitz=m, max_rate=top, min_detection=least) > 15_072


def test_the_hard_instances_have_the_papers_catches():
    bump, stops = (world(fppb.Scenario.load(name)) for name in ("hard-bump", "hard-stops"))
    assert best_of(bump) == pytest.approx((0.6, 20 * 0.0135 * 1.0135))
    flat = np.array([0.1, 0.58, 1])
    assert bump.detection(flat) * bump.intensity.cumulative(flat) == pytest.approx(20 * 0.0135)
    allowed = stops.problem.stops
    assert stops.detection(allowed) * stops.intensity.cumulative(allowed) == pytest.approx(
        [1, 1, 1, 1, 1.0126, 1, 1, 1]
    )


def test_places_are_read_as_marks_and_times_of_day():
    spellings = {
        "002+0.850": 2.85,
        "010+1.020": 11.02,
        "K112+450": 112.45,
        "12+50.25": 12.5025,
        "6:30 PM": 18.5,
    }
    assert {text: read_place(text) for text in spellings} == spellings


@pytest.mark.parametrize("stay", [0.5, 30, 3000])
def test_a_detection_function_that_is_zero_over_zero_at_the_start_takes_its_limit(stay):
    for spec in (f"({stay}/length)*(1 - exp(-length/{stay}))", lambda y: stay / y * (1 - np.exp(-y / stay))):
        at_0, halfway = Detection(spec, Line(0, 100))([0, 0.5])
        assert at_0 == pytest.approx(1, abs=0.01)
        assert halfway == pytest.approx(stay / 50 * -math.expm1(-50 / stay))
