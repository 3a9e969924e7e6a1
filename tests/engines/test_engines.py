import math

import numpy as np
import polars as pl
import pytest
from helpers import assert_same_tables, collected, run, scenario
from polars.testing import assert_frame_equal

import fppb_stream as fppb
from fppb_stream.engines.searchers import Searcher
from fppb_stream.events import block


class Diarist(fppb.Policy):
    """Its choices depend on all that it was told, in order."""

    told = 0.0

    def choose(self):
        return (self.told + self.rng.random()) % 1

    def learn(self, report):
        self.told = 0.7 * self.told + report.sweep * report.probability + sum(report.positions[:1])


EXPONENTIAL = {"distribution": "exponential", "mean": 1.5}
EVERY = [
    "cif-ucb:confidence=0.3",
    "thompson",
    "thompson:half_life=30",
    "elimination",
    "fixed:endpoint=0",
    Diarist,
]


@pytest.mark.parametrize(
    "made",
    [
        scenario(),
        scenario("10 + 10*sin(t/9)*x"),
        scenario(changes={"searcher.assumed_detection": "1 - y/2"}),
        scenario("3000", rounds=12),
        scenario(changes={"events.lifetime": EXPONENTIAL, "searcher.report_delay": 3}),
        scenario(changes={"searcher.report_delay": {"distribution": "gamma", "mean": 60, "shape": 0.01}}),
        scenario("0.2", "exp(-f)", line={"start": 0, "end": -70}),
    ],
)
def test_both_engines_write_the_same_tables(made, monkeypatch):
    monkeypatch.setattr(block, "BLOCK_ROUNDS", 70)
    options = {"policies": EVERY, "replications": 2, "detail": "all"}
    assert_same_tables(run(made, engine="stream", **options), run(made, engine="batch", **options))


def test_tables_do_not_depend_on_jobs():
    options = {"policies": EVERY, "replications": 9, "detail": 2}
    alone, together = (
        run(scenario(), engine="stream", **options),
        run(scenario(), jobs=2, engine="batch", **options),
    )
    assert_same_tables(alone, together)
    assert alone.summary().equals(together.summary())


def test_a_policys_results_do_not_depend_on_its_company_or_on_the_detail():
    alone = run(scenario(), policies=["thompson"], replications=3, detail=0)
    together = run(scenario(), policies=["cif-ucb", "thompson"], replications=3, detail=3)
    assert_frame_equal(
        collected(alone.curves), collected(together.curves.filter(policy="thompson")), check_exact=True
    )


def test_the_tables_agree_with_each_other_and_the_model():
    study = run(scenario())
    rounds, found = study.rounds.collect(), study.detections.join(study.events, "event").collect()
    y = rounds["endpoint"].to_numpy()
    assert rounds["expected"].to_numpy() == pytest.approx(np.exp(-y) * (20 * y - 10 * y * y))
    assert (rounds["regret"] + rounds["expected"]).to_numpy() == pytest.approx(4.61158, abs=1e-5)
    assert (found["position"] == found["position_right"]).all() and (
        found["round"] == found["round_right"]
    ).all()
    assert found["time"].to_numpy() == pytest.approx(
        found["round"] + found["position"] / y[found["round"] - 1]
    )
    last = study.curves.collect().row(-1, named=True)
    assert (last["round"], last["detected"], last["regret"]) == (
        300,
        found.height,
        pytest.approx(rounds["regret"].sum()),
    )


@pytest.mark.parametrize("method", ["choose", "learn"])
@pytest.mark.parametrize("delay", [0, 1000])
def test_a_failure_of_the_agent_ends_the_run_with_that_error(method, delay):
    broken = type("Broken", (Diarist,), {method: lambda *_: 1 / 0})
    with pytest.raises(ZeroDivisionError):
        run(
            scenario("5000", changes={"searcher.report_delay": delay}, rounds=5),
            policies=[broken],
            engine="stream",
        )


