import math
import tomllib
from pathlib import Path

import polars as pl
import pytest
from helpers import assert_same_tables, run, scenario
from hypothesis import given, settings
from hypothesis import strategies as st
from strategies import formulas

import fppb_stream as fppb
from fppb_stream.model.detection import Detection
from fppb_stream.model.line import Line
from fppb_stream.support.shipped import shipped_scenarios


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("searcher.detecton=1", "unknown key 'searcher.detecton'; did you mean 'detection'"),
        ("round=5", "did you mean"),
        ("events.intensity=10 - 20*x", "events.intensity is negative"),
        ("events.intensity=where(abs(x - 0.4321) < 1e-7, -1, 1)", "events.intensity is negative"),
        ("events.intensity=sin(t/1000)", "events.intensity is negative"),
        ("events.intensity=1/x", "events.intensity is infinite"),
        ("events.intensity=1/(x - 0.3337)^2", "events.intensity"),
        ("events.intensity=sqrt(x - 0.5)", "events.intensity is undefined"),
        ("events.intensity=open('f')", "events.intensity"),
        ("events.intensity=1e12", "over the limit"),
        ("events.cumulative=sin(9*x)", "events.cumulative falls"),
        ("searcher.detection=y", "searcher.detection rises"),
        ("searcher.detection=2 - y", "searcher.detection is 2"),
        ("searcher.assumed_detection=-1", "searcher.assumed_detection"),
        ("searcher.stops=[2]", "searcher.stops"),
        ("searcher.report_delay=-1", "searcher.report_delay"),
        ("events.lifetime={distribution='gamma',mean=1}", "takes mean and shape"),
        ("line.end=0", "line.end"),
        ("rounds=0", "rounds"),
        ("rounds=1e15", "over the limit"),
        ("parameters.fade=1", "no parameter"),
        ("policies.thompson.halflife=3", "did you mean 'half_life'"),
        ("vary.seed=[]", "vary.seed"),
    ],
)
def test_a_mistake_exits_2_with_one_message_and_writes_nothing(cli, setting, message):
    status, out, err = cli("run", "paper-1", "--set", setting)
    assert (status, out, err.count("\n")) == (2, "", 1) and message in err and not list(Path().iterdir())


def test_too_many_variants_are_refused_before_they_are_made():
    with pytest.raises(fppb.InputError, match="over the limit"):
        scenario(vary={"seed": list(range(1000)), "rounds": list(range(1, 1001))})


@pytest.mark.parametrize("name", shipped_scenarios())
def test_each_shipped_scenario_runs_and_survives_being_written_out(name):
    made = fppb.Scenario.load(name)
    assert made.name == name and made.description
    assert fppb.Scenario(tomllib.loads(made.to_toml())).to_dict() == made.to_dict()
    assert (run(made, rounds=100, replications=2).summary()["detected"] > 0).all()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_scenario_saved_on_windows_loads(encoding):
    Path("s.toml").write_bytes(scenario(name="São José").to_toml().replace("\n", "\r\n").encode(encoding))
    assert fppb.Scenario.load("s.toml").name == "São José"


def test_variants_are_every_combination_and_equal_to_their_own_runs():
    made = scenario(
        detection="exp(-fade*y)",
        parameters={"fade": 1},
        vary={"rounds": [50, 100], "parameters.fade": [1, 1.5]},
    )
    summary = run(made).summary()
    assert summary["variant"].to_list() == [
        f"parameters.fade={f},rounds={n}" for f in (1, 1.5) for n in (50, 100)
    ]
    alone = run(made.replace({"parameters.fade": 1.5}, rounds=100)).summary()
    assert alone.drop("variant").equals(summary.drop("variant").tail(1))


def test_a_policys_key_can_be_varied():
    summary = run(scenario(policies=["fixed"], vary={"policies.fixed.endpoint": [0.2, 0.4]})).summary()
    assert summary.select("policy", "final_endpoint").rows() == [("fixed", 0.2), ("fixed", 0.4)]


