"""Speeds, times to respond, and limits on a plan."""

import csv
import itertools
from pathlib import Path

import numpy as np
import polars as pl
import pytest
import simpy

import fppb_stream as fppb

LINE = {"round": "day", "start": 0, "end": 12, "policy": "fixed"}


def log_of(marks, **columns):
    return pl.DataFrame({"day": np.arange(len(marks)) % 4, "km": np.asarray(marks, float), **columns})


def pairs(advice):
    return [(each["start"], each["end"]) for each in advice.stretches]


def waits_in_a_model(length, speed, rng):
    """In minutes, of events on either carriageway, for a vehicle that goes to and fro in small steps."""
    env, waiting, waits = simpy.Environment(), {}, []
    steps = 2 * 50

    def events():
        while True:
            yield env.timeout(rng.exponential(7))
            waiting.setdefault(int(rng.integers(steps)), []).append(env.now)

    def vehicle():
        for step in itertools.cycle(range(steps)):
            yield env.timeout(60 * length / 50 / speed)
            waits.extend(env.now - born for born in waiting.pop(step, []))

    env.process(events())
    env.process(vehicle())
    env.run(until=30_000)
    return np.array(waits)


def test_the_closed_forms_of_waiting_match_a_moving_vehicle():
    waits = waits_in_a_model(12, 20, np.random.default_rng(0))
    log = log_of([0, 3, 7, 12])
    assert fppb.advise(log, speed=20, **LINE).mean_wait == pytest.approx(waits.mean(), rel=0.03)
    reached = fppb.advise(log, speed=20, respond_within="18m", cover_all=True, **LINE).reward
    assert reached == pytest.approx((waits <= 18).mean(), abs=0.02)


def plans_on_a_grid(searchers, loop):
    """Every way to lay stretches between whole kilometres."""
    for size in range(1, searchers + 1):
        for cuts in itertools.combinations_with_replacement(range(13), 2 * size):
            yield list(zip(cuts[::2], cuts[1::2], strict=True))
            if loop and cuts[0] < cuts[-1] < 12:
                yield list(zip(cuts[1::2], (*cuts[2::2], cuts[0]), strict=True))


def sizes_met(plan, marks):
    """For each mark, the length of its stretch, or NaN."""
    sizes = np.full(len(marks), np.nan)
    for start, end in plan:
        size = end - start + 12 * (end < start)
        sizes[(marks - start) % 12 <= size] = size
    return sizes


@pytest.mark.parametrize("loop", [False, True])
@pytest.mark.parametrize(
    "limits",
    [
        {"min_length": 3},
        {"max_length": 2},
        {"min_length": 2, "max_length": 4},
        {"cover_all": True},
        {"cover_all": True, "min_length": 5, "max_length": 8},
        {"speed": 60, "detection": None},
        {"speed": 60, "respond_within": "5m", "detection": None},
    ],
    ids=str,
)
def test_a_plan_within_limits_is_that_of_brute_force(limits, loop):
    rng = np.random.default_rng(1)
    by_wait = limits.keys() == {"speed", "detection"}
    shortest, longest = limits.get("min_length", 0), limits.get("max_length", 12)

    def allowed(plan):
        sizes = np.array([end - start + 12 * (end < start) for start, end in plan])
        covers = sizes.sum() > 12 - 1e-6 or not (by_wait or "cover_all" in limits)
        return covers and sizes.min() >= shortest - 1e-6 and sizes.max() <= longest + 1e-6

    def merit(plan, marks):
        sizes = sizes_met(plan, marks)
        chances = 2.5 / np.maximum(sizes, 2.5) if "respond_within" in limits else np.exp(-sizes / 4)
        return -sizes.mean() if by_wait else np.nansum(chances) / 4

    plans = [plan for plan in plans_on_a_grid(2, loop) if allowed(plan) and all(a != b for a, b in plan)]
    for _ in range(3):
        marks = rng.integers(0, 12, 9) + 0.5
        keys = {"detection": "exp(-length/4)", "searchers": 2, "loop": loop, **LINE, **limits}
        best = max(merit(plan, marks) for plan in plans)
        at_stops, anywhere = (
            fppb.advise(log_of(marks), stops=range(13), **keys),
            fppb.advise(log_of(marks), **keys),
        )
        assert allowed(pairs(at_stops))
        assert merit(pairs(at_stops), marks) == pytest.approx(best)
        assert allowed(pairs(anywhere))
        assert (-anywhere.mean_wait if by_wait else anywhere.reward) >= best - 1e-9
        assert allowed(pairs(fppb.advise(log_of(marks), forecast=True, **keys)))


