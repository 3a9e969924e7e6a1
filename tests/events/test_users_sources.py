import math
import tomllib
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from helpers import assert_same_tables, run, scenario

import fppb_stream as fppb
from fppb_stream.model.seeds import Seeds
from fppb_stream.scenario.scenario import keys_of
from fppb_stream.scenario.stand_ins import stored_curves
from fppb_stream.scenario.world import build_world

ROAD = {"start": 0, "end": 60}


def world(made):
    return build_world(keys_of(made), None)


def drawn(made):
    blocks = list(world(made).blocks(Seeds(0, 1), timed=True))
    assert all((block.birth_rounds() == np.floor(block.times) + 1).all() for block in blocks)
    times, positions = (np.concatenate([getattr(b, name) for b in blocks]) for name in ("times", "positions"))
    return times, world(made).line.position(positions)


def assert_poisson(counts, means):
    assert (np.abs(counts - np.asarray(means)) <= 4 * np.sqrt(means)).all()


def herds(env, rng, emit, size=4):
    while True:
        yield env.timeout(rng.exponential(0.5))
        for km in rng.normal(rng.uniform(0, 60), 3, size=int(size)):
            emit(km)


def with_process(process=herds, changes=None, **keys):
    return scenario(detection="exp(-f)", changes=changes, events={"process": process}, line=ROAD, **keys)


def test_a_process_gives_the_same_events_on_either_engine_and_others_in_each_replication():
    options = {"policies": ["fixed", "fixed:endpoint=20"], "replications": 2, "detail": "all"}
    study = run(with_process(rounds=100), engine="stream", **options)
    assert_same_tables(study, run(with_process(rounds=100), engine="batch", **options))
    first, second = (
        study.events.filter(replication=n).collect()["position"].sort().to_numpy() for n in (1, 2)
    )
    best = study.best_stretches.filter(replication=1).collect()["reward"].item()
    assert first[0] != second[0]
    assert best == pytest.approx((np.exp(-first / 60) * np.arange(1, len(first) + 1)).max() / 100)


def test_events_off_the_line_are_dropped_and_counted_but_go_round_a_loop():
    def steady(env, rng, emit):
        while True:
            emit([-1, 60, 61])
            yield env.timeout(1)

    made = with_process(steady, rounds=3)
    assert [values.tolist() for values in drawn(made)] == [[0, 1, 2], [60] * 3]
    assert world(made).source.dropped(Seeds(0, 1)).tolist() == [0, 0, 1, 1, 2, 2]
    assert drawn(made.replace({"line.loop": True}))[1] == pytest.approx([59, 0, 1] * 3)


def test_a_process_may_start_others_and_a_parameter_reaches_it():
    def outbreaks(env, rng, emit, offspring):
        def case():
            emit(30)
            for _ in range(rng.poisson(offspring)):
                yield env.timeout(0.01)
                env.process(case())

        while True:
            yield env.timeout(rng.exponential(1))
            env.process(case())

    made = with_process(outbreaks, {"parameters.offspring": 0.5}, rounds=2000)
    assert len(drawn(made)[0]) == pytest.approx(2000 / (1 - 0.5), rel=0.12)


def endless(env, rng, emit):
    while True:
        emit(np.ones(100_000))
    yield


@pytest.mark.parametrize(
    ("process", "message"),
    [
        (lambda env, rng, emit: None, "must be a generator"),
        (lambda env, rng, emit: emit([1, 2]), "the env that it is given"),
        (lambda env, rng, emit: env.run(until=5), "must not make or run"),
        (lambda env, rng, emit: (emit(math.nan), env.timeout(1)), "emitted nan at time 0"),
        (lambda env, rng, emit: emit("km 4"), "emit takes a position"),
        (lambda env, rng, emit: emit(4, lifetime=2), "give events.lifetime"),
        (endless, "the limits are"),
        (herds(None, None, None), "herds itself, without calling it"),
        ("my_module.herds", "must be a Python function"),
    ],
)
def test_a_mistake_in_a_process_is_explained(process, message):
    with pytest.raises(fppb.InputError, match=message):
        drawn(with_process(process))


