"""A replay's verdict allows for the luck of its log, and for what the log cannot know."""

import json
import math
from datetime import date

import numpy as np
import polars as pl
import pytest
from helpers import assert_same_tables, collected

import fppb_stream as fppb
from fppb_stream.model.seeds import Seeds
from fppb_stream.scenario.from_log import log_scenario
from fppb_stream.scenario.histories import Histories
from fppb_stream.scenario.scenario import keys_of
from fppb_stream.scenario.world import build_world

ROUNDS = 300
LINE = {"round": "round", "position": "km", "start": 0, "end": 100, "free_start": True, "detection": 0.5}
SWEPT = {"swept": "to", "swept_from": "from"}
WEST = {"name": "fixed", "label": "west", "stretches": [[10, 20]]}
EAST = {"name": "fixed", "label": "east", "stretches": [[20, 30]]}


def events(rate, seed=0, burst=1, low=0, high=100):
    """An even road, on which two stretches of one length tie."""
    rng = np.random.default_rng(seed)
    bursts = rng.poisson(rate * ROUNDS / burst)
    rows = {"round": rng.integers(ROUNDS, size=bursts), "km": rng.uniform(low, high, bursts)}
    return every_round(pl.concat([pl.DataFrame(rows)] * burst))


def every_round(rows):
    return pl.DataFrame({"round": np.arange(ROUNDS)}).join(rows, "round", "left")


def swept(log, start=0, end=100):
    return log.with_columns(pl.lit(start).alias("from"), to=end)


def replay(log, policies=(WEST, EAST), **flags):
    return fppb.replay(log, **LINE | {"policies": policies, "detail": 0, "jobs": 1} | flags)


def world_of(log, **flags):
    made = log_scenario(log, **LINE | flags)
    return build_world(keys_of(made), Histories().of(made))


def margin(study):
    return study.differences().select(pl.col("overall_high") - pl.col("detected")).item()


def as_flags(keywords):
    words = ((f"--{key.replace('_', '-')}", value) for key, value in keywords.items() if value is not None)
    return [word for flag, value in words for word in ([flag] if value is True else [flag, value])]


@pytest.mark.parametrize("burst", [1, 6])
@pytest.mark.parametrize("of_sweeps", [False, True])
def test_the_margin_is_that_of_the_counts_however_many_replications_there_are(of_sweeps, burst):
    log = events(20, burst=burst)
    study = replay(swept(log), replications=60, **SWEPT) if of_sweeps else replay(log, replications=60)
    each = 1.0 if of_sweeps else 0.5  # a find stands for two events, of which a plan finds half
    needed = 1.96 * each * math.sqrt(burst * 0.2 * 20 * ROUNDS)
    assert 0.7 < margin(study) / needed < 1.5
    assert study.differences().select(pl.col("detected_high") - pl.col("detected")).item() < needed / 3


@pytest.mark.slow
@pytest.mark.parametrize("of_sweeps", [False, True])
def test_plans_that_tie_in_truth_are_seldom_told_apart(of_sweeps):
    held = 0
    for seed in range(40):
        log = events(3, seed, burst=3)
        flags = SWEPT if of_sweeps else {}
        study = replay(swept(log) if of_sweeps else log, replications=10, seed=seed, **flags)
        held += abs(study.differences()["detected"].item()) < margin(study)
    assert held >= 35


class Committer(fppb.Policy):
    """It stays for good on the half where it saw the first event."""

    half = None

    def choose(self):
        return [self.half or (0, 1)]

    def learn(self, report):
        if self.half is None and len(report.positions):
            self.half = (0, 0.5) if report.positions[0] < 0.5 else (0.5, 1)


def test_luck_that_changes_what_a_policy_learns_is_allowed_for():
    log = every_round(pl.concat([events(0.3, high=50), events(0.7, 1, low=50)]).drop_nulls())
    study = replay(log, ["fixed", Committer()], detection=1)
    assert study.differences().select(pl.col("detected_high") - pl.col("detected")).item() == 0
    assert margin(study) > 0.7 * 0.4 * ROUNDS  # the other half has 0.4 events a round more or fewer


def test_six_events_give_no_clear_lead_and_many_do(cli):
    policies = ["--policy", "fixed:stretches=[[0,30]]", "--policy", "fixed:stretches=[[0,100]]"]
    flags = [*as_flags(LINE | {"detection": "exp(-f)", "jobs": 1, "detail": 0}), *policies]
    every_round(pl.DataFrame({"round": range(10, 300, 50), "km": 5.0})).write_csv("six.csv")
    events(1, high=30).write_csv("many.csv")
    assert "which could be chance" in cli("replay", "six.csv", *flags).out
    (pair,) = cli("replay", "many.csv", *flags, "--json").json["differences"]
    assert pair["overall_ci"][0] < pair["detected_ci"][0] < pair["detected_ci"][1] < pair["overall_ci"][1] < 0
    printed = cli("replay", "many.csv", *flags, "--out", "many").out
    shown = f"± {pair['overall_ci'][1] - pair['detected']:.0f} events over the horizon"
    assert f"{shown}, allowing for the luck of the log, a clear lead" in printed
    assert shown in fppb.analysis.write_report(fppb.Study("many")).read_text("utf-8")


