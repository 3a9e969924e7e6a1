from itertools import combinations_with_replacement, product

import numpy as np
import polars as pl
import pytest
from helpers import assert_same_tables, run, scenario, stretch_of

import fppb_stream as fppb
from fppb_stream.engines.searchers import claim
from fppb_stream.events import block
from fppb_stream.model import hindsight
from fppb_stream.model.line import Line
from fppb_stream.model.stretches import Team, check_plan, covers, progress

EXPONENTIAL = {"distribution": "exponential", "mean": 1.5}
THREE = {"searcher.count": 3}
RING = {"searcher.count": 3, "line.loop": True}


class Wanderer(fppb.Policy):
    """Its plans lie on eighths of the line, and depend on all that it was told, in order."""

    told = 0.0

    def choose(self):
        team, rng = (
            self.problem.team,
            np.random.default_rng(int(self.rng.integers(1 << 30) + 1e6 * self.told)),
        )
        cuts = np.sort(rng.integers(0, 9, 2 * rng.integers(1, team.count + 1))) / 8
        if team.loop and rng.random() < 0.5 and cuts[0] < cuts[-1] and cuts[-1] - cuts[0] < 1:
            cuts = np.roll(cuts, 1)
        return cuts.reshape(-1, 2).tolist()

    def learn(self, report):
        self.told = (0.7 * self.told + report.sweep * report.start + sum(report.positions[:1])) % 1


