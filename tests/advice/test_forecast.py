"""Plans for the future: the forecast, the catch to expect, and the backtest."""

from datetime import date, timedelta
from functools import partial

import numpy as np
import polars as pl
import pytest
from helpers import ROOT

import fppb_stream as fppb
from benchmarks.advice import STRETCHES, advise, repeated
from benchmarks.forecast import highway_shares, promise_trial
from benchmarks.simulated_logs import FLAT, TWO_HOTSPOTS, World
from fppb_stream.model.line import Line
from fppb_stream.model.marks import resolution
from fppb_stream.report.advice_text import advice_sentences

CASES = ROOT / "tests/reading/cases"
ROAD = {"start": 0, "end": 100, "detection": "exp(-length/10)", "policy": "fixed"}


def daily(marks):
    return pl.DataFrame(
        {"date": [date(2020, 1, 1) + timedelta(day) for day in range(len(marks))], "km": marks}
    )


def pairs(stretches):
    return [(each["start"], each["end"]) for each in stretches]


def text(advice):
    return "\n".join(advice_sentences(advice.to_dict()))


def test_a_forecast_beats_the_best_plan_of_a_small_log():
    world = World(TWO_HOTSPOTS / 100, lambda size: np.exp(-20 * size))
    rng = np.random.default_rng(0)
    catches = [
        [
            world.catch_of(
                advise(log, searchers=3, detection="exp(-20*f)", forecast=forecast).stretches
            ).sum()
            for forecast in (False, True)
        ]
        for log in (world.events(600, rng) for _ in range(8))
    ]
    plain, forecast = np.mean(catches, axis=0)
    assert forecast > 1.1 * plain
    assert forecast > 0.85 * world.best_catch(3)


def test_a_forecast_follows_a_hotspot_that_moved_and_the_backtest_says_to_use_it():
    rng = np.random.default_rng(1)
    log = daily(np.append(rng.normal(20, 3, 700), rng.normal(70, 3, 500)))
    plain, forecast = (fppb.advise(log, free_start=True, forecast=each, **ROAD) for each in (False, True))
    assert plain.stretches[0]["end"] < 30
    assert 60 < forecast.stretches[0]["start"] < 70 < forecast.stretches[0]["end"] < 80
    assert plain.expected < 0.1 * plain.reward
    assert forecast.expected == pytest.approx(0.376, rel=0.1)  # exp(-0.7) of the middle 7 km
    assert "The backtest favours a forecast, which clearly beat ours" in text(plain)


def test_the_catch_to_expect_follows_a_rate_that_has_changed():
    rng = np.random.default_rng(2)
    days = np.sort(np.append(rng.integers(0, 2000, 2000), rng.integers(1200, 2000, 1600)))
    log = pl.DataFrame({"day": days, "km": rng.uniform(0, 100, len(days))})
    advice = fppb.advise(log, round="day", **ROAD | {"detection": 1})
    assert advice.reward == pytest.approx(1.8)
    assert advice.expected == pytest.approx(3, rel=0.08)
    assert advice.expected_ci[0] < 3 < advice.expected_ci[1]


def test_a_forecast_allows_for_where_the_sweeps_went_and_for_lifetimes():
    rng = np.random.default_rng(3)
    world = World(TWO_HOTSPOTS / 10, lambda size: np.exp(-4 * size), mean_lifetime=2)
    starts = rng.choice([0.1, 0.55], 800, p=[0.15, 0.85])
    log = world.sweeps(starts, starts + 0.3, rng)
    advice = advise(log, searchers=2, detection="exp(-4*f)", mean_lifetime=2, forecast=True, **STRETCHES)
    catch = world.catch_of(advice.stretches).sum()
    assert catch > 0.95 * world.best_catch(2)
    assert advice.expected_ci[0] < catch < advice.expected_ci[1]


def test_a_forecast_does_not_spread_a_hotspot_over_ground_that_was_hardly_swept():
    world = World(TWO_HOTSPOTS / 10, lambda size: np.exp(-4 * size))
    starts = np.where(np.arange(600) < 10, 0, 0.18)
    log = world.sweeps(starts, np.where(starts > 0, 0.32, 1.0), np.random.default_rng(0))
    advice = advise(log, free_start=True, detection="exp(-4*f)", forecast=True, **STRETCHES)
    assert world.catch_of(advice.stretches).sum() > 0.97 * world.best_catch(1)


def test_a_forecast_smooths_across_the_join_of_a_loop():
    log = daily(np.random.default_rng(4).normal(0, 4, 200) % 100)
    (stretch,) = fppb.advise(log, loop=True, forecast=True, **ROAD).stretches
    assert stretch["start"] > 92
    assert stretch["end"] < 8


