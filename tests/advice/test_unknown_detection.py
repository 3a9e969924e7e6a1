import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from helpers import run, scenario

import fppb_stream as fppb
from benchmarks.advice import CURVES, SWEPT, advise, fitted_trial
from benchmarks.simulated_logs import FALLING, GRID, TWO_HOTSPOTS, World

LENGTHS = [0.2, 0.4, 0.6, 0.8, 1.0]
RATES = np.linspace(0.5, 4, 15)[:, None]
EXPONENTIAL = World(FALLING, lambda length: np.exp(-2 * length))


def best_from_the_start(world):
    return world.catch(0 * GRID[1:], GRID[1:]).max()


@pytest.mark.parametrize("curve", CURVES)
def test_the_shape_is_fitted_whatever_its_family(curve):
    rng, world = np.random.default_rng(0), World(FALLING, CURVES[curve])
    ends = rng.choice(LENGTHS, 2000)
    advice = advise(world.sweeps(0 * ends, ends, rng).drop("from"), **SWEPT)
    catch, band = world.catch_of(advice.stretches).sum(), advice.detection_band
    assert advice.detection_source == "fitted" and not advice.warnings
    assert catch > 0.98 * best_from_the_start(world) and advice.reward_ci[0] < catch < advice.reward_ci[1]
    fitted, true = np.interp(LENGTHS, band["length"], band["detection"]), world.detection(np.array(LENGTHS))
    assert fitted / fitted[1] == pytest.approx(true / true[1], rel=0.1, abs=0.02)
    assert (np.diff(band["detection"]) <= 0).all() and np.less_equal(band["low"], band["high"]).all()


def test_the_doubt_about_detection_widens_the_intervals_and_a_stored_fit_stays_a_fit():
    rng = np.random.default_rng(1)
    ends = rng.choice([0.7, 1.0], 600)
    log = EXPONENTIAL.sweeps(0 * ends, ends, rng)
    fitted = advise(log, out="out", **SWEPT)
    known = advise(log, detection=fitted.detection, **SWEPT)
    assert known.reward == fitted.reward and np.ptp(fitted.reward_ci) > 2 * np.ptp(known.reward_ci)
    assert any("a guess at the lengths advised" in warning for warning in fitted.warnings)
    assert fppb.advise("out", policy="fixed").detection_source == "fitted"


@pytest.mark.parametrize("cause", ["season", "observer"])
def test_lengths_that_go_with_something_else_are_warned_of(cause):
    rng, days = np.random.default_rng(2), np.arange(730)
    long = (days % 365 < 180) if cause == "season" else rng.random(730) < 0.5
    ends = np.where(long, 0.8, 0.3)
    log = EXPONENTIAL.sweeps(0 * ends, ends, rng)
    if cause == "observer":
        log = log.with_columns(observer=pl.when(pl.col("to") > 0.5).then(pl.lit("A")).otherwise(pl.lit("B")))
    (warning,) = [warning for warning in advise(log, **SWEPT).warnings if "goes with" in warning]
    assert cause in warning


@pytest.mark.parametrize("ends", [np.full(300, 0.6), np.resize([0.3, 0.9], 6)])
def test_sweeps_that_are_alike_or_few_leave_detection_assumed(ends):
    advice = advise(EXPONENTIAL.sweeps(0 * ends, ends, np.random.default_rng(3)), **SWEPT)
    assert advice.detection_source == "assumed" and advice.warnings[0].startswith("detection was assumed")


@pytest.mark.parametrize("team", [{}, {"free_start": True}, {"loop": True}, {"searchers": 2}])
def test_with_nothing_known_the_worst_share_of_the_best_is_as_high_as_can_be(team):
    log = replace(EXPONENTIAL, intensity=TWO_HOTSPOTS).events(4, np.random.default_rng(4))
    advice, places = advise(log, **team), np.sort(log["position"].drop_nulls().to_numpy())

    def catches(starts, ends):
        inside = np.searchsorted(places, ends, "right") - np.searchsorted(places, starts)
        return np.exp(-RATES * ((ends - starts) % 1)) * (inside + len(places) * (ends < starts)) / 4

    starts, ends = map(np.ravel, np.meshgrid(places if team else [0.0], places))
    starts, ends = (edges[(starts <= ends) | ("loop" in team)] for edges in (starts, ends))
    every = catches(starts, ends)
    if "searchers" in team:
        first, second = np.nonzero(ends[:, None] < starts)
        every = every[:, first] + every[:, second]
    best = every.max(axis=1)
    own = catches(*np.array([(each["start"], each["end"]) for each in advice.stretches]).T).sum(axis=1)
    worst = (every / best[:, None]).min(axis=0)
    if every[4, worst.argmax()] < advice.current_reward:  # at the figures' own rate, the safest plan loses
        worst = worst[every[4] >= advice.current_reward]
    assert (own / best).min() == pytest.approx(worst.max(), rel=0.005)
    assert advice.gain >= 0
    assert min(each["efficiency"] for each in advice.sensitivity) == pytest.approx(
        (own / best).min(), rel=0.005
    )
    assert advice.reward_ci[0] < own.min() and own.max() < advice.reward_ci[1]