def test_a_failure_of_the_simulation_ends_the_run_with_that_error(monkeypatch):
    monkeypatch.setattr(Searcher, "_walk", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        run(scenario(), engine="stream")


def long_run_chance(chance, mean):
    stay = math.exp(-1 / mean)
    return chance * mean * (1 - stay) / (1 - (1 - chance) * stay)


@pytest.mark.parametrize(
    ("chance", "lifetime", "share"),
    [
        (0.55, EXPONENTIAL, long_run_chance(0.55, 1.5)),
        (0.05, {"distribution": "exponential", "mean": 20}, long_run_chance(0.05, 20)),
        (1, 0.25, 0.25),
        (0.5, 2.5, 0.5 + 0.25 + 0.125 / 2),
    ],
)
def test_a_repeated_sweep_finds_the_same_share_of_lingering_events_all_along(chance, lifetime, share):
    made = scenario("20", str(chance), {"events.lifetime": lifetime}, rounds=10_000)
    study = run(made, policies=["fixed:endpoint=0.6"], engine="batch")
    found = study.detections.join(study.events, "event").collect()
    thirds = np.histogram(found["position"], [0, 0.2, 0.4, 0.6])[0]
    assert thirds / 40_000 == pytest.approx([share] * 3, rel=0.03)
    assert study.rounds.collect()["expected"].mean() == pytest.approx(12 * share, rel=0.015)
    assert found["event"].is_unique().all()
    assert found["time"].is_between(found["time_right"], found["expires"]).all()


@pytest.mark.parametrize("engine", ["stream", "batch"])
@pytest.mark.parametrize("block_rounds", [1, 7])
def test_a_perfect_sweep_finds_just_what_lies_at_a_place_as_it_passes(engine, block_rounds, monkeypatch):
    monkeypatch.setattr(block, "BLOCK_ROUNDS", block_rounds)
    made = scenario("20", "1", {"events.lifetime": {"distribution": "exponential", "mean": 0.7}}, rounds=30)
    study = run(made, policies=["fixed:endpoint=1"], engine=engine)
    first_sweep = (pl.col("time") - pl.col("position")).ceil().clip(1)
    events = study.events.with_columns(passed=first_sweep + pl.col("position"))
    met = events.filter(pl.col("passed") < pl.col("expires")).sort("passed").collect()
    found = study.detections.collect()
    assert found["event"].to_list() == met["event"].to_list()
    assert found["time"].to_list() == met["passed"].to_list()


@pytest.mark.parametrize("delay", [3, {"distribution": "exponential", "mean": 4}])
def test_the_agent_knows_just_the_reports_that_have_reached_it(delay):
    class Counter(Diarist):
        def choose(self):
            return self.told / 1000

        def learn(self, report):
            self.told += 1

    rounds = run(scenario(changes={"searcher.report_delay": delay}), policies=[Counter]).rounds.collect()
    known = [(rounds["reported"] <= time).sum() for time in rounds["time"]]
    assert (rounds["endpoint"] * 1000).round().to_list() == known
    assert (
        rounds["reported"].is_sorted() == (delay == 3) and (rounds["reported"] - rounds["time"]).mean() > 3.9
    )


def test_an_agent_that_is_wrong_about_detection_settles_in_the_wrong_place():
    study = run(scenario(changes={"searcher.assumed_detection": "exp(-3*y)"}, rounds=3000))
    rounds = study.rounds.collect()
    assert rounds["probability"].to_numpy() == pytest.approx(np.exp(-rounds["endpoint"].to_numpy()))
    assert rounds["endpoint"].tail(500).mean() < 0.45 and study.summary()[
        "best_endpoint"
    ].item() == pytest.approx(0.5858, abs=1e-4)


def test_a_changing_world_is_judged_against_the_best_fixed_endpoint_in_hindsight():
    study = run(scenario("where(t < 150, 20 - 20*x, 20*x)"), policies=["fixed:endpoint=0.5"])
    positions = study.events.select(pl.col("position").sort()).collect().to_series().to_numpy()
    best, got = (
        (np.exp(-positions) * np.arange(1, len(positions) + 1)).max(),
        math.exp(-0.5) * (positions <= 0.5).sum(),
    )
    assert study.summary().select("regret", "efficiency").row(0) == pytest.approx((best - got, got / best))
