"""Rosters, and the note that a log seems to have a cycle."""

import csv
import itertools
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import fppb_stream as fppb
from benchmarks.advice import repeated
from benchmarks.forecast import SHIFTS, note_trial, roads, roster_shares
from fppb_stream.report.advice_text import advice_sentences
from fppb_stream.report.roster_text import shifts_of

ROAD = {"start": 0, "end": 100, "detection": "exp(-length/15)", "policy": "fixed"}
A_WEDNESDAY = datetime(2024, 1, 3, 9)


def log_of(centre, events=2000, busy=lambda time: 1, seed=0, days=364):
    """Events lie about `centre(time)`, and are kept with the probability `busy(time)`."""
    rng = np.random.default_rng(seed)
    times = [A_WEDNESDAY + timedelta(day) for day in np.sort(rng.uniform(0, days, events)).tolist()]
    times = [time for time in times if rng.random() < busy(time)]
    return pl.DataFrame({"time": times, "km": rng.normal([centre(time) for time in times], 4).clip(0, 100)})


def by_night(time):
    return 25 if 6 <= time.hour < 22 else 75


def middles(advice):
    return {
        phase["label"]: [(s["start"] + s["end"]) / 2 for s in phase["stretches"]] for phase in advice.roster
    }


def test_each_shift_goes_where_its_events_are_and_alike_shifts_are_shown_together():
    def centre(time):
        return 50 if (time - timedelta(hours=6)).weekday() >= 5 else by_night(time)

    advice = fppb.advise(log_of(centre), free_start=True, export="roster.csv", **SHIFTS, **ROAD)
    assert [phase["phase"] for phase in advice.roster] == list(range(1, 22))
    assert advice.roster[0]["label"] == "Mon 06:00–14:00"
    assert middles(advice)["Tue 14:00–22:00"] == pytest.approx([25], abs=2)
    assert middles(advice)["Fri 22:00–06:00"] == pytest.approx([75], abs=2)
    assert middles(advice)["Sat 22:00–06:00"] == pytest.approx([50], abs=2)
    whens = [shift.when for shift in shifts_of(advice.roster)]
    assert whens == ["Mon to Fri, 06:00 to 22:00", "Mon to Fri, 22:00 to 06:00", "Sat to Sun, all day"]
    assert np.mean([phase["expected"] for phase in advice.roster]) == pytest.approx(advice.expected)
    assert advice.expected == pytest.approx(2000 / 364 / 3 * 0.405, rel=0.1)  # the best of a normal curve
    assert "By the backtest, changing the plan with the time pays." in advice_sentences(advice.to_dict())
    rows = list(csv.DictReader(Path("roster.csv").read_text(encoding="utf-8").splitlines()))
    assert [row["label"] for row in rows] == [phase["label"] for phase in advice.roster]


def test_phases_that_do_not_differ_get_one_plan():
    advice = fppb.advise(log_of(lambda time: 40), searchers=2, **SHIFTS, **ROAD)
    assert [shift.when for shift in shifts_of(advice.roster)] == ["always"]
    assert any("is not shown to pay" in sentence for sentence in advice_sentences(advice.to_dict()))