def test_a_stretch_of_the_least_length_may_end_where_no_event_is():
    advice = fppb.advise(log_of([5, 5, 5.3, 6.1]), detection="exp(-length)", min_length=2, **LINE)
    assert advice.reward == pytest.approx(np.exp(-2))
    assert advice.stretches[0]["end"] - advice.stretches[0]["start"] == pytest.approx(2)


def test_limits_on_a_large_log_cost_little_of_the_best():
    log = log_of(np.random.default_rng(2).beta(2, 4, 2000) * 12)
    keys = {"detection": "exp(-length/2)", "searchers": 3, **LINE}
    free = fppb.advise(log, **keys)
    shortest = min(end - start for start, end in pairs(free))
    assert fppb.advise(log, min_length=shortest * 0.9, **keys).reward > 0.995 * free.reward


def test_vehicles_are_shared_among_roads_for_the_least_wait():
    log = log_of([0, 12] * 9 + [0, 6], road=["busy"] * 18 + ["quiet"] * 2)
    advice = fppb.advise(
        log.with_columns(km=pl.Series([*np.linspace(0, 12, 18), 0, 6])),
        by="road",
        round="day",
        speed=60,
        searchers=4,
    )
    assert [each["group"] for each in advice.stretches].count("quiet") == 1
    assert advice.share_of_line == pytest.approx(1)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"cover_all": True, "max_length": 2.5, "searchers": 2}, "--searchers 5, or a --max-length of 6"),
        ({"min_length": 5, "searchers": 3}, "--searchers 2, or a --min-length of 4"),
        ({"min_length": 13}, "--min-length of 12"),
        ({"cover_all": True, "min_length": 7, "max_length": 8, "searchers": 2}, "--min-length of 6 would do"),
        ({"min_length": 3, "max_length": 2}, "more than --max-length"),
        ({"cover_all": True, "stops": [0, 4, 8]}, "both ends of the line"),
        ({"max_length": 2, "stops": [0, 4, 8]}, "4 would do"),
        ({"respond_within": "20m", "detection": None}, "needs --speed"),
        ({"respond_within": "20m", "speed": 60}, "only one of them"),
        ({"respond_within": "20", "speed": 60, "detection": None}, "like 20m"),
        ({"speed": -1}, "speed"),
    ],
)
def test_what_cannot_be_met_is_refused_with_what_would_do(keys, message):
    with pytest.raises(fppb.InputError, match=message):
        fppb.advise(log_of([1, 5, 9]), **LINE | {"detection": "exp(-f)"} | keys)


def test_a_time_to_respond_is_a_detection_function_everywhere():
    keys = {"speed": 60, "respond_within": "6m"}
    lengths = np.array([0, 3, 6, 12]) / 12
    world = {"rounds": 5, "line": {"end": 12}, "events": {"intensity": 1}, "searcher": keys}
    options = {"policies": ["fixed"], "replications": 1, "jobs": 1}
    with fppb.SyncAgent(end=12, state="agent", **keys) as agent:
        agent.ask()
    with fppb.SyncAgent(state="agent") as agent:
        assert len(agent.pending()) == 1
    replay = fppb.replay(log_of([1, 5, 9]), round="day", start=0, end=12, **keys, **options)
    for study in (fppb.run(fppb.Scenario(world), **options), replay, fppb.Study("agent")):
        assert study.detection()(lengths) == pytest.approx([1, 1, 0.5, 0.25])


def test_a_policy_refuses_limits_on_its_plan():
    world = {"rounds": 5, "events": {"intensity": 1}, "searcher": {"detection": 1, "cover_all": True}}
    with pytest.raises(fppb.InputError, match="no policy can honour"):
        fppb.run(fppb.Scenario(world))


def test_a_plan_is_exported_as_csv_with_no_route_and_names_stay_text():
    log = log_of([1, 2, 1, 2, 8, 9], road=["=A1"] * 4 + ["B"] * 2)
    fppb.advise(log, by="road", detection="exp(-length/9)", searchers=2, export="plan.csv", **LINE)
    rows = list(csv.DictReader(Path("plan.csv").read_text(encoding="utf-8").splitlines()))
    assert [(row["group"], row["start"], row["end"]) for row in rows] == [
        ("'=A1", "1.0", "2.0"),
        ("B", "8.0", "9.0"),
    ]
