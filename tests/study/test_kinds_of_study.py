"""Teams, groups, lifetimes and worlds made with code, through the commands that run them."""

import json
from pathlib import Path

import polars as pl
import pytest
from helpers import assert_same_tables, collected, run, scenario

import fppb_stream as fppb
from fppb_stream.queries.plans import typical_plan

TEAM = scenario(rounds=40, changes={"searcher.count": 2}, policies=["fixed"])
LINE = ["--position", "km", "--time", "day", "--detection", "exp(-f)", "--policy", "fixed", "--jobs", 1]


@pytest.fixture
def roads():
    places = {"A1": [1, 2, 3, 9], "B, 2": [100, 150, 151], "C3": [7]}
    rows = [(road, km, f"2024-01-0{day}") for road in places for day, km in enumerate(places[road], 1)]
    pl.DataFrame(rows, ["road", "km", "day"], orient="row").write_csv("roads.csv")
    return "roads.csv"


@pytest.mark.parametrize("count", [1, 2])
def test_the_results_have_the_best_stretches(cli, count):
    Path("s.toml").write_text(TEAM.replace({"searcher.count": count}).to_toml())
    (result,) = cli("run", "s.toml", "--json").json["results"]
    best = result["best_stretches"]
    assert len(best) == count and sum(each["reward"] for each in best) == pytest.approx(result["best_reward"])
    if count == 1:
        assert (best[0]["start"], best[0]["end"]) == (0, result["best_endpoint"])
    else:
        assert result["best_endpoint"] is None and result["final_endpoint"] is None


def test_plans_in_hindsight_are_not_averaged_into_one_that_nobody_chose():
    plans = pl.DataFrame({"replication": [1, 2, 3], "start": [0.1, 0.8, 0.82], "end": [0.2, 0.9, 0.91]})
    assert typical_plan(plans.with_columns(reward=pl.Series([1.0, 2, 6]))).rows() == [(0.8, 0.9, 3.0)]


def test_teams_are_varied_resumed_and_refined():
    made = TEAM.replace({"vary.searcher.count": [1, 3]})
    run(made, out="study", replications=2)
    study = run(made, out="study", precision="5%")
    assert [study.metadata.variant(label).team.count for label in study.variants] == [1, 3]
    assert collected(study.best_stretches).height == 4 * 5 and study.manifest["precision"]["reached"]
    assert_same_tables(study, run(made, replications=5))


def test_each_group_of_a_replay_is_a_variant(cli, roads):
    printed = cli("replay", roads, "--by", "road", *LINE, "--replications", 1, "--json").json
    alone = cli("replay", roads, "--where", "road = 'A1'", *LINE, "--replications", 1, "--json").json
    assert [row["variant"] for row in printed["results"]] == ["A1", "B, 2"] and printed["log"]["events"] == 8
    assert (
        printed["results"][0] == alone["results"][0] | {"variant": "A1"} and "'C3'" in printed["warnings"][0]
    )
    assert fppb.Study(printed["out"]).line("B, 2").end == 151


def test_a_loop_a_lifetime_or_another_name_for_a_group_is_another_study(cli, roads):
    def folder(*flags):
        return cli("replay", roads, *LINE, "--replications", 1, "--detail", 0, "--json", *flags).json["out"]

    flags = [], ["--free-start"], ["--loop"], ["--mean-lifetime", 2], ["--by", "road"]
    folders = {folder(*each) for each in flags}
    Path(roads).write_text(Path(roads).read_text().replace("A1", "A2"))
    assert len({*folders, folder("--by", "road")}) == 6


@pytest.mark.parametrize(("key", "flags"), [("rounds", ["--rounds", 5]), ("seed", ["--set", "seed=5"])])
def test_a_flag_that_cancels_a_varied_key_says_so(cli, key, flags):
    Path("s.toml").write_text(scenario(rounds=9, vary={key: [3, 4]}).to_toml())
    assert "ignored" not in cli("run", "s.toml").err
    assert f"vary.{key} is ignored" in cli("run", "s.toml", *flags).err


def made_with(far):
    def process(env, rng, emit):
        while True:
            yield env.timeout(1)
            emit(far * rng.random())
            emit(-1)

    searcher = {"detection": lambda y: 1 - y / 2}
    return fppb.Scenario(
        {"rounds": 10, "replications": 2, "events": {"process": process}, "searcher": searcher}
    )


def test_a_study_made_with_code_opens_without_it_and_is_resumed_only_with_it(cli, caplog):
    study = run(made_with(0.5), out="study")
    dropped = study.curves.filter(round=10).collect()["dropped"].sum()
    assert dropped in (18, 20) and f"emitted {dropped} events off the line" in caplog.text
    assert fppb.Study("study").detection()(0.5) == pytest.approx(0.75)
    assert_same_tables(run(made_with(0.5), out="study", replications=3), run(made_with(0.5), replications=3))
    with pytest.raises(fppb.InputError, match="different study"):
        run(made_with(0.6), out="study")


@pytest.mark.parametrize("begun_in", [1, 2])
def test_results_that_have_changed_since_an_older_format_are_not_mixed_in_silence(begun_in, caplog):
    made = scenario(rounds=10, changes={"events.lifetime": 2})
    manifest = run(made, out="new").manifest
    Path("old").mkdir()
    Path("old/manifest.json").write_text(json.dumps(manifest | {"format": begun_in}))
    assert "warnings" not in run(made, out="old").manifest  # it held no results yet
    assert "mixes the two" in run(made, out="old", replications=2).manifest["warnings"][0]
    assert "born ahead of it" in caplog.text
    assert ("regret is counted with it" in caplog.text) == (begun_in == 1)
    assert "warnings" not in run(made, out="new", replications=2).manifest
