"""The queries on teams, loops and events that linger."""

import math

import numpy as np
import polars as pl
import pytest
from helpers import collected, run, scenario

import fppb_stream as fppb
from fppb_stream import analysis

CHANCE = math.exp(-0.3)


@pytest.fixture(scope="module")
def ring(tmp_path_factory):
    """Two stretches of 30 km that meet at km 10, one of them across the join."""
    line = {"start": 0, "end": 100, "loop": True}
    world = scenario(
        "0.2 - 0.002*x", "exp(-f)", {"searcher.count": 2}, line=line, rounds=3000, replications=2
    )
    policy = {"name": "fixed", "label": "pair", "stretches": [[80, 10], [10, 40]]}
    return run(world, policies=[policy], engine="batch", detail=2, out=tmp_path_factory.mktemp("ring"))


def test_the_summary_has_the_best_stretches_only_where_sweeps_may_start_anywhere(ring):
    (row,) = ring.summary().to_dicts()
    assert row["best_endpoint"] is None and row["final_endpoint"] is None and len(row["best_stretches"]) == 2
    assert sum(stretch["reward"] for stretch in row["best_stretches"]) == pytest.approx(row["best_reward"])
    assert "best_stretches" not in run(scenario(rounds=5), policies=["fixed"]).summary().write_csv()


def test_coverage_counts_rounds_and_a_shared_end_once(ring):
    swept = analysis.coverage(ring.rounds, ring.line(), bins=10).collect()
    assert swept["share"].to_list() == [1, 1, 1, 1, 1, 0, 0, 0, 1, 1, 1]
    assert swept["found"].to_numpy() == pytest.approx(CHANCE * swept["share"].to_numpy())


def test_the_intensity_is_estimated_where_stretches_went_and_nowhere_else(ring):
    logs = ring.rounds.filter(replication=1), ring.detections, ring.line()
    rates = collected(analysis.estimated_intensity(*logs, bins=10))
    assert rates["left"].to_list() == [0, 10, 20, 30, 80, 90]
    assert rates["exposure"].to_numpy() == pytest.approx(3000 * CHANCE)
    assert rates["intensity"].to_numpy() == pytest.approx(0.19 - 0.002 * rates["left"].to_numpy(), abs=0.008)
    assert analysis.poisson_check(*logs).collect()["poisson"].item()


def test_the_catch_curve_ends_at_the_first_gap(ring):
    rounds, rest = ring.rounds.filter(replication=1), (ring.detections, ring.line(), ring.detection())
    curve = analysis.catch_curve(rounds, *rest).collect()
    y = curve["endpoint"].to_numpy() / 100
    assert y.max() == 0.4 and curve["catch"].to_numpy() == pytest.approx(
        np.exp(-y) * (20 * y - 10 * y * y), abs=0.12
    )
    assert analysis.catch_curve(rounds.filter(start=10), *rest).collect().is_empty()


def test_over_time_a_teams_regret_adds_up_and_each_searcher_has_its_rows(ring):
    last = analysis.regret_over_time(ring.rounds, every=700).collect().row(-1, named=True)
    assert (last["regret"], last["detected"]) == pytest.approx(
        ring.summary().select("regret", "detected").row(0)
    )
    ends = analysis.endpoints_over_time(ring.rounds, every=3000).collect()
    assert ends.select("searcher", "start", "endpoint").rows() == [(1, 10, 40), (2, 80, 10)]


def test_ends_on_both_sides_of_a_join_are_not_averaged():
    keys = {"variant": "base", "policy": "p", "replication": 1, "date": None, "searcher": 1}
    rounds = pl.LazyFrame(keys | {"round": [1, 2, 3, 4], "start": 20.0, "endpoint": [23.9, 0.1, 23.8, 0.2]})
    assert analysis.endpoints_over_time(rounds, every=4).collect()["endpoint"].item() == 23.85


def test_with_a_lifetime_the_estimates_are_unbiased_and_the_true_catch_is_the_long_run_one():
    lifetime = {"events.lifetime": {"distribution": "exponential", "mean": 3}}
    study = run(scenario(10, changes=lifetime, rounds=2000), policies=["fixed"], engine="batch")
    logs = study.rounds, study.detections, study.line()
    plain, allowed = (
        analysis.estimated_intensity(*logs, bins=4, mean_lifetime=mean).collect()["intensity"].to_numpy()
        for mean in (None, 3)
    )
    assert allowed == pytest.approx(10, rel=0.06) and plain.min() > 11
    caught = study.summary()["detected"].item() / 2000
    assert analysis.truth(study).collect()["catch"][-1] == pytest.approx(caught, rel=0.03)
    curve = analysis.catch_curve(*logs, study.detection(), mean_lifetime=3).collect()
    assert curve["catch"][-1] == pytest.approx(caught, rel=0.03)


def test_sweeps_of_unknown_probability_are_refused_and_not_left_out(ring):
    unknown = ring.rounds.with_columns(probability=pl.lit(None, pl.Float64))
    with pytest.raises(fppb.InputError, match="detection function was unknown"):
        analysis.estimated_intensity(unknown, ring.detections, ring.line())
    assert analysis.coverage(unknown, ring.line()).collect()["found"].count() == 0
