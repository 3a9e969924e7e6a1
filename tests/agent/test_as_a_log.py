"""An agent's folder, read by `advise` and by the agent that succeeds it."""

import asyncio

import polars as pl
import pytest
from helpers import ROOT

import fppb_stream as fppb
from fppb_stream import SyncAgent

LINE = {"start": 0, "end": 60}
EVERY_EVENT = ROOT / "scenarios/simulated-roadkill.csv", {}
SWEPT = ROOT / "scenarios/simulated-patrols.csv", {"swept": "Turned at"}


def patrol(sweeps, **keys):
    async def work():
        async with fppb.Agent("exp(-1.5*f)", state="old", **LINE | keys) as agent:
            for _ in range(sweeps):
                await agent.tell((await agent.ask()).id, [5], endpoint=30)

    asyncio.run(work())


@pytest.mark.parametrize(("log", "flags"), [EVERY_EVENT, SWEPT])
def test_a_warm_start_is_evidence_through_every_generation(log, flags, talk):
    patrol(0, warm_start=fppb.read_log(log, **LINE, **flags), unit="km")
    talk(["--state", "new", "--warm-start", "old"])
    first = fppb.advise(log, detection="exp(-1.5*f)", **LINE, **flags)
    for folder in ("old", "new"):
        later = fppb.advise(folder)
        assert (later.rounds, later.unit) == (365, "km")
        assert (later.endpoint, later.reward, later.gain) == pytest.approx(
            (first.endpoint, first.reward, first.gain)
        )


def test_since_chooses_by_the_dates_that_the_warm_start_had():
    patrol(3, warm_start=fppb.read_log(SWEPT[0], **LINE, **SWEPT[1]))
    dates = fppb.read_log(SWEPT[0], **LINE, **SWEPT[1]).dates
    assert fppb.advise("old").rounds == 368
    assert fppb.advise("old", since=str(dates[-10])[:10]).rounds == 13
    with pytest.raises(fppb.InputError, match="no sweeps in those dates"):
        fppb.advise("old", since="2199-01-01")


@pytest.mark.parametrize("calendar", [{}, {"every": "1h", "timezone": "Asia/Tokyo"}])
def test_since_with_an_offset_is_one_moment(calendar):
    with SyncAgent("exp(-1.5*f)", state="old", **LINE, **calendar) as agent:
        for hour in range(10):
            agent.record(0, 60, [5], time=f"2024-05-01T{hour:02}:00Z")
    assert fppb.read_log("old", since="2024-05-01T08:00+02:00").rounds == 4


def test_the_next_sweep_is_the_agents_own_policys():
    patrol(3, policy="fixed:endpoint=42")
    assert fppb.advise("old").next_sweep == 42 and fppb.advise("old", policy="fixed").next_sweep == 60


@pytest.mark.parametrize(("start", "end"), [(60, 0), (-10, 60), (0, 20), (30, 0)])
def test_sweeps_are_not_moved_onto_ground_that_they_never_covered(start, end):
    patrol(3)
    with pytest.raises(fppb.InputError, match="do not fit"):
        fppb.advise("old", detection="exp(-f)", start=start, end=end)
    assert fppb.advise("old", detection="1", start=2, end=90).covered_to == pytest.approx(30)


def test_another_unit_is_refused():
    patrol(0, unit="km")
    with pytest.raises(fppb.InputError, match="another unit"):
        patrol(0, unit="miles")


def first_answers(**keys):
    with SyncAgent(**keys) as agent:
        return repr([agent.status(), agent.ask()])


def test_a_frame_a_path_or_a_study_serves_as_a_warm_start():
    keys = LINE | {"detection": "exp(-1.5*f)"}
    frame = pl.DataFrame({"date": ["2024-05-01", "2024-05-01", "2024-05-09"], "km": [12.5, 3, 20]})
    frame.write_csv("log.csv")
    expected = first_answers(**keys, warm_start=fppb.read_log("log.csv", **LINE), state="old")
    for log in (frame, frame.lazy(), frame.to_arrow(), "log.csv"):
        assert first_answers(**keys, warm_start=log) == expected
    assert first_answers(warm_start=fppb.Study("old")) == expected
    with pytest.raises(fppb.InputError, match="is not a log"):
        SyncAgent(**keys, warm_start=3)


def test_a_warm_start_may_have_stretches_if_the_agent_may():
    rows = {"day": [1, 1, 2], "from": [40, 0, 50], "to": [50, 10, 5], "km": [45, None, 55]}
    log = fppb.read_log(pl.DataFrame(rows), round="day", swept="to", swept_from="from", loop=True, **LINE)
    keys = {"detection": "1 - f", "warm_start": log}
    with pytest.raises(fppb.InputError, match="--loop"):
        first_answers(**keys, free_start=True)
    assert first_answers(**keys, loop=True, state="old") == first_answers(**keys, loop=True)
    again = fppb.read_log("old")
    assert (again.starts.tolist(), again.periods.tolist()) == (log.starts.tolist(), log.periods.tolist())
    straight = fppb.read_log(pl.DataFrame(rows)[:2], round="day", swept="to", swept_from="from", **LINE)
    with pytest.raises(fppb.InputError, match="--free-start"):
        first_answers(detection="1 - f", warm_start=straight)
