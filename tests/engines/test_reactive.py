import runpy

import polars as pl
import pytest
import simpy
from helpers import ROOT, assert_same_tables, collected, run, scenario
from polars.testing import assert_frame_equal

import fppb_stream as fppb
from fppb_stream import analysis
from fppb_stream.events import process as process_module
from fppb_stream.study import schedule

ROAD = {"start": 0, "end": 100}
NEAR, FAR = "fixed:endpoint=30", "fixed:endpoint=90"


def smugglers(env, rng, emit, patrol, busy=5):
    while True:
        yield env.timeout(rng.exponential(1 / busy))
        emit(80 if any(a <= 20 <= b for a, b in patrol.stretches) else 20)


def world(process=smugglers, changes=None, **keys):
    keys = {"events": {"process": process}, "line": ROAD, "rounds": 40, "policies": [NEAR, FAR]} | keys
    return scenario(detection="exp(-f)", changes=changes, **keys)


def test_each_policy_meets_the_events_that_its_plans_bring_about_and_has_no_regret():
    study = run(world(policies=["fixed:endpoint=10", FAR]), replications=2)
    events = study.events.filter(pl.col("round") > 1).collect()
    unwatched, watched = events.partition_by("reacts_to")
    assert set(unwatched["position"]) == {20}
    assert set(watched["position"]) == {80}
    assert unwatched["time"].equals(watched["time"])
    assert study.summary()["regret"].to_list() == [None, None]
    assert study.best_stretches.collect().is_empty()
    assert study.differences()["detected"].item() == pytest.approx(40 * 5 * 0.407, rel=0.2)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"events.lifetime": {"distribution": "gamma", "mean": 1.5, "shape": 2}, "searcher.report_delay": 2},
        {"events.lifetime": 1, "searcher.count": 2, "line.loop": True, "policies": ["fixed"]},
    ],
)
def test_a_process_that_ignores_the_patrol_gives_the_tables_of_one_that_cannot_see_it(changes, monkeypatch):
    def blind(env, rng, emit):
        while True:
            emit(rng.integers(-1, 12, 3) * 10)  # some are off the line, and some at the ends of stretches
            yield env.timeout(rng.integers(1, 4) / 4)

    def heedless(env, rng, emit, patrol):
        return blind(env, rng, emit)

    monkeypatch.setattr(process_module, "_REACTIVE_BLOCK_ROUNDS", 7)
    keys = {"changes": changes, "policies": [FAR]}
    studies = run(world(blind, **keys), engine="batch"), run(world(heedless, **keys))
    for table in ("events", "rounds", "detections", "curves"):
        rows = [collected(study.table(table)) for study in studies]
        assert_frame_equal(
            *(each.drop("regret", "best_endpoint", "reacts_to", strict=False) for each in rows)
        )


def test_a_process_sees_each_plan_and_each_find_as_they_happen():
    def informer(env, rng, emit, patrol):
        assert patrol.stretches == []
        emit([45, 45])
        while True:
            km = yield patrol.found
            assert patrol.stretches == [(0, 90)]
            emit(km / 2)

    study = run(world(informer, {"searcher.detection": "1"}, rounds=3, policies=[FAR]))
    events = study.events.select("time", "position").collect().rows()
    assert events == [(0, 45)] * 2 + [(1.5, 22.5)] * 2 + [(2.25, 11.25)] * 2


@pytest.mark.slow
def test_variants_jobs_splitting_and_resuming_change_nothing(monkeypatch):
    made = world(vary={"parameters.busy": [1, 3]}, replications=3)
    whole = run(made, detail=2)
    run(made, out="resumed", replications=1, detail=2)
    monkeypatch.setattr(schedule, "_WORTH_SPLITTING", 0)
    assert_same_tables(whole, run(made, out="resumed", jobs=2, detail=2))
    assert_same_tables(run(world()), run(world(), jobs=2))


def test_cif_ucb_takes_its_bounds_from_a_trial():
    study = run(world(policies=["cif-ucb"]))
    assert study.metadata.variant().policies["cif-ucb"]["max_rate"] > 0