def gridded_log(**changes):
    """Every event lies where stretches may begin and end."""
    rng = np.random.default_rng(1)
    pl.DataFrame({"round": np.arange(1500) // 10 + 1, "km": rng.integers(0, 9, 1500)}).write_csv("log.csv")
    events = {"log": "log.csv", "position": "km", "round": "round"}
    return scenario(detection="1", changes=changes, rounds=150, events=events, line={"start": 0, "end": 8})


@pytest.mark.parametrize(
    "changes",
    [
        {"searcher.free_start": True},
        THREE | {"events.intensity": "10 + 10*sin(t/9)*x"},
        RING | {"events.lifetime": EXPONENTIAL},
        RING | {"searcher.report_delay": 2},
        THREE | {"searcher.report_delay": {"distribution": "gamma", "mean": 30, "shape": 0.01}},
        {"searcher.count": 64, "events.intensity": "100 + t", "rounds": 4},
    ],
)
def test_both_engines_write_the_same_tables_for_a_team(changes, monkeypatch):
    monkeypatch.setattr(block, "BLOCK_ROUNDS", 25)
    made, options = scenario(changes=changes, rounds=80), {"policies": ["thompson", "fixed", Wanderer]}
    assert_same_tables(run(made, engine="stream", **options), run(made, engine="batch", **options))


@pytest.mark.parametrize("team", [{"searcher.free_start": True}, THREE, RING])
@pytest.mark.parametrize("lifetime", [0, 1, 2.25])
def test_the_engines_agree_where_births_passes_and_expiries_coincide(team, lifetime, monkeypatch):
    def on_a_grid(env, rng, emit):
        while True:
            emit(rng.integers(0, 9, 2) / 8)
            yield env.timeout(0.25)

    monkeypatch.setattr("fppb_stream.events.recorded.BLOCK_ROUNDS", 9)
    changes = team | {"events.lifetime": lifetime, "searcher.report_delay": 1}
    made = scenario(detection="exp(-f)", changes=changes, events={"process": on_a_grid}, rounds=60)
    assert_same_tables(*(run(made, engine=engine, policies=[Wanderer]) for engine in ("stream", "batch")))


@pytest.mark.parametrize("engine", ["stream", "batch"])
@pytest.mark.parametrize("team", [THREE, RING])
def test_each_event_on_a_stretch_is_found_once_by_the_searcher_whose_it_is(team, engine):
    study, loop = run(gridded_log(**team), policies=[Wanderer], engine=engine), "line.loop" in team
    events, found = study.events.collect(), study.detections.collect()
    assert found["time"].is_sorted() and study.rounds.collect().height < 3 * 150
    for (round_,), plan in study.rounds.collect().group_by("round"):
        starts, ends = plan["start"].to_numpy() / 8, plan["endpoint"].to_numpy() / 8
        lying, finds = events.filter(round=round_), found.filter(round=round_).sort("event")
        owner = stretch_of(starts, ends, lying["position"].to_numpy() / 8, loop)
        swept = covers(starts, ends, lying["position"].to_numpy()[:, None] / 8, loop).any(axis=1)
        assert finds["event"].to_list() == lying["event"].filter(swept).to_list()
        assert plan["searcher"].to_list() == list(range(1, plan.height + 1))
        if len(np.unique(ends % 1)) == plan.height:  # else two end at one place, and either may have it
            mine = owner[owner >= 0]
            assert finds["searcher"].to_list() == (mine + 1).tolist()
            way = progress(starts[mine], ends[mine], finds["position"].to_numpy() / 8)
            assert finds["time"].to_numpy() == pytest.approx(round_ + way)


def test_a_teams_regret_is_against_its_best_plan_and_shared_among_its_rows():
    study = run(scenario(detection="exp(-4*f)", changes=THREE), policies=[Wanderer])
    rounds, best = study.rounds.collect(), study.best_stretches.collect()
    assert best["end"].to_list() == pytest.approx([0.146, 0.312, 0.518], abs=1e-3)
    a, b = rounds["start"].to_numpy(), rounds["endpoint"].to_numpy()
    assert rounds["expected"].to_numpy() == pytest.approx(
        np.exp(-4 * (b - a)) * (b - a) * (20 - 10 * (a + b))
    )
    totals = rounds.group_by("round").agg((pl.col("expected") + pl.col("regret")).sum())
    assert totals["expected"].to_numpy() == pytest.approx(3.8845, abs=1e-4)
    last = study.curves.collect().row(-1, named=True)
    assert (last["endpoint"], last["best_endpoint"], last["detected"]) == (
        None,
        None,
        rounds["detected"].sum(),
    )
    assert last["regret"] == pytest.approx(rounds["regret"].sum())


@pytest.mark.parametrize("lifetime", [None, EXPONENTIAL])
def test_the_best_plan_in_hindsight_has_no_regret(lifetime):
    made = gridded_log(**RING, **{"searcher.detection": "exp(-3*f)", "events.lifetime": lifetime})
    best = run(made, policies=["fixed"]).best_stretches.select("start", "end").collect().rows()
    study = run(made, policies=[{"name": "fixed", "stretches": best}, "fixed"])
    regrets = study.summary()["regret"].sort().to_list()
    assert regrets[0] == pytest.approx(0, abs=1e-9) and regrets[1] > 10


def test_a_stretch_across_the_join_of_a_loop_expects_the_events_on_both_sides():
    made = scenario("20*x", "exp(-length)", {"line.loop": True}, rounds=3000)
    rounds = run(
        made, policies=[{"name": "fixed", "stretches": [[0.8, 0.3]]}], engine="batch"
    ).rounds.collect()
    assert rounds["expected"].to_numpy() == pytest.approx(np.exp(-0.5) * (3.6 + 0.9))
    assert rounds["detected"].mean() == pytest.approx(rounds["expected"][0], rel=0.04)


def test_very_many_places_are_merged_for_hindsight_without_losing_an_event(monkeypatch):
    made = scenario("10 + 10*sin(t/9)*x", "exp(-4*f)", THREE, rounds=60)
    monkeypatch.setattr(block, "BLOCK_ROUNDS", 10)
    exact = run(made, policies=["fixed"]).summary()["best_reward"].item()
    monkeypatch.setattr(hindsight, "_MOST_PLACES", 150)
    monkeypatch.setattr(hindsight, "_FINE_BINS", 100)
    assert 0.95 * exact < run(made, policies=["fixed"]).summary()["best_reward"].item() < exact


@pytest.mark.parametrize("loop", [False, True])
def test_each_place_that_a_plan_covers_is_claimed_by_just_one_stretch(loop):
    grid = [0.0, 0.5, 1.0]
    places = np.array([0, 0.25, 0.5, 0.75] + [1] * (not loop))
    for pairs in combinations_with_replacement(product(grid, grid), 3):
        try:
            starts, ends = check_plan(pairs, Team(3, loop=loop), Line())
        except fppb.InputError:
            continue
        edges = [claim(starts, ends, place, loop) for place in range(3)]
        claims = sum((places > after) ^ (places > upto) ^ (upto < after) for after, upto in edges)
        assert claims.tolist() == covers(starts, ends, places[:, None], loop).any(axis=1).tolist(), pairs