def test_a_small_road_leans_towards_the_others():
    rng = np.random.default_rng(5)
    sizes = rng.poisson(6, 40) + 2
    roads = np.repeat([f"road {number}" for number in range(40)], sizes)
    log = pl.DataFrame(
        {"road": roads, "day": rng.integers(0, 100, len(roads)), "km": rng.uniform(0, 100, len(roads))}
    )
    request = partial(fppb.advise, log, round="day", by="road", searchers=3, **ROAD)
    plain, forecast = request(), request(forecast=True)
    assert min(end - start for start, end in pairs(forecast.stretches)) > 2
    assert max(end - start for start, end in pairs(plain.stretches)) < 8
    assert forecast.expected < 0.6 * plain.reward


@pytest.mark.parametrize(("step", "share"), [(1, 1), (1, 0.6), (5, 1), (0.1, 1), (0, 0)])
def test_the_rounding_of_the_marks_is_found(step, share):
    marks = np.random.default_rng(6).uniform(3, 90, 200)
    rounded = int(200 * share)
    marks[:rounded] = np.round(marks[:rounded] / (step or 1)) * step
    assert resolution(Line(3, 93).fraction(marks), Line(3, 93)) == pytest.approx(step)


def test_rounded_marks_are_warned_of_and_a_forecast_is_no_finer_than_they_are():
    log = daily(np.random.default_rng(7).normal(50, 10, 400).round())
    keys = ROAD | {"detection": "exp(-length/0.5)", "searchers": 3}
    plain, forecast = fppb.advise(log, **keys), fppb.advise(log, forecast=True, **keys)
    assert all(start == end for start, end in pairs(plain.stretches))
    assert any("rounded to 1 km" in warning for warning in plain.warnings)
    assert all(end - start >= 1 - 1e-9 for start, end in pairs(forecast.stretches))


@pytest.mark.parametrize(
    "keys", [{}, {"forecast": True}, {"cycle": "1w"}, {"detection": None}, {"by": "side", "forecast": True}]
)
def test_nothing_from_after_an_origin_reaches_its_plan(keys):
    rng = np.random.default_rng(8)
    marks = rng.beta(2, 5, 400) * 100
    changed = np.append(marks[:300], rng.uniform(80, 100, 100).round())
    logs = [
        daily(each).with_columns(side=np.where(np.arange(400) % 3, "east", "west"))
        for each in (marks, changed)
    ]
    first, second = (fppb.advise(log, searchers=2, **ROAD | keys) for log in logs)
    assert [origin["date"][:10] for origin in first.backtest_origins] == [
        str(date(2020, 1, 1) + timedelta(day)) for day in (200, 250, 300, 350)
    ]
    assert first.backtest_origins[:3] == second.backtest_origins[:3]
    assert first.backtest_origins[3] != second.backtest_origins[3]


