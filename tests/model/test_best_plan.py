from itertools import combinations

import numpy as np
import pytest
from helpers import stretch_of

from fppb_stream.model import best_plan as solver
from fppb_stream.model import team_plans as module
from fppb_stream.model.curve import make_curve
from fppb_stream.model.intensity import Intensity
from fppb_stream.model.line import Line
from fppb_stream.model.setting import PlanLimits, Setting
from fppb_stream.model.stretches import Team, check_plan, lengths
from fppb_stream.support.errors import InputError

FADES = [
    lambda f: np.exp(-4 * f),
    lambda f: np.ones_like(f),
    lambda f: 1 / (1 + 9 * f),
    lambda f: np.where(f <= 0.25, 0.9, 0.3),
    lambda f: np.clip(1 - 2 * f, 0, 1),
]


def best_plans(places, masses, detection, team, stops=None, **limits):
    distinct, place = np.unique(places, return_inverse=True)
    events = Intensity.from_points(distinct, np.bincount(place, masses))
    team = Team(team.count, True, team.loop)
    setting = Setting(Line(), detection, team=team, stops=stops, plan_limits=PlanLimits(**limits))
    return solver.best_plans(events, setting, range(1, team.count + 1))


def best_plan(*problem):
    return best_plans(*problem)[-1]


def catch(starts, ends, places, masses, fade, loop):
    owner = stretch_of(starts, ends, places, loop)
    return (fade(lengths(starts, ends))[owner] * masses)[owner >= 0].sum() if len(starts) else 0.0


def by_brute_force(places, masses, fade, team, stops):
    ends = np.unique(places) if stops is None else stops
    ends = np.unique(ends % 1) if team.loop else ends
    pairs = [(a, b) for a in ends for b in ends if a < b or (team.loop if a > b else stops is None)]
    pairs += [(0.0, 1.0)] * bool(team.loop and ends[0] == 0)
    best = 0.0
    for count in range(1, team.count + 1):
        for plan in combinations(pairs, count):
            try:
                best = max(best, catch(*check_plan(plan, team, Line()), places, masses, fade, team.loop))
            except InputError:
                continue
    return best


@pytest.mark.parametrize("with_stops", [False, True])
@pytest.mark.parametrize("loop", [False, True])
def test_the_plan_equals_that_of_brute_force_with_ties_and_events_at_stops(loop, with_stops):
    rng = np.random.default_rng(1)
    for case in range(30):
        places = rng.integers(0, 9, rng.integers(1, 9 if with_stops else 6)) / 8
        masses, fade = rng.integers(1, 4, len(places)) + 0.0, FADES[case % len(FADES)]
        stops = np.sort(rng.choice(9, 4, replace=False)) / 8 if with_stops else None
        team = Team(case % 3 + 1, True, loop)
        plan = best_plans(places, masses, fade, team, stops)[-1]
        assert plan.reward == pytest.approx(by_brute_force(places, masses, fade, team, stops))
        assert plan.reward == pytest.approx(catch(plan.starts, plan.ends, places, masses, fade, loop))
        if plan.reward:
            check_plan(np.column_stack(plan[:2]), team, Line(), stops)


def test_a_loop_is_the_best_of_the_lines_that_cutting_it_gives():
    rng = np.random.default_rng(2)
    places, masses = np.sort(rng.random(40)), rng.integers(1, 4, 40) + 0.0
    for fade in FADES[:3]:
        cut = [best_plans((places - at) % 1, masses, fade, Team(5)) for at in places]
        plans = best_plans(places, masses, fade, Team(5, loop=True))
        assert [p.reward for p in plans] == pytest.approx(
            np.max([[p.reward for p in c] for c in cut], axis=0)
        )


def test_a_searcher_who_would_add_nothing_stays_at_home():
    plan = best_plan(np.array([0.2, 0.6]), np.ones(2), FADES[0], Team(5))
    assert (plan.starts.tolist(), plan.ends.tolist(), plan.reward) == ([0.2, 0.6], [0.2, 0.6], 2)
    assert len(best_plan(np.array([0.2, 0.6]), np.ones(2), FADES[1], Team(5)).starts) == 1


