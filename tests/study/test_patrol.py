import math
import runpy
from pathlib import Path

import numpy as np
import polars as pl
import pytest
import simpy
from helpers import ROOT, collected, run, scenario
from polars.testing import assert_frame_equal

import fppb_stream as fppb
from fppb_stream import analysis
from fppb_stream.store import parts
from fppb_stream.study import patrol as patrol_module


class Following(fppb.Policy):
    """Follows one plan, and notes what it is asked and told."""

    def __init__(self, plan, notes=None):
        self.plan = plan
        self.note = (notes if notes is not None else []).append

    def choose(self, round):
        self.note(round)
        return self.plan

    def learn(self, report):
        self.note(report)


def reports(notes):
    return [note for note in notes if isinstance(note, fppb.Report)]


def patrol_of(plan=((0.2, 0.6),), notes=None, **keywords):
    env = simpy.Environment()
    keywords = {"detection": "1", "end": 100, "free_start": True} | keywords
    return env, fppb.Patrol(env, policy=Following(list(plan), notes), **keywords)


def at(env, time, action):
    env.timeout(time).callbacks.append(lambda _: action())


def test_an_event_with_no_lifetime_has_one_chance_from_the_next_plan():
    env, patrol = patrol_of()
    assert patrol.stretches == []
    patrol.emit([60, 10, 20, 30])
    first = patrol.sweep(duration=4)
    at(env, 1, lambda: patrol.emit(50))
    assert patrol.stretches == [(20, 60)]
    assert env.run(first) == [20, 30, 60]
    assert env.now == 4
    assert env.run(patrol.sweep(speed=20)) == [50]
    assert env.run(patrol.sweep()) == []
    study = patrol.close()
    found = study.detections.select("round", "event", "time", "position", "born").collect()
    wanted = [(1, 3, 0, 20, 0), (1, 4, 1, 30, 0), (1, 1, 4, 60, 0), (2, 5, 5.5, 50, 1)]
    assert found.to_numpy() == pytest.approx(np.array(wanted))
    rounds = study.rounds.select("round", "time", "reported", "detected").collect()
    assert rounds.rows() == [(1, 0, 4, 3), (2, 4, 6, 1), (3, 6, 7, 0)]
    assert study.events.collect()["round"].to_list() == [1, 1, 1, 1, 2]
    assert study.summary().select("detected", "regret", "rounds").row(0) == (4, None, 3)


def test_a_sweep_finds_what_lies_at_a_place_when_it_passes():
    env, patrol = patrol_of()
    patrol.emit(30, lifetime=0.5)  # gone before it comes
    patrol.emit(40, lifetime=2.5)
    at(env, 2, lambda: patrol.emit([25, 50, 60], lifetime=math.inf))  # behind it, ahead, and at the end
    assert env.run(patrol.sweep(4)) == [40, 50, 60]
    assert env.run(patrol.sweep(4)) == [25]


def test_two_sweeps_that_are_out_at_once_do_not_both_find_an_event():
    env, patrol = patrol_of()
    patrol.emit(50, lifetime=100)
    slow = patrol.sweep(10)
    quick = patrol.sweep(1)
    env.run()
    assert (slow.value, quick.value) == ([], [50])
    assert patrol.close().rounds.collect()["round"].to_list() == [1, 2]


def test_a_repeated_sweep_finds_the_share_of_the_closed_form():
    env, patrol = patrol_of([(0, 1)], detection="0.4")
    rng = np.random.default_rng(1)

    def events():
        while True:
            yield env.timeout(rng.exponential(0.5))
            patrol.emit(rng.uniform(0, 100), lifetime=rng.exponential(15))

    def jeep():
        while True:
            yield patrol.sweep(3)
            yield env.timeout(7)

    env.process(events())
    env.process(jeep())
    env.run(until=10_000)
    stay = math.exp(-1 / 1.5)
    share = 0.4 * 1.5 * (1 - stay) / (1 - 0.6 * stay)
    assert patrol.close().summary()["detected"].item() == pytest.approx(20_000 * share, rel=0.03)


def test_an_interrupt_aborts_a_sweep_where_it_has_got_to():
    notes = []
    env, patrol = patrol_of(notes=notes, detection="1 - length/1e9")
    patrol.emit([25, 55])
    patrol.emit(50, lifetime=100)
    sweep = patrol.sweep(4)
    at(env, 1, sweep.interrupt)
    assert env.run(sweep) == [25]
    assert env.now == 1
    (report,) = reports(notes)
    assert (report.start, report.endpoint, report.planned) == pytest.approx((0.2, 0.3, 0.4))
    assert report.probability == pytest.approx(1 - 40e-9, abs=1e-12)
    assert env.run(patrol.sweep(4)) == [50]
    row = patrol.close().rounds.collect().row(0, named=True)
    assert (row["endpoint"], row["planned_length"], row["expected"]) == pytest.approx((30, 40, 1))
    assert row["probability"] == report.probability


