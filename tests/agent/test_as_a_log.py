"""An agent's folder, read by `advise` and by the agent that succeeds it."""

import asyncio
import subprocess

import pytest
from helpers import FPPB, ROOT

import fppb_stream as fppb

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
def test_a_warm_start_is_evidence_through_every_generation(log, flags):
    patrol(0, warm_start=fppb.read_log(log, **LINE, **flags), unit="km")
    subprocess.run([*FPPB, "agent", "--state", "new", "--warm-start", "old"], input="", check=True, text=True)
    first = fppb.advise(log, detection="exp(-1.5*f)", **LINE, **flags)
    for folder in ("old", "new"):
        later = fppb.advise(folder)
        assert (later.rounds, later.unit) == (365, "km")
        assert (later.endpoint, later.reward, later.gain) == pytest.approx(
            (first.endpoint, first.reward, first.gain)
        )


def test_since_leaves_out_the_warm_start():
    patrol(3, warm_start=fppb.read_log(SWEPT[0], **LINE, **SWEPT[1]))
    assert (fppb.advise("old").rounds, fppb.advise("old", since="2020-01-01").rounds) == (368, 3)
    with pytest.raises(fppb.InputError, match="no sweeps in those dates"):
        fppb.advise("old", since="2199-01-01")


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