@pytest.mark.parametrize(
    ("rate", "fading", "count", "ends", "reward"),
    [
        ("60*x*(1-x)", 3, 1, [0.3445, 0.6555], 1.7759),
        (
            "2+80*exp(-((x-.25)/.04)**2/2)+60*exp(-((x-.7)/.06)**2/2)",
            4,
            2,
            [0.191, 0.309, 0.625, 0.775],
            8.5197,
        ),
        ("20-20*x", 4, 3, [0, 0.146, 0.146, 0.312, 0.312, 0.518], 3.8845),
    ],
)
def test_plans_for_formulas_match_an_independent_calculation(rate, fading, count, ends, reward):
    intensity = Intensity.from_rate(make_curve(rate, "rate", Line(), ("x", "f"), {}))
    plan = solver.best_plan(intensity, Setting(Line(), lambda f: np.exp(-fading * f), team=Team(count, True)))
    assert np.column_stack(plan[:2]).ravel() == pytest.approx(ends, abs=1.5e-3)
    assert plan.reward == pytest.approx(reward, abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(("count", "fading", "loop"), [(1, 3, False), (4, 9, True), (64, 900, False)])
def test_a_large_log_is_planned_within_a_tenth_of_a_percent(monkeypatch, count, fading, loop):
    rng = np.random.default_rng(3)
    places = np.append(rng.random(3000), rng.normal(rng.random(8), 0.03, (300, 8)) % 1)
    problem = places, np.ones(len(places)), lambda f: np.exp(-fading * f), Team(count, True, loop)
    close = best_plan(*problem).reward
    monkeypatch.setattr(module, "EXACT_PLACES", len(places))
    assert 0.999 <= close / best_plan(*problem).reward <= 1 + 1e-12


@pytest.mark.parametrize("loop", [False, True])
@pytest.mark.parametrize("fade", FADES)
def test_what_a_large_team_leaves_unweighed_costs_it_nothing(fade, loop, monkeypatch):
    rng = np.random.default_rng(0)
    events = Intensity.from_points(np.sort(rng.beta(0.7, 0.9, 150)), rng.exponential(size=150))
    setting = Setting(Line(), fade, team=Team(20, loop=loop))
    quick = solver.best_plan(events, setting)
    monkeypatch.setattr(module, "_merger_loss", lambda chance, searchers: np.inf)
    monkeypatch.setattr("fppb_stream.model.scheduling._LARGE_TEAM", 99)
    assert quick.reward == pytest.approx(solver.best_plan(events, setting).reward, rel=1e-9)


@pytest.mark.parametrize("limits", [PlanLimits(), PlanLimits(shortest=0.1, longest=0.3)])
@pytest.mark.parametrize("fade", FADES)
def test_ruling_out_blocks_leaves_a_small_team_the_very_same_plan(fade, limits, monkeypatch):
    rng = np.random.default_rng(0)
    knots = np.repeat(np.linspace(0, 1, 201), 2)
    smooth = np.convolve(rng.gamma(0.3, size=401), np.ones(20), "same")
    lumpy = rng.gamma(0.05, size=401)
    tied = np.arange(401) // 100 % 2
    worlds = [
        Intensity.from_totals(knots, np.append(0.0, each.cumsum()), True) for each in (smooth, lumpy, tied)
    ]
    worlds.append(Intensity.from_points(np.sort(rng.beta(2, 3, 300)), np.ones(300)))
    setting = Setting(Line(), fade, team=Team(free_start=True), plan_limits=limits)

    def plans():
        teams = range(1, 2), range(1, 3), range(3, 4)
        found = [solver.best_plans(world, setting, counts) for world in worlds for counts in teams]
        return [np.array(plan).tolist() for each in found for plan in each]

    quick = plans()
    monkeypatch.setattr(module, "_SMALL_TEAM", 0)
    assert quick == plans()