def test_an_error_in_a_process_keeps_its_type_and_says_when():
    def broken(env, rng, emit):
        yield env.timeout(3.5)
        emit(1 / 0)

    with pytest.raises(ZeroDivisionError, match=r"in events.process, at time 3.5"):
        drawn(with_process(broken))


@pytest.mark.parametrize("exp", [np.exp, math.exp])
def test_functions_make_the_world_that_their_formulas_do(exp):
    written = scenario("5*exp(-x/20)", "exp(-fade*y)", line=ROAD, parameters={"fade": 0.02})
    coded = written.replace(
        {"events.intensity": lambda x: 5 * exp(-x / 20), "searcher.detection": lambda y, fade: exp(-fade * y)}
    )
    assert np.hstack(world(coded).best) == pytest.approx(np.hstack(world(written).best), rel=1e-6)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"events.intensity": lambda x: 0.5 - x}, "events.intensity is negative"),
        ({"events.intensity": lambda x: 1 / x}, "events.intensity is infinite"),
        ({"events.intensity": lambda x: None}, "must return a number"),
        ({"events.intensity": lambda x: x[:2]}, "must return a number"),
        ({"events.intensity": lambda x, t: 1 + x}, "give events.max_rate"),
        ({"events.intensity": lambda x, t: 1 + t, "events.max_rate": 9}, "above events.max_rate"),
        ({"events.intensity": lambda x: 10 * x, "events.max_rate": 9}, "above events.max_rate"),
        ({"events.intensity": "rates.csv"}, "write a table of rates as"),
        ({"events.max_rate": 9}, "only for an intensity that is a Python function"),
        ({"searcher.detection": lambda y: y}, "searcher.detection rises"),
        ({"searcher.detection": lambda y: 2}, "searcher.detection is 2"),
        ({"vary": {"searcher.detection": [np.cos]}}, "cannot list functions"),
    ],
)
def test_a_function_is_checked_as_a_formula_is(changes, message):
    with pytest.raises(fppb.InputError, match=message):
        drawn(scenario(changes=changes))


@pytest.mark.parametrize(
    "events",
    [
        {"intensity": "(1 + 4*(t % 7 < 2)) * (1 + floor(x/30))/20"},
        {"intensity": lambda x, t: np.where(t % 7 < 2, 5, 1) * (1 + (x >= 30)) / 20, "max_rate": 0.5},
        {"intensity": {"table": "rates.csv", "period": 7}},
    ],
)
@pytest.mark.parametrize("line", [ROAD, {"start": 60, "end": 0}])
def test_a_weekly_pattern_has_the_counts_of_theory_however_it_is_given(events, line):
    Path("rates.csv").write_text("Time;position;rate\n2;30;0,1\n2;0;0,05\n7;0;0,25\n7;30;0,5\n")
    made = scenario(detection="exp(-f)", events=events, line=line, rounds=7000)
    times, positions = drawn(made)
    counts = np.histogram2d(times % 7, positions, [[0, 1, 2, 4.5, 7], [0, 10, 30, 60]])[0]
    assert_poisson(counts, 1000 * np.outer([5, 5, 2.5, 2.5], [0.5, 1, 3]))
    if stored := stored_curves(keys_of(made), world(made))["cumulative"]:
        assert stored[-1] == pytest.approx([line["end"], 4.5 * 15 / 7], rel=0.01)


def test_a_table_by_position_alone_is_a_steady_intensity():
    rates = pl.DataFrame({"position": [0, 20, 45], "rate": [0.5, 0.0, 0.1]})
    made = scenario({"table": rates}, "exp(-f)", line=ROAD, rounds=1000)
    assert np.hstack(world(made).best) == pytest.approx([0, 1 / 3, 10 * math.exp(-1 / 3)])
    assert_poisson(np.histogram(drawn(made)[1], [0, 20, 45, 60])[0], [10_000, 0, 1500])