def test_a_sweep_that_stops_at_a_find_past_the_join_of_a_loop_has_reached_it():
    env, patrol = patrol_of([(0.9, 0.3)], loop=True)
    patrol.emit([107.7, 25])
    sweep = patrol.sweep(0.7)
    patrol.found.callbacks.append(lambda _: sweep.interrupt())
    (found,) = env.run(sweep)
    endpoint = patrol.close().rounds.collect()["endpoint"].item()
    assert found == pytest.approx(7.7)
    assert found <= endpoint < 7.7001


def test_closing_aborts_the_sweeps_that_are_out_and_ends_the_patrol():
    env, patrol = patrol_of()
    patrol.emit([25, 55])
    sweep = patrol.sweep(4)
    env.run(until=2)
    study = patrol.close()
    assert study.rounds.select("endpoint", "detected").collect().row(0) == (40, 1)
    assert study.summary()["final_endpoint"].item() == pytest.approx(60)
    assert env.run(sweep) == [25]
    assert patrol.close() is study
    with pytest.raises(fppb.RunError, match="closed"):
        patrol.emit(1)


def test_a_teams_sweeps_take_the_stretches_of_one_plan_in_turn():
    notes = []
    env, patrol = patrol_of([(0, 0.5), (0.5, 1)], notes, searchers=2)
    patrol.emit([10, 50, 90])
    assert env.run(patrol.sweep()) == [10, 50]
    patrol.emit(70)
    assert [env.run(patrol.sweep()) for _ in range(3)] == [[90], [], [70]]
    assert [report.sweep for report in reports(notes)] == [1, 1, 2, 2]
    assert patrol.close().rounds.select("round", "searcher").collect().rows() == [
        (1, 1),
        (1, 2),
        (2, 1),
        (2, 2),
    ]


@pytest.mark.parametrize("with_timeout", [False, True])
def test_a_process_hears_of_every_find_when_it_is_made(with_timeout):
    env, patrol = patrol_of()
    heard = []

    def listener():
        while True:
            found = patrol.found
            yield found | env.timeout(100) if with_timeout else found
            heard.append((env.now, found.value))

    env.process(listener())
    patrol.emit([30, 30, 30, 60])
    patrol.sweep(4)
    env.run(until=10)
    assert heard == [(pytest.approx(1), 30)] * 3 + [(4, 60)]


def test_with_every_the_round_is_read_from_the_clock():
    notes = []
    env, patrol = patrol_of(notes=notes, every=12, cycle=2)
    for time in (1, 5, 40):
        at(env, time, lambda: (patrol.emit(30), patrol.sweep()))
    env.run()
    study = patrol.close()
    assert [note for note in notes if isinstance(note, int)] == [1, 1, 4]
    assert [(report.sweep, report.round) for report in reports(notes)] == [(1, 1), (2, 1), (3, 4)]
    for table in (study.rounds, study.detections):
        assert table.select("round", "searcher").collect().rows() == [(1, 1), (1, 2), (4, 1)]
    assert study.events.collect()["round"].to_list() == [1, 1, 4]


def test_the_policy_may_be_told_another_detection_function_or_none():
    notes = []
    env, patrol = patrol_of(notes=notes, assumed_detection="unknown")
    env.run(patrol.sweep())
    study = patrol.close()
    assert math.isnan(reports(notes)[0].probability)
    assert study.rounds.collect()["probability"].item() == study.detection()(0.4) == 1


