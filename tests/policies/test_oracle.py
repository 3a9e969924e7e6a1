import numpy as np
import polars as pl
import pytest
from helpers import ROOT, assert_same_tables, run, scenario

import fppb_stream as fppb

SWITCHING = "where(t%2 < 1, 20*(0.1 < x < 0.2), 30*(0.6 < x < 0.75))"
FREE = {"searcher.free_start": True}


def stretches(made, **options):
    study = run(made, policies=["oracle"], **options)
    return study.rounds.select("start", "endpoint").collect().to_numpy()


@pytest.mark.parametrize(
    "changes",
    [{}, {"searcher.count": 2}, {"events.lifetime": 2.0}, {"searcher.assumed_detection": "unknown"}],
)
def test_in_a_steady_world_it_is_the_best_fixed_plan(changes):
    study = run(scenario(changes=changes, rounds=5), policies=["oracle"])
    best = study.best_stretches.collect()
    assert study.rounds.collect()["endpoint"].to_list() == pytest.approx(best["end"].to_list() * 5)


def test_it_follows_each_rounds_intensity():
    swept = stretches(scenario(SWITCHING, "exp(-f)", changes=FREE, rounds=4))
    assert swept == pytest.approx(np.array([[0.1, 0.2], [0.6, 0.75]] * 2), abs=0.002)


def test_it_follows_a_table_of_rates():
    table = pl.DataFrame({"time": [0, 0, 1, 1], "position": [0.0, 0.25, 0, 0.5], "rate": [9, 0, 0, 9]})
    table.write_csv("rates.csv")
    changes = FREE | {"events.intensity": {"table": "rates.csv", "period": 2}}
    swept = stretches(scenario(detection="exp(-f)", changes=changes, rounds=3))
    assert swept == pytest.approx(np.array([[0, 0.25], [0.5, 1], [0, 0.25]]))


def test_it_looks_for_brief_events_where_they_are_born_as_it_passes():
    made = scenario(SWITCHING, "exp(-f)", changes=FREE | {"events.lifetime": 0.01}, rounds=3)
    assert stretches(made)[0] == pytest.approx([0.6, 0.75], abs=0.002)


@pytest.mark.parametrize(
    "changes", [{}, {"searcher.count": 2, "line.loop": True}, {"searcher.stops": [0.3, 0.8]}]
)
def test_both_engines_agree_and_it_goes_out_in_an_empty_round(changes):
    made = scenario(f"{SWITCHING}*(t%3 < 2)", changes=changes, rounds=6)
    batch = run(made, policies=["oracle"], engine="batch")
    assert batch.rounds.collect()["round"].n_unique() == 6
    assert_same_tables(batch, run(made, policies=["oracle"], engine="stream"))


def test_it_is_refused_where_nobody_knows_the_truth():
    with pytest.raises(fppb.InputError, match="oracle needs the true intensity"):
        fppb.replay(ROOT / "scenarios/simulated-roadkill.csv", detection="exp(-f)", policies=["oracle"])
    with pytest.raises(fppb.InputError, match="oracle needs the true intensity"):
        fppb.SyncAgent(detection="exp(-f)", policy="oracle").__enter__()