def test_a_file_alone_gets_an_answer_that_begins_with_the_assumption(cli, real_logs):
    outcome = cli("advise", real_logs / "crashes_br101sc.csv")
    assert outcome.status == 0 and "assumed" in outcome.out.splitlines()[0]
    assert "detection was assumed" not in outcome.err


@pytest.mark.parametrize("detection", ["(0.5/length)*(1 - exp(-length/0.5))", [[0, 0.9], [1, 0.1]], 0.5])
def test_each_formula_of_the_sensitivity_can_be_given_back(detection):
    rng = np.random.default_rng(5)
    ends = rng.choice(LENGTHS, 60)
    log = EXPONENTIAL.sweeps(0 * ends, ends, rng)
    advice = advise(log, detection=detection, **SWEPT)
    for other in advice.sensitivity[0], advice.sensitivity[-1]:
        truth = advise(log, detection=other["detection"], current=advice.endpoint, **SWEPT)
        assert truth.endpoint == other["endpoint"]
        assert truth.current_reward / truth.reward == pytest.approx(other["efficiency"])


@pytest.mark.parametrize("team", [{}, {"searchers": 2, "stops": np.linspace(0, 1, 21).tolist()}])
def test_a_lifetime_corrects_both_kinds_of_log(team):
    rng, world = np.random.default_rng(6), replace(EXPONENTIAL, intensity=FALLING / 4, mean_lifetime=3)
    ends, keys = rng.choice(LENGTHS, 1000), {"detection": "exp(-2*f)", "mean_lifetime": 3, **team}
    best = world.best_catch(2, cells=20) if team else best_from_the_start(world)
    sweeps = world.sweeps(0 * ends, ends, rng)
    for advice in advise(sweeps, **SWEPT, **keys), advise(world.events(1000, rng), **keys):
        catch = world.catch_of(advice.stretches).sum()
        assert catch > 0.98 * best and advice.reward_ci[0] < catch < advice.reward_ci[1]
        assert np.ptp(advice.reward_ci) < 0.2 * catch and advice.dispersion == pytest.approx(1, abs=0.15)


def test_with_a_lifetime_the_unknown_level_of_detection_is_warned_of():
    rng, world = np.random.default_rng(7), replace(EXPONENTIAL, mean_lifetime=2)
    ends = rng.choice(LENGTHS, 500)
    advice = advise(world.sweeps(0 * ends, ends, rng), mean_lifetime=2, **SWEPT)
    assert advice.detection_source == "fitted" and "level of detection" in advice.warnings[0]
    assert world.catch_of(advice.stretches).sum() > 0.97 * best_from_the_start(world)


@pytest.mark.slow
def test_intervals_cover_with_a_fitted_function(no_backtest):
    rng, world = np.random.default_rng(0), World(FALLING / 3, CURVES["hyperbolic, 1/(1 + 5*f)"])
    catches, held, _ = np.array([fitted_trial(world, None, rng) for _ in range(40)]).T
    assert held.mean() >= 0.9 and catches.mean() > 0.98 * best_from_the_start(world)


def test_a_study_brings_its_lifetime_also_from_before_that_was_stored_by_itself():
    study = run(scenario(rounds=20).replace({"events.lifetime": 2}), policies=["fixed"], engine="batch")
    assert fppb.advise(study, policy="fixed").mean_lifetime == 2
    manifest = study.manifest
    del manifest["variants"]["base"]["mean_lifetime"]
    Path(study.path, "manifest.json").write_text(json.dumps(manifest))
    assert fppb.advise(study.path, policy="fixed").mean_lifetime == 2