def test_a_budget_goes_to_the_busy_shifts_as_brute_force_would_share_it(no_backtest):
    log = log_of(lambda time: 50, 3000, lambda time: {0: 0.05, 1: 1, 2: 0.3}[time.hour // 8])
    keys = ROAD | {"every": "8h", "cycle": "1d", "detection": "exp(-length/3)"}
    advice = fppb.advise(log, searchers=3, budget=4, **keys)
    counts = tuple(len(phase["stretches"]) for phase in advice.roster)
    catches = [[0] * 3] + [
        [p["expected"] for p in fppb.advise(log, searchers=k, free_start=True, **keys).roster]
        for k in (1, 2, 3)
    ]
    ways = [way for way in itertools.product(range(4), repeat=3) if sum(way) <= 4]
    assert counts == max(ways, key=lambda way: sum(catches[k][phase] for phase, k in enumerate(way)))
    assert counts[0] == 0


def test_a_roster_works_with_roads_speeds_weights_and_limits():
    log = pl.concat(
        [
            log_of(by_night, 800).with_columns(road=pl.lit("A")),
            log_of(lambda time: 50, 400).with_columns(road=pl.lit("B")),
        ]
    )
    keys = {"every": "8h", "day_starts": "06:00", "cycle": "1d", "by": "road", "start": 0, "end": 100}
    advice = fppb.advise(
        log.with_columns(harm=pl.lit(2.0)), speed=60, searchers=4, min_length=15, weight="harm", **keys
    )
    for phase, centre in zip(advice.roster, (25, 25, 75), strict=True):
        lengths = [each["end"] - each["start"] for each in phase["stretches"]]
        assert sum(lengths) == pytest.approx(200)
        assert min(lengths) >= 15 - 1e-6
        (busiest,) = [s for s in phase["stretches"] if s["group"] == "A" and s["start"] <= centre < s["end"]]
        assert busiest["end"] - busiest["start"] < 40
    assert "<td>06:00–14:00: A, km 0 to " in advice._repr_html_()


def test_a_roster_from_sweeps_allows_for_where_each_phase_was_swept():
    rng = np.random.default_rng(1)
    rounds = np.arange(600)
    starts = np.where(rng.random(600) < np.where(rounds % 2, 0.9, 0.1), 0, 50)
    finder = np.repeat(rounds, rng.poisson(3, 600))
    marks = rng.normal(np.where(finder % 2, 75, 25), 4)
    finds = pl.DataFrame({"round": finder, "km": marks}).filter(
        (marks > starts[finder]) & (marks < starts[finder] + 50)
    )
    log = pl.DataFrame({"round": rounds, "from": starts, "to": starts + 50}).join(finds, "round", "left")
    keys = ROAD | {"detection": "min(1, 50/max(length, 1))", "max_length": 20}
    advice = fppb.advise(log, round="round", position="km", swept="to", swept_from="from", cycle=2, **keys)
    assert [middle for each in middles(advice).values() for middle in each] == pytest.approx([25, 75], abs=3)
    assert advice.expected == pytest.approx(3, rel=0.15)


@pytest.mark.parametrize(
    ("keys", "labels"),
    [
        ({"cycle": "1y"}, ["Jan", "Feb"]),
        ({"cycle": "1w"}, ["Mon", "Tue"]),
        ({"cycle": 5}, ["round 1", "round 2"]),
    ],
)
def test_phase_1_is_in_january_or_on_a_monday(keys, labels):
    def centre(time):
        return 20 if (time.month == 1 if keys["cycle"] == "1y" else time.weekday() == 0) else 70

    advice = fppb.advise(log_of(centre, 1500, days=1100).slice(60), free_start=True, **keys, **ROAD)
    assert list(middles(advice))[:2] == labels
    assert middles(advice)[labels[0]] == pytest.approx([70 if keys["cycle"] == 5 else 20], abs=3)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"budget": 5}, "add --cycle"),
        ({"cycle": "1w", "budget": 0}, "whole number"),
        ({"cycle": "1w", "every": "5d"}, "divides it"),
        ({"cycle": "1y", "every": "1d"}, "--every 1mo"),
        ({"cycle": "soon"}, "not a cycle"),
        ({"cycle": 1000}, "limit of 366"),
        ({"cycle": "1w", "mean_lifetime": 2}, "linger"),
        ({"cycle": "1w", "skip_empty": True}, "--skip-empty"),
        ({"cycle": "1w", "cover_all": True, "budget": 5}, "--budget 7"),
    ],
)
def test_a_cycle_that_cannot_be_followed_is_refused(keys, message):
    with pytest.raises(fppb.InputError, match=message):
        fppb.advise(log_of(by_night, 200), **keys, **ROAD)


def test_an_agents_roster_keeps_the_phases_of_its_rounds_though_the_first_had_no_sweep():
    with fppb.SyncAgent("exp(-f)", end=100, free_start=True, cycle=2, policy="fixed", state="agent") as agent:
        agent.cancel(agent.ask().id)
        for number in range(2, 80):
            agent.tell(agent.ask().id, [20.5, 22.3] if number % 2 else [70.5, 72.3])
    assert [middle for each in middles(fppb.advise("agent")).values() for middle in each] == pytest.approx(
        [21.4, 71.4], abs=2
    )


def shifts_that_follow_the_events(shifts=120, seed=0):
    """Five events a shift, on km 10 to 20 by day and 70 to 80 by night. Each sweep goes just there."""
    rng = np.random.default_rng(seed)
    rows = []
    for shift in range(shifts):
        start = 70 if shift % 2 else 10
        time = A_WEDNESDAY + timedelta(hours=12 * shift)
        marks = rng.uniform(start, start + 10, rng.poisson(5 * np.exp(-10 / 15))).tolist()
        rows += [(time, start, start + 10, mark) for mark in marks or [None]]
    log = pl.DataFrame(rows, ["time", "from", "to", "km"], orient="row")
    return log, ROAD | {"swept": "to", "swept_from": "from", "every": "12h", "day_starts": "06:00"}


