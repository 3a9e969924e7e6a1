"""An agent with `every` takes its rounds from the time."""

from datetime import UTC, date, datetime, timedelta

import numpy as np
import polars as pl
import pytest
from agent.patrols import ROAD

import fppb_stream as fppb
from fppb_stream import SyncAgent
from fppb_stream.model import round_clock

SHIFTS = {"every": "8h", "day_starts": "06:00", "timezone": "Europe/London"}


def day(number):
    """Day 1 is a Wednesday."""
    return date(2024, 5, 1) + timedelta(number - 1)


@pytest.mark.parametrize(
    ("calendar", "times", "rounds"),
    [
        ({"every": "1d"}, ["2024-05-01T23:59", "2024-05-02", "2024-05-09T23:30-03:00"], [1, 2, 9]),
        ({"every": "1d", "timezone": "UTC"}, ["2024-05-01", "2024-05-09T23:30-03:00"], [1, 10]),
        ({"every": "1d", "day_starts": "6:00"}, ["2024-05-01", "2024-05-02T05:59", "2024-05-02"], [1, 1, 2]),
        ({"every": "1w"}, ["2024-05-05", "2024-05-06", "2024-04-28"], [1, 2, 0]),
        ({"every": "1q"}, ["2024-02-29", "2024-03-31", "2024-04-01", "2025-01-01"], [1, 1, 2, 5]),
        # The clocks go forward in this night, so its shift ends at 05:00 UTC.
        (
            SHIFTS,
            ["2024-03-30T22:00Z", "2024-03-31T04:59Z", "2024-03-31T05:00Z", "2024-03-31T14:00"],
            [1, 1, 2, 3],
        ),
        ({"every": 24}, [50, 71.9, 72, 240], [1, 1, 2, 9]),
        ({"every": 0.1}, [0, 0.3, 0.7], [1, 4, 8]),
    ],
)
def test_the_round_of_a_time_is_the_same_after_a_restart(calendar, times, rounds):
    made = []
    for time in times:
        with SyncAgent(**ROAD | calendar, state="state") as agent:
            made.append(agent.ask(time=time))
            agent.tell(made[-1].id, [0])
    assert [sweep.round for sweep in made] == rounds
    stored = fppb.Study("state").rounds.collect()
    assert stored["round"].to_list() == rounds
    assert stored.select("round", "searcher").n_unique() == len(rounds)
    assert fppb.read_log("state").evidence.rounds.tolist() == sorted(round - min(rounds) for round in rounds)


def test_with_no_time_the_round_is_that_of_the_wall_clock(monkeypatch, talk):
    flags = ["--state", "state", "--detection", "1", "--every", "1d"]
    for hour, round in ((5, 1), (23, 1), (24 * 3, 4)):
        now = datetime(2024, 5, 1, tzinfo=UTC) + timedelta(hours=hour)
        monkeypatch.setattr(round_clock, "time_ns", lambda now=now: int(now.timestamp()) * 10**9)
        assert talk(flags, {"op": "ask"})[0]["round"] == round
        flags = flags[:2]


def test_plans_are_the_rounds_until_ones_own_clock_is_first_read():
    with SyncAgent(**ROAD, every=24) as agent:
        assert [agent.ask(time=time).round for time in (None, None, 100, 150)] == [1, 2, 3, 5]
        with pytest.raises(fppb.InputError, match="give time as a number"):
            agent.ask()


@pytest.mark.parametrize("keys", [{"policy": "thompson:half_life=1"}, {"mean_lifetime": 2, "searchers": 2}])
def test_sweeps_that_are_years_apart_and_out_of_order_leave_a_sound_plan(keys):
    with SyncAgent(**ROAD | keys, every="1h") as agent:
        for year in (2020, 2030, 2000, 2030, 2031):
            agent.record(0, 120, [20, 21, 22], time=f"{year}-01-01")
            sweep = agent.ask(time=f"{year}-01-02")
            assert 0 <= sweep.start <= sweep.endpoint <= 120
        assert 0 < sum(best["reward"] for best in agent.status().best_stretches) < 100