def test_a_log_of_one_round_has_the_margin_of_poisson_counts():
    study = replay(events(4).drop_nulls().select("km"), round=None, replications=50)
    assert margin(study) == pytest.approx(1.96 * 0.5 * math.sqrt(0.2 * 4 * ROUNDS), rel=0.3)


def test_there_is_no_verdict_that_rests_on_unswept_ground(cli, caplog):
    log = swept(events(1, low=10, high=30), 10, 30)
    study = replay(log, [WEST, EAST, "fixed"], unit="km", replications=4, **SWEPT)
    assert study.differences()["overall_low"].is_null().to_list() == [False, True, True]
    said = "nobody swept 80% of the line (km 0 to 10 and km 30 to 100)"
    assert said in caplog.text
    stored = json.loads((study.path / "manifest.json").read_text())
    assert said in stored["warnings"][1]
    assert stored["variants"]["base"]["unswept"] == [[0, 10], [30, 100]]

    log.write_csv("log.csv")
    outcome = cli(
        "replay",
        "log.csv",
        *as_flags(LINE | SWEPT | {"free_start": None}),
        "--policy",
        "fixed",
        "--policy",
        "elimination",
        "--jobs",
        1,
    )
    assert "There is no verdict on fixed or elimination" in outcome.out
    assert "lead" not in outcome.out
    assert outcome.err.count("nobody swept 80%") == 1


def test_ground_that_was_swept_once_widens_the_interval():
    once = pl.DataFrame({"round": [ROUNDS], "km": [None], "from": 0, "to": 100})
    log = pl.concat([swept(events(1, low=10, high=20), 10, 20), once], how="vertical_relaxed")
    wide = {"name": "fixed", "label": "wide", "stretches": [[10, 100]]}
    assert margin(replay(log, [WEST, wide], **SWEPT)) > ROUNDS / 2


def by_day_and_night():
    days = events(2, low=10, high=20).filter(pl.col("round") % 2 == 0)
    nights = events(6, low=20, high=30).filter(pl.col("round") % 2 == 1)
    return pl.concat([days, nights])


@pytest.mark.parametrize("of_sweeps", [False, True])
def test_a_cycle_keeps_its_phases_in_the_world_and_in_its_resamples(of_sweeps):
    log = by_day_and_night()
    world = world_of(swept(log), cycle=2, **SWEPT) if of_sweeps else world_of(log, cycle=2)
    for each in (world, world.resampled(1)):
        (block,) = each.blocks(Seeds(0, 1), timed=True)
        by_night = block.birth_rounds() % 2 == 0
        assert ((block.positions > 0.2) == by_night).mean() > 0.99
        assert by_night.sum() == pytest.approx(3 * ROUNDS * (1 + of_sweeps), rel=0.2)
        assert (np.floor(block.times) + 1 == block.birth_rounds()).all()


def test_phases_that_were_never_swept_are_unknown():
    log = swept(by_day_and_night()).filter(pl.col("round") % 2 == 0)
    study = replay(log, cycle=2, replications=2, **SWEPT)
    assert study.metadata.variant().unswept_share == 0.5
    assert study.differences()["overall_low"].is_null().all()


@pytest.mark.parametrize("flags", [{}, {"cycle": 3, "mean_lifetime": 2, "searchers": 2, "loop": True}])
def test_the_resampled_runs_depend_on_neither_the_engine_nor_a_resume(flags):
    log = swept(events(1))
    flags = flags | SWEPT | {"policies": ["fixed", WEST], "rounds": 40}
    whole = replay(log, replications=3, engine="stream", out="whole", **flags)
    replay(log, replications=1, out="resumed", **flags)
    assert_same_tables(whole, replay(log, replications=3, out="resumed", **flags))
    assert collected(whole.curves)["resampled"].null_count() == 0


class AtWeekends(fppb.Policy):
    def choose(self, round):
        return [(0.5, 1) if self.problem.phase(round) >= 5 else (0, 0.5)]

    def learn(self, report):
        pass


@pytest.mark.parametrize("of_sweeps", [False, True])
def test_policies_are_given_the_phases_of_the_logs_dates(of_sweeps):
    from_a_thursday = pl.date_range(date(2024, 2, 1), date(2024, 5, 1), eager=True)
    log = pl.DataFrame({"date": from_a_thursday}).with_columns(
        km=pl.when(pl.col("date").dt.weekday() >= 6).then(80).otherwise(20)
    )
    flags = {"round": None, "time": "date", "cycle": "1w", "detection": 1} | (SWEPT if of_sweeps else {})
    study = replay(swept(log) if of_sweeps else log, ["fixed", AtWeekends()], replications=2, **flags)
    whole_line, following = study.summary()["detected"]
    assert following == whole_line == pytest.approx(log.height, rel=0.2)