def test_the_backtest_scores_each_plan_on_the_window_that_came_next():
    marks = np.random.default_rng(9).beta(2, 5, 400) * 100
    advice = fppb.advise(daily(marks), searchers=2, current="0..30,20..60", **ROAD)
    results = {each["plan"]: each for each in advice.backtest}
    assert list(results) == [
        "advised",
        "forecast",
        "equal lengths",
        "equal workloads",
        "hotspot windows",
        "today's plan",
    ]

    def caught(plans):
        missed = np.ones(200)
        for window, plan in enumerate(plans):
            for start, end in plan:
                inside = (np.arange(200) // 50 == window) & (marks[200:] >= start) & (marks[200:] <= end)
                missed[inside] *= 1 - np.exp(-(end - start) / 10)
        return 1 - missed.mean()

    medians = [np.sort(marks[:past])[past // 2 - 1] for past in (200, 250, 300, 350)]
    ours = caught([pairs(origin["stretches"]) for origin in advice.backtest_origins])
    assert results["advised"]["caught"] == pytest.approx(ours)
    assert results["equal lengths"]["caught"] == pytest.approx(np.exp(-5))
    assert results["equal workloads"]["caught"] == pytest.approx(
        caught([[(0, m), (m, 100)] for m in medians]), rel=0.05
    )
    assert results["today's plan"]["caught"] == pytest.approx(caught([[(0, 30), (20, 60)]] * 4))
    assert results["equal lengths"]["difference"] == pytest.approx(np.exp(-5) - ours)
    assert results["equal lengths"]["difference_ci"][1] < 0


def test_a_change_that_is_not_shown_to_pay_is_not_advised():
    log = daily(np.random.default_rng(10).normal(50, 5, 150))
    keep, change = (fppb.advise(log, free_start=True, current=plan, **ROAD) for plan in ("46..54", "10..20"))
    assert keep.gain > 0
    assert keep.keep_current
    assert text(keep).startswith("Keep the current plan")
    assert not change.keep_current
    assert text(change).startswith("Sweep km")


def test_an_earlier_advice_is_todays_plan_and_what_moved_is_said():
    steady = np.tile([10.0, 12.0], 100)
    logs = (
        daily(np.append(steady, np.tile(pair, 100))[np.argsort(np.arange(400) % 200)])
        for pair in ([60, 62], [80, 82])
    )
    keys = ROAD | {"searchers": 2}
    fppb.advise(next(logs), out="earlier", **keys)
    advice = fppb.advise(next(logs), current="earlier", **keys)
    assert advice.moved == [{"was": [60, 62], "now": None}, {"was": None, "now": [80, 82]}]
    assert "What moved: km 60 to 62 is dropped; km 80 to 82 is new." in text(advice)
    assert advice.current_reward == pytest.approx(0.5 * np.exp(-0.2))


def test_what_the_plan_leaves_uncovered_is_said_and_only_sweeps_have_more_to_learn():
    advice = fppb.advise(daily(np.tile([10.0, 12.0, 14.0, 90.0], 50)), free_start=True, **ROAD)
    assert (advice.share_of_line, advice.share_of_events) == pytest.approx((0.04, 0.75))
    assert "leaves the other 96% uncovered" in text(advice)
    assert "keep learning" not in text(advice)


def test_the_sentences_agree_with_the_figures_as_they_are_rounded():
    advice = fppb.advise(daily(np.tile([10.0, 12.0, 14.0, 90.0], 50)), free_start=True, **ROAD).to_dict()

    def beside_a_forecast(caught):
        ours = {"plan": "advised", "caught": 0.466, "difference": 0, "difference_ci": [0, 0]}
        other = {"plan": "forecast", "caught": caught, "difference": caught - 0.466, "difference_ci": [-1, 1]}
        return "\n".join(
            advice_sentences(advice | {"share_of_line": 0.14500000000000002, "backtest": [ours, other]})
        )

    assert "covers 15% of the line" in beside_a_forecast(0.474)
    assert "the other 85% uncovered" in beside_a_forecast(0.474)
    assert "favours a forecast" not in beside_a_forecast(0.474)
    assert "favours a forecast" in beside_a_forecast(0.476)


def test_weights_move_the_plan_and_leave_the_count_of_events(cli):
    log = daily(np.tile([10.0, 11.0, 12.0, 80.0], 50)).with_columns(harm=np.tile([0.5, 0, 0.5, 5], 50))
    for forecast in (False, True):
        advice = fppb.advise(
            log, free_start=True, weight="harm", forecast=forecast, out="out", overwrite=True, **ROAD
        )
        assert advice.stretches[0]["start"] <= 80 <= advice.stretches[0]["end"]
        assert advice.log["events"] == 200
        assert advice.share_of_events == pytest.approx(0.25)
    assert fppb.advise("out").reward == pytest.approx(5 / 4)


def test_a_uniform_road_where_events_linger_is_seen_to_be_uniform():
    keys = {"swept": "to", "swept_from": "from", "start": 0, "end": 20, "every": "1w", "free_start": True}
    advice = fppb.advise(CASES / "one-find-a-km.csv", detection=0.6, mean_lifetime=0.43, **keys)
    assert advice.reward == pytest.approx(20)
    assert advice.share_of_events == pytest.approx(1)


@pytest.mark.parametrize("command", ["advise", "replay"])
@pytest.mark.parametrize("detection", ["[[0,0.9],[20,0.7],[60,0.2]]", "exp(-y/20)"])
def test_detection_by_place_cannot_serve_lines_that_begin_apart(cli, command, detection):
    outcome = cli(command, CASES / "twin-roads.csv", "--by", "road", "--free-start", "--detection", detection)
    assert outcome.status == 2
    assert "cannot serve several lines" in outcome.err


def test_two_sweeps_in_a_week_are_not_two_weeks(cli):
    files = CASES / "twice-a-week-finds.csv", "--sweeps", CASES / "twice-a-week-surveys.csv"
    said = cli("advise", *files, "--start", 0, "--end", 10, "--detection", 1, "--every", "1w").out
    assert "caught 1.00 a sweep" in said
    assert "4 sweeps in 2 weeks" in said


@pytest.mark.slow
@pytest.mark.parametrize(("shape", "forecast"), [(TWO_HOTSPOTS, True), (FLAT, False)])
def test_the_catch_to_expect_is_near_the_truth_and_its_interval_covers(shape, forecast):
    world = World(shape / 10 * 80 / 365, lambda size: np.exp(-8 * size))
    trial = partial(promise_trial, world, {"detection": "exp(-8*f)", "forecast": forecast})
    expected, flattered, held, gain_held, _ = repeated(60, trial).mean(axis=0)
    assert expected == pytest.approx(1, abs=0.1)
    assert flattered > expected + 0.05
    assert min(held, gain_held) >= 0.9


@pytest.mark.slow
@pytest.mark.parametrize("events", [60, 300, None])
def test_on_real_highways_the_forecast_beats_the_plain_one(real_logs, events):
    forecast, *others = highway_shares(events).mean(axis=0)
    assert forecast > max(others)