def test_what_cannot_play_a_reactive_world_says_so():
    with pytest.raises(fppb.InputError, match="needs the stream engine"):
        run(world(), engine="batch")
    with pytest.raises(fppb.InputError, match="cannot play"):
        fppb.Environment(world())
    with pytest.raises(fppb.InputError, match="oracle needs the true intensity"):
        run(world(policies=["oracle"]))


def test_a_parameter_named_patrol_is_still_a_parameter():
    def steady(env, rng, emit, patrol):
        while True:
            yield env.timeout(1)
            emit(patrol)

    study = run(world(steady, parameters={"patrol": 25}), engine="batch")
    assert set(study.events.collect()["position"]) == {25}


def test_an_error_in_the_process_keeps_its_type_and_says_when():
    def broken(env, rng, emit, patrol):
        yield env.timeout(3.5)
        emit(1 / 0)

    with pytest.raises(ZeroDivisionError, match=r"in events.process, at time 3.5"):
        run(world(broken))


def test_a_process_that_never_waits_is_stopped(monkeypatch):
    def endless(env, rng, emit, patrol):
        while True:
            emit(1)
        yield

    monkeypatch.setattr("fppb_stream.support.limits.EVENTS_PER_ROUND", 1000)
    with pytest.raises(fppb.InputError, match="the limits are"):
        run(world(endless))


def ticks(env, emit):
    while True:
        yield env.timeout(1)
        emit(20)


def waits_on_its_own(env, rng, emit):
    yield from ticks(simpy.Environment(), emit)


def starts_one_that_waits_on_another(env, rng, emit):
    env.process(ticks(simpy.Environment(), emit))
    yield from ticks(env, emit)


def runs_its_own(env, rng, emit):
    own = simpy.Environment()
    own.process(ticks(own, emit))
    own.run(until=40)
    yield env.timeout(1)


def leaves_its_own_idle(env, rng, emit):
    own = simpy.Environment()
    own.process(ticks(own, emit))


def runs_its_own_out_of_sight(env, rng, emit):
    yield from runs_its_own(env, rng, emit)


@pytest.mark.parametrize("reactive", [False, True])
@pytest.mark.parametrize(
    "process",
    [
        waits_on_its_own,
        starts_one_that_waits_on_another,
        runs_its_own,
        leaves_its_own_idle,
        runs_its_own_out_of_sight,
    ],
)
def test_a_process_with_an_environment_of_its_own_is_refused(process, reactive):
    def watching(env, rng, emit, patrol):
        return process(env, rng, emit)

    with pytest.raises(fppb.InputError, match="must not make or run an environment"):
        run(world(watching if reactive else process))


def test_a_process_that_emits_nothing_gets_a_warning(caplog):
    def idle(env, rng, emit):
        leaves_its_own_idle(env, rng, emit)
        yield env.timeout(1)

    run(world(idle))
    assert "no sweep passed any event" in caplog.text


def test_a_process_may_consult_a_simulation_of_its_own():
    def consulting(env, rng, emit):
        own = simpy.Environment()
        own.run(own.timeout(20))
        emit(own.now)
        yield env.timeout(1)

    assert run(world(consulting)).events.collect()["position"].to_list() == [20]


@pytest.mark.slow
def test_the_example_of_displacement_halves_thompsons_catch():
    example = runpy.run_path(str(ROOT / "examples/displacement.py"))
    unwary, wary = run(example["scenario"], policies=["thompson"], replications=3).summary()["detected"]
    assert wary < unwary / 2


def test_the_queries_and_a_replay_keep_each_policys_events_apart():
    study = run(world(policies=["fixed:endpoint=10", FAR]))
    events = study.events.collect().height // 2
    delays = analysis.detection_delays(study.events, study.detections).collect()
    assert delays.select("policy", "found", "events").rows() == [
        (FAR, study.detections.collect().height, events)
    ]
    log = fppb.read_log(study.path, where=f"policy = '{FAR}'")
    assert len(log.positions) == study.detections.collect().height
    replayed = fppb.replay(study.path, where=f"policy = '{FAR}'", detection="1", policies=[FAR], jobs=1)
    assert replayed.summary()["detected"].item() == events


def test_the_report_makes_sense_with_no_regret():
    study = run(world(), replications=2)
    page = analysis.write_report(study).read_text()
    assert "there is no best plan" in page
    assert "Try another endpoint" not in page
    assert "scenario.toml" not in page
