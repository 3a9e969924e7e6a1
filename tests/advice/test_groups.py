from pathlib import Path

import polars as pl
import pytest

import fppb_stream as fppb

ROADS = {"A": [0, 1, 1, 1, 1, 9, 9, 9], "<b>": [50, 50, 50, 50, 50, 60], "C": [3, 7, 7], "lone": [4]}
KEYS = {"by": "road", "round": "day", "position": "km", "detection": "exp(-length)"}


@pytest.fixture
def log():
    rows = [(name, km, 1 + n % 4) for name, places in ROADS.items() for n, km in enumerate(places)]
    pl.DataFrame(rows, ["road", "km", "day"], orient="row").write_csv("roads.csv")
    return "roads.csv"


def test_roads_are_ranked_and_share_a_team(log):
    advice = fppb.advise(log, searchers=3, out="out", **KEYS)
    assert [(each["group"], each["reward"] * 4) for each in advice.groups] == [("<b>", 5), ("A", 4), ("C", 2)]
    assert [(each["group"], each["start"]) for each in advice.stretches] == [("<b>", 50), ("A", 1), ("A", 9)]
    assert (advice.reward, advice.one_more_searcher["gain"]) == pytest.approx((12 / 4, 2 / 4))
    assert advice.too_few == [{"group": "lone", "events": 1}] and advice.log["events"] == 18
    assert {each["group"] for each in advice.next_stretches} == {"<b>", "A"}
    assert "&lt;b&gt;" in advice._repr_html_() and "<b>" not in advice._repr_html_()

    alone = fppb.advise(log, free_start=True, group="A", **KEYS)
    assert (alone.reward, alone.reward_ci) == (advice.groups[1]["reward"], advice.groups[1]["reward_ci"])
    stored = fppb.Study("out")
    assert stored.variants == ["<b>", "A", "C"] and stored.events.filter(variant="C").collect().height == 3


def test_without_a_free_start_the_answer_is_the_best_roads(cli, log):
    flags = [word for key, value in KEYS.items() for word in (f"--{key}", value)]
    advice = cli("advise", log, *flags, "--json").json
    assert advice["endpoint"] == advice["groups"][0]["endpoint"] == 50
    assert all(name in cli("advise", log, *flags).out for name in ROADS)


def test_each_road_keeps_its_own_stops_and_one_with_none_stops_nothing(log):
    advice = fppb.advise(log, stops=[0, 1, 9, 50, 60], free_start=True, policy="fixed", **KEYS)
    assert [each["group"] for each in advice.groups] == ["A", "<b>"]
    assert any("too few of the --stops" in warning and "'C'" in warning for warning in advice.warnings)


def test_a_detection_function_that_fails_on_one_road_names_it(log):
    with pytest.raises(fppb.InputError, match=r"in '<b>'.*between 0 and 1"):
        fppb.advise(log, **KEYS | {"detection": "1 - length/9.5"})
    assert not Path("runs").exists()