_KEYS = """name seed line line.start line.end line.unit parameters events events.intensity
events.cumulative events.lifetime events.log searcher.detection searcher.stops searcher.report_delay
policies vary vary.seed policies.0.half_life"""
_VALUES = st.recursive(
    st.one_of(st.booleans(), st.integers(-3, 3), st.floats(), st.text(max_size=4), st.just("fixed")),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(["name", "mean", "distribution"]), inner)
    ),
    max_leaves=5,
)


def runs_or_is_refused(make):
    try:
        assert run(make(), rounds=3).summary().height
    except fppb.InputError as error:
        assert str(error)


@settings(max_examples=300)
@given(st.dictionaries(st.sampled_from(_KEYS.split()), _VALUES, min_size=1, max_size=2))
def test_any_keys_give_a_result_or_a_clear_error(changes):
    runs_or_is_refused(lambda: scenario(changes=changes))


@settings(max_examples=60)
@given(formulas("x", "t"), formulas("y") | st.just("exp(-y)"))
def test_any_formulas_give_a_result_or_a_clear_error(intensity, detection):
    runs_or_is_refused(lambda: scenario(intensity, detection, policies=["cif-ucb", "thompson"]))


def test_setting_a_table_stops_its_keys_being_varied():
    assert fppb.Scenario.load("carcasses").replace({"events.lifetime": 2}).to_dict()["vary"] == {}


@pytest.mark.parametrize("formula", ["20 - * x", "expo(x)", "min(x)", "x.real", "(1"])
@pytest.mark.parametrize("key", ["events.intensity", "events.cumulative", "searcher.detection"])
def test_a_formula_that_is_malformed_fails_as_the_scenario_is_made(key, formula):
    with pytest.raises(fppb.InputError, match=key):
        scenario(changes={key: formula})
    with pytest.raises(fppb.InputError, match=key):
        scenario(vary={key: ["1", formula]})


def test_a_scenario_may_be_completed_after_it_is_made():
    template = scenario("rate*(5 - x)", "", line={"end": 9})
    made = template.replace({"parameters.rate": 2, "line.end": 4, "searcher.detection": "exp(-f)"})
    assert run(made).summary()["detected"].item() > 0


def test_the_keys_for_teams_leave_no_trace_at_their_defaults():
    spelt = scenario(changes={"line.loop": False, "searcher.count": 1, "searcher.free_start": False})
    assert spelt.to_dict() == scenario().to_dict()
    assert spelt.to_dict()["searcher"] == {"detection": "exp(-y)"}


def test_more_searchers_than_the_stops_allow_are_refused():
    with pytest.raises(fppb.InputError, match=r"more searchers \(3\) than the stops allow \(2\)"):
        run(scenario(changes={"searcher.count": 3, "searcher.stops": [0, 0.5, 1]}))


def test_length_is_the_distance_swept_unless_a_parameter_has_that_name():
    line = Line(300, 200)
    assert Detection("exp(-length/50)", line).at(0.25) == pytest.approx(math.exp(-0.5))
    assert Detection("floor + f*0*floor(f)/length", line, {"length": 4, "floor": 0.2}).at(0) == 0.2


def test_a_frame_serves_as_a_log_even_if_it_can_be_read_only_once():
    rows = pl.DataFrame({"round": [1, 1, 2, 3], "km": [1.0, 2.5, 4.0, 9.0]})
    rows.write_csv("log.csv")
    from_file, from_stream = (
        scenario(detection="exp(-f)", events={"log": log, "position": "km", "round": "round"}, rounds=3)
        for log in ("log.csv", rows.to_arrow().to_reader())
    )
    assert_same_tables(run(from_file, policies=["fixed"]), run(from_stream, policies=["fixed"]))


def test_a_notebook_shows_a_scenario_as_a_table_of_text():
    shown = scenario("5*(x<0.5)", lambda y: 1 - y, name="<b>")._repr_html_()
    assert "5*(x&lt;0.5)" in shown and "&lt;lambda&gt;, in Python" in shown and "<b>" not in shown