def test_a_tell_moves_a_sweep_that_was_asked_for_with_no_time():
    with SyncAgent(**ROAD, every="1d", state="state") as agent:
        for number in (1, 4):
            agent.tell(agent.ask().id, time=day(number))
    assert fppb.read_log("state").dates.astype("datetime64[D]").tolist() == [day(1), day(4)]
    assert fppb.read_log("state").evidence.rounds.tolist() == [0, 3]


@pytest.mark.parametrize("keys", [{"mean_lifetime": 20}, {"policy": "thompson:half_life=4"}])
def test_a_day_with_no_patrol_needs_no_cancelled_sweep(keys):
    found = {1: [5, 10], 2: [12], 9: [50, 55, 58], 20: [52, 57]}
    with (
        SyncAgent(**ROAD | keys, every="1d", state="dated") as dated,
        SyncAgent(**ROAD | keys, state="counted") as counted,
    ):
        for number in range(1, 21):
            sweep = counted.ask()
            if number in found:
                counted.tell(sweep.id, found[number], endpoint=60)
                dated.record(0, 60, found[number], time=day(number))
            else:
                counted.cancel(sweep.id)
        assert repr(dated.status()) == repr(counted.status())
    assert fppb.advise("dated").reward == pytest.approx(fppb.advise("counted").reward)


def test_a_new_round_drops_what_is_left_of_a_teams_plan():
    with SyncAgent(**ROAD, searchers=2, every="1d") as agent:
        sweeps = [agent.ask(time=day(number)) for number in (1, 2, 2, 2)]
    assert [(sweep.round, sweep.searcher) for sweep in sweeps] == [(1, 1), (2, 1), (2, 2), (2, 1)]


class Weekly:
    def start(self, problem, rng):
        self.problem = problem

    def choose(self, round):
        return (self.problem.phase(round) + 1) / 10

    def learn(self, report):
        pass


def test_a_week_begins_on_monday_whenever_the_agent_does():
    for number, phase in ((1, 3), (5, 7), (6, 1)):
        keys = {"every": "1d", "cycle": "1w"} if number == 1 else {}
        with SyncAgent("1", **keys, policy=Weekly(), state="state") as agent:
            assert agent.ask(time=day(number)).endpoint == pytest.approx(phase / 10)


def weekends_elsewhere(days):
    return [(day(number), 100 if day(number).weekday() > 4 else 20) for number in days for _ in range(3)]


@pytest.mark.parametrize("source", ["records", "log", "folder"])
def test_the_phases_of_what_came_before_line_up_with_the_calendar(source):
    keys = ROAD | {"detection": "exp(-length/20)", "free_start": True, "every": "1d", "cycle": "1w"}
    events = weekends_elsewhere(range(1, 60))
    if source == "log":
        keys["warm_start"] = pl.DataFrame(events, schema=["date", "km"], orient="row")
    with SyncAgent(**keys, state="state") as agent:
        for when, km in events[::3] * (source != "log"):
            agent.record(10, 110, [km] * 3, time=when)
    with SyncAgent(**{"warm_start" if source == "folder" else "state": "state"}) as agent:
        agent.cancel(agent.ask(time=day(100)).id)
        for when, km in weekends_elsewhere(range(101, 108))[::3]:
            (best,) = agent.status(time=when).best_stretches
            assert best["start"] <= km <= best["end"]


def test_a_folder_keeps_the_gap_after_its_warm_start():
    log = pl.DataFrame({"date": [day(1), day(3)], "km": [5, 6]})
    with SyncAgent(**ROAD, every="1d", warm_start=log, state="state") as agent:
        agent.record(0, 50, [7], time=f"{day(10)}T15:00")
        agent.record(0, 50, [8], time=day(2))
    history = fppb.read_log("state")
    assert history.audit.period == "1d"
    assert history.evidence.rounds.tolist() == [0, 1, 1, 2, 9]
    assert history.dates.astype("datetime64[D]").tolist() == [day(number) for number in (1, 2, 2, 3, 10)]
    assert history.evidence.positions * 120 == pytest.approx([5, 8, 6, 7])
    assert np.diff(history.evidence.offsets).tolist() == [1, 0, 1, 1, 1]