def test_a_table_by_time_alone_keeps_its_last_rate_and_can_be_given_a_period():
    Path("rates.csv").write_text("time,rate\n0,0\n10.5,100\n20,30\n")
    made = scenario({"table": "rates.csv"}, rounds=100)
    assert_poisson(np.histogram(drawn(made)[0], [0, 10.5, 20, 100])[0], [0, 950, 2400])
    repeating = made.replace({"events.intensity.period": 25})
    assert_poisson(np.histogram(drawn(repeating)[0] % 25, [0, 10.5, 20, 25])[0], [0, 3800, 600])
    assert fppb.Scenario(tomllib.loads(repeating.to_toml())).to_dict() == repeating.to_dict()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "needs one column named rate"),
        ("time,rate\n0,1\n1,-2\n", "row 3: the rate '-2'"),
        ("time,rate\n0,1\n1,\n", "row 3: the rate ''"),
        ("time,rate\n0,1,5\n", "row 2, has more cells"),
        ("time,km,rate\n0,0,1\n0,5,2\n", "two rates for one time and position, in rows 2 and 3"),
        ("position,rate\n0.5,1\n", "no rate from position 0 to 0.5"),
        ("time,rate\n0,1\n7,1\n", "do not fit in a period of 7"),
        ("rate\n1e9\n", "over the limit"),
    ],
)
def test_a_mistake_in_a_table_of_rates_is_explained(text, message):
    Path("rates.csv").write_text(text)
    with pytest.raises(fppb.InputError, match=message):
        drawn(scenario({"table": "rates.csv", "period": 7}))


def test_the_points_that_are_stored_for_a_function_follow_it_steps_and_all():
    made = scenario(lambda x: x / 100, lambda y: np.where(y <= 21.7, 1, 0.5) * np.exp(-y / 40), line=ROAD)
    stored = stored_curves(keys_of(made), world(made)) | keys_of(made).options.stored(world(made).setting)
    again = made.replace(
        {"events.cumulative": stored["cumulative"], "searcher.detection": stored["detection"]}
    )
    assert np.hstack(world(again).best) == pytest.approx(np.hstack(world(made).best), rel=2e-3)
    assert max(len(stored["cumulative"]), len(stored["detection"])) < 1100


@pytest.mark.parametrize(
    ("changes", "warned"),
    [
        ({"searcher.detection": lambda f: np.exp(-f)}, False),
        ({"searcher.detection": lambda f: np.exp(-f), "line.end": 2}, True),
        ({"searcher.detection": lambda length: np.exp(-length), "line.end": 2}, False),
        ({"searcher.detection": lambda length: np.exp(-length), "line.start": 0.5}, True),
        ({"events.intensity": lambda t, x: 1 + 0 * x, "events.max_rate": 1}, True),
    ],
)
def test_an_argument_that_is_not_given_what_its_name_says_gets_a_warning(changes, warned, caplog):
    run(scenario("1", changes=changes, rounds=2), policies=["fixed"], engine="batch")
    assert ("it is given places" in caplog.text) == warned


def test_a_bare_dict_and_a_table_that_is_not_text_are_explained():
    with pytest.raises(fppb.InputError, match=r"pass it to fppb\.Scenario"):
        fppb.run({"rounds": 1})
    Path("rates.parquet").write_bytes(b"PAR1\x15\x04\x15\0\0\0\0")
    with pytest.raises(fppb.InputError, match="save it as CSV"):
        scenario({"table": "rates.parquet"})


def test_a_file_cannot_bring_code_back():
    with pytest.raises(fppb.InputError, match="which a file cannot hold"):
        fppb.Scenario(tomllib.loads(with_process().to_toml()))