def test_a_warm_start_is_learnt_first_and_kept_as_evidence():
    pl.DataFrame({"round": np.arange(200) // 10 + 1, "km": np.linspace(70, 80, 200)}).write_csv("log.csv")
    notes = []
    env, patrol = patrol_of(notes=notes, start=0, warm_start="log.csv", detection="exp(-length/20)", every=1)
    assert sum(len(report.positions) for report in reports(notes)) == 200
    env.run(patrol.sweep())
    (stretch,) = fppb.advise(patrol.close().path).to_dict()["stretches"]
    assert (stretch["start"], stretch["end"]) == pytest.approx((70, 80), abs=1)


def test_a_patrol_that_keeps_the_papers_time_writes_the_tables_of_a_run():
    def crossings(env, rng, emit):
        while True:
            yield env.timeout(rng.exponential(0.2))
            emit(rng.triangular(0, 0, 1))

    made = run(scenario(events={"process": crossings}, rounds=60, seed=3), policies=["thompson"])
    env = simpy.Environment()
    patrol = fppb.Patrol(env, "exp(-y)", seed=3)
    for time, position in made.events.select("time", "position").collect().rows():
        at(env, time, lambda position=position: patrol.emit(position))
    env.run(until=1)
    for _ in range(60):
        env.run(patrol.sweep())
    study = patrol.close()
    for table in ("events", "rounds", "detections", "curves"):
        ours, theirs = (collected(each.table(table)) for each in (study, made))
        assert_frame_equal(
            *(rows.drop("regret", "best_endpoint", "reacts_to", strict=False) for rows in (ours, theirs))
        )


def test_events_off_the_line_are_dropped_and_counted(caplog):
    env, patrol = patrol_of()
    patrol.emit([-1, 101, 50])
    env.run(patrol.sweep())
    patrol.emit(200)
    assert patrol.close().curves.collect()["dropped"].item() == 3
    assert "emitted 3 events off the line" in caplog.text


def test_a_study_is_replaced_only_on_request_and_only_at_the_close():
    env, patrol = patrol_of(out="mine")
    env.run(patrol.sweep())
    patrol.close()
    with pytest.raises(fppb.InputError, match="overwrite=True"):
        patrol_of(out="mine")
    _, again = patrol_of(out="mine", overwrite=True)
    assert fppb.Study("mine").rounds.collect().height == 1
    assert again.close().rounds.collect().height == 0
    Path("notes").mkdir()
    Path("notes/mine.txt").touch()
    with pytest.raises(fppb.InputError, match="not empty"):
        patrol_of(out="notes", overwrite=True)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: fppb.Patrol("exp(-f)"), "simpy.Environment"),
        (lambda: patrol_of(detection=None), "true detection function"),
        (lambda: patrol_of(detection="unknown"), "assumed_detection"),
        (lambda: fppb.Patrol(simpy.Environment(), "1", policy="oracle"), "oracle needs the true intensity"),
        (lambda: patrol_of(state="folder"), "with out"),
        (lambda: patrol_of(every="1d"), "on the model's clock"),
        (lambda: patrol_of(cycle="1w"), "cycle"),
        (lambda: patrol_of()[1].emit(math.nan), "no place"),
        (lambda: patrol_of()[1].emit("km 4"), "emit takes a position"),
        (lambda: patrol_of()[1].emit(4, lifetime=-1), "lifetime is -1"),
        (lambda: patrol_of()[1].sweep(math.inf), "duration is inf"),
        (lambda: patrol_of()[1].sweep(speed=0), "above 0"),
        (lambda: patrol_of()[1].sweep(1, speed=1), "not both"),
        (lambda: patrol_of([(0.6, 0.2)])[1].sweep(), "Following chose"),
    ],
)
def test_a_mistake_is_explained(mistake, message):
    with pytest.raises(fppb.InputError, match=message):
        mistake()


def test_a_long_patrol_keeps_little_in_memory_and_loses_no_row(monkeypatch):
    monkeypatch.setattr(patrol_module, "_PLANS_AT_A_TIME", 50)
    monkeypatch.setattr(parts.PartWriter.__init__, "__defaults__", (500,))
    env, patrol = patrol_of()
    sizes = []
    for _ in range(3):
        for _ in range(300):
            patrol.emit([10.0, 30.0, 40.0], lifetime=2)
            env.run(patrol.sweep())
        sizes.append(len(patrol._ground.lingering) + len(patrol._emitter.rows))
    study = patrol.close()
    assert max(sizes) < 200
    assert study.detections.collect().height == study.summary()["detected"].item() == 1800


@pytest.mark.slow
def test_the_example_with_shifts_and_breakdowns_learns_each_shifts_place():
    example = runpy.run_path(str(ROOT / "examples/shared_vehicle.py"))
    day, night = example["by_shift"](example["simulate"]()).to_dicts()
    assert 300 < day["sweeps"] < 365
    assert day["aborted"] > 3
    assert day["usual_start"] < 25 < 55 < night["usual_start"]


def test_its_study_is_analysed_advised_on_replayed_and_reported():
    env, patrol = patrol_of([(0.1, 0.5)], detection="exp(-length/50)")
    rng = np.random.default_rng(1)
    for day in range(60):
        patrol.emit(rng.uniform(20, 30, 5))
        patrol.emit(25, lifetime=math.inf)
        sweep = patrol.sweep(4)
        if day % 2:
            at(env, 3, sweep.interrupt)
        env.run(until=env.now + 24)
    patrol.emit(25)
    study = patrol.close()
    found = study.detections.collect().height
    assert analysis.outcomes(study).lazy().filter(outcome="found").collect().height == found
    assert analysis.detection_delays(study.events, study.detections).collect()["found"].item() == found
    advice = fppb.advise(study.path)
    assert advice.reward == pytest.approx(found / 60 * math.exp(30 / 50), rel=0.03)
    replayed = fppb.replay(study.path, detection="1", policies=["fixed"], jobs=1)
    assert replayed.summary()["detected"].item() == 360
    assert "Run your SimPy model again" in analysis.write_report(study).read_text()


@pytest.mark.filterwarnings("error")
def test_a_patrol_that_never_swept_has_a_report_and_no_advice():
    _, patrol = patrol_of()
    patrol.emit(25)
    study = patrol.close()
    assert analysis.write_report(study).exists()
    with pytest.raises(fppb.InputError, match="no sweeps"):
        fppb.advise(study.path)