def test_ground_that_is_swept_only_in_its_busy_phase_counts_for_that_phase():
    log, keys = shifts_that_follow_the_events()
    advice = fppb.advise(log, cycle="1d", free_start=True, **keys)
    caught = {row["plan"]: row["caught"] for row in advice.backtest}
    best = 5 * np.exp(-10 / 15)
    assert advice.expected == pytest.approx(best, rel=0.1)
    assert caught["advised"] == pytest.approx(best, rel=0.15)
    assert caught["one plan for every round"] == pytest.approx(best / 2, rel=0.2)
    assert advice.reward == pytest.approx(best / 2, rel=0.15)


def test_sweeps_that_follow_the_shifts_are_noted_if_no_cycle_is_given():
    log, keys = shifts_that_follow_the_events()
    warnings = fppb.advise(log, free_start=True, **keys).warnings
    assert sum(warning.endswith("overstated, so try --cycle 1d") for warning in warnings) == 1


def test_a_studys_folder_brings_its_cycle():
    study = fppb.run("border", policies=["thompson"], rounds=400, replications=1, jobs=1)
    advice = fppb.advise(study)
    assert len(advice.roster) == 14
    assert advice.expected == pytest.approx(1.7, rel=0.12)
    assert not advice.drifted
    replay = fppb.replay(study, policies=["fixed"], replications=1, jobs=1)
    assert replay.manifest["variants"]["base"]["cycle"] == 14
    lingering = fppb.advise(study, mean_lifetime=1)
    assert lingering.roster is None
    assert any("followed a cycle" in warning for warning in lingering.warnings)


@pytest.mark.parametrize("years", [1, 2, 4])
def test_a_budget_for_a_year_has_its_catch_though_the_log_has_few_years(years, no_backtest):
    log = log_of(lambda time: 40, 600 * years, lambda time: 1 if time.month < 7 else 0.2, days=363 * years)
    advice = fppb.advise(log, free_start=True, cycle="1y", budget=6, **ROAD)
    assert [bool(phase["stretches"]) for phase in advice.roster] == [True] * 6 + [False] * 6
    staffed = (log["time"].dt.month() < 7).sum() / (12 * years)
    assert advice.expected == pytest.approx(staffed * 0.405, rel=0.1)  # the best of a normal curve
    assert np.ptp(advice.expected_ci) < 0.35 * advice.expected


def test_todays_roster_must_have_the_same_shifts(no_backtest):
    log = log_of(by_night, 300)
    keys = ROAD | {"free_start": True, "every": "8h", "cycle": "1d"}
    today = fppb.advise(log, day_starts="06:00", out="today", **keys)
    assert fppb.advise(log, day_starts="06:00", current="today", **keys).current_expected >= today.expected
    with pytest.raises(fppb.InputError, match="has 06:00–14:00 where this one has 00:00–08:00"):
        fppb.advise(log, current="today", **keys)


def test_the_chart_of_the_stretches_shows_every_phase():
    study = fppb.run("border", policies=["oracle"], rounds=200, replications=1, jobs=1)
    assert "in one round of every 3." in fppb.analysis.chart(study, "stretches").to_json()


def test_a_log_with_no_times_of_day_cannot_give_shifts():
    with pytest.raises(fppb.InputError, match="time"):
        fppb.advise(
            log_of(by_night, 200).with_columns(pl.col("time").dt.date()), every="8h", cycle="1d", **ROAD
        )


@pytest.mark.parametrize(
    ("centre", "flags"),
    [
        (by_night, "--cycle 1d"),
        (lambda time: 30 if time.weekday() < 5 else 40, "--cycle 1w"),
        (lambda time: 30 if time.month < 7 else 36, "--cycle 1y"),
    ],
)
def test_places_that_depend_on_the_time_are_noted_with_the_flags_to_use(centre, flags):
    log = log_of(centre, 900, days=1100)
    replay = fppb.replay(log, start=0, end=100, detection=1, policies=["fixed"], replications=1, jobs=1)
    for warnings in (fppb.advise(log, **ROAD).warnings, replay.manifest["warnings"]):
        assert sum(warning.endswith(flags) for warning in warnings) == 1


@pytest.mark.parametrize("kind", ["a busy time of day and season", "drift", "bursts at one place"])
def test_the_note_is_seldom_given_where_there_is_no_cycle(kind):
    assert repeated(20, partial(note_trial, kind)).mean() <= 0.05


@pytest.mark.slow
def test_on_real_highways_a_roster_beats_one_plan(real_logs, no_backtest):
    every_shift, with_a_budget = np.mean([roster_shares(road) for road in roads()], axis=0)
    assert every_shift >= 1.01
    assert with_a_budget >= 1.04