@pytest.mark.parametrize("keys", [{"every": "1d"}, {"every": 24, "searchers": 2}, {}])
def test_the_report_reads_a_folder_with_every_kind_of_request(keys, cli):
    def time(number):
        return day(number) if keys.get("every") == "1d" else 24.0 * number

    with SyncAgent(**ROAD | keys, state="state") as agent:
        for number in (5, 5, 9, 10):
            sweep = agent.ask(time=time(number))
            agent.detect(sweep.id, sweep.start, time=time(number), attributes={"species": "fox"})
            agent.tell(sweep.id, endpoint=(sweep.start + sweep.endpoint) / 2, aborted=True)
        agent.tell(agent.record(0, 60, [3, 4], time=time(1)).id, [5], replace=True)
    assert fppb.read_log("state").audit.events == 5
    assert fppb.advise("state").rounds == (4 if "searchers" in keys else 5)
    assert cli("report", "state").status == 0


@pytest.mark.parametrize(
    ("keys", "time", "cause"),
    [
        ({"every": "1d"}, 5, "ISO 8601"),
        ({"every": 24}, "2024-05-01", "as a number"),
        ({"every": "often"}, None, "not a period"),
        ({"every": "1d", "timezone": "Mars"}, None, "not a time zone"),
        ({"day_starts": "06:00"}, None, "add --every"),
        ({"cycle": "1w"}, None, "needs rounds with dates"),
    ],
)
def test_a_mistake_in_the_calendar_is_named(keys, time, cause):
    with pytest.raises(fppb.InputError, match=cause):
        SyncAgent(**ROAD | keys).ask(time=time)


@pytest.mark.parametrize("change", [{"every": "2d"}, {"timezone": "Asia/Tokyo"}, {"cycle": 3}])
def test_a_restart_may_not_change_the_calendar(change):
    with SyncAgent(**ROAD, every="1d", state="state"):
        pass
    with SyncAgent(state="state", every="24h"):
        pass
    with pytest.raises(fppb.InputError, match=r"another (calendar|cycle)"):
        SyncAgent(state="state", **change).status()


def starts_by_phase(advice):
    return {entry["label"]: round(entry["stretches"][0]["start"], -1) for entry in advice.roster}


def test_the_advice_for_an_agent_with_a_cycle_is_a_roster_of_its_shifts():
    with SyncAgent(
        **ROAD | SHIFTS | {"detection": "exp(-8*f)"}, free_start=True, cycle="1d", state="state"
    ) as agent:
        for number in range(1, 31):
            for hour, km in ((15, 20), (23, 80), (7, 20)):
                agent.record(0, 120, [km, km + 1], time=f"{day(number + (hour == 7))}T{hour:02}:00")
    starts = starts_by_phase(fppb.advise("state"))
    assert starts == {"06:00–14:00": 20, "14:00–22:00": 20, "22:00–06:00": 80}


@pytest.mark.parametrize("keys", [{}, {"every": "1w"}, SHIFTS])
def test_flags_put_the_dated_sweeps_of_a_folder_in_other_rounds(keys):
    with SyncAgent(**ROAD | keys, state="state") as agent:
        for km, time in enumerate(["2024-05-03T21:30Z", "2024-05-01T05:00Z", "2024-05-01T04:59Z"]):
            agent.record(0, 50, [km], time=time)
    history = fppb.read_log("state", **SHIFTS)
    assert history.evidence.rounds.tolist() == [0, 1, 9]
    assert history.evidence.positions * 120 == pytest.approx([2, 1, 0])
    assert history.dates.tolist() == [
        datetime(2024, 4, 30, 22),
        datetime(2024, 5, 1, 6),
        datetime(2024, 5, 3, 22),
    ]
    with pytest.raises(fppb.InputError, match="give --every"):
        fppb.read_log("state", every=24)


def test_days_of_every_event_are_not_taken_for_weeks():
    log = pl.DataFrame({"date": [day(1), day(3)], "km": [5, 6]})
    with pytest.raises(fppb.InputError, match="cannot be made rounds of 1w"):
        SyncAgent(**ROAD, every="1w", warm_start=fppb.read_log(log, start=0, end=120)).ask()
    with SyncAgent(**ROAD, warm_start=log, state="state"):
        pass
    with pytest.raises(fppb.InputError, match="cannot be made rounds of 1w"):
        fppb.read_log("state", every="1w")
    with pytest.raises(fppb.InputError, match="cannot be made rounds of 1w"):
        SyncAgent(every="1w", warm_start="state").ask()
