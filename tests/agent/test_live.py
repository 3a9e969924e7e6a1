import asyncio
import itertools
import shutil
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from helpers import run, scenario

import fppb_stream as fppb
from fppb_stream.support import limits

ROAD = {"detection": "exp(-f)", "start": 0, "end": 120}


@pytest.fixture(params=[None, "state"])
async def agent(request):
    async with fppb.Agent(**ROAD, state=request.param) as live:
        yield live


async def trickle(positions, then=None):
    for position in positions:
        await asyncio.sleep(0)
        yield position
    if then:
        await then()


@pytest.mark.parametrize(
    "policy", ["thompson", "cif-ucb:horizon=300,lipschitz=20,max_rate=20,confidence=0.5"]
)
async def test_it_is_the_agent_of_the_simulation(policy):
    study = run(scenario(), policies=[policy])
    found = study.detections.collect()
    async with fppb.Agent("exp(-y)", policy=policy) as live:
        for number, endpoint in study.rounds.select("round", "endpoint").collect().rows():
            assert await live.ask() == (number, endpoint)
            await live.tell(number, found.filter(round=number)["position"])
        assert live.status() == (300, found.height, 0, pytest.approx(0.586, abs=0.1))


async def test_many_sweeps_stream_back_at_once_in_any_order(agent):
    sweeps = await asyncio.gather(*(agent.ask() for _ in range(20)))
    assert [sweep.id for sweep in sweeps] == list(range(1, 21)) and agent.pending() == sweeps
    await asyncio.gather(*(agent.tell(sweep.id, trickle(range(20 - sweep.id))) for sweep in sweeps))
    assert agent.status()[:3] == (20, 190, 0)


async def test_a_stream_is_pulled_no_faster_than_it_is_taken_and_blocks_nobody(agent):
    queue, sweep = asyncio.Queue(1), await agent.ask()

    async def drained():
        while (position := await queue.get()) is not None:
            yield position

    telling = asyncio.create_task(agent.tell(sweep.id, drained()))
    for position in range(50):
        await queue.put(position)
    assert (await agent.ask()).id == 2 and agent.status().detections == 0
    await queue.put(None)
    assert await telling and agent.status().detections == 50


@pytest.mark.parametrize(("then", "total"), [(None, 3), ([3], 4), ([2, 1, 2, 3], 4)])
async def test_a_stream_that_fails_or_times_out_keeps_what_it_brought_and_a_retry_counts_once(
    agent, then, total
):
    async def fail():
        raise ConnectionError

    sweep = await agent.ask()
    with pytest.raises(ConnectionError):
        await agent.tell(sweep.id, trickle([1, 2], fail))
    assert agent.pending()[0].positions == [1, 2]

    async def hang():
        deadline.reschedule(0)
        await asyncio.Event().wait()

    with pytest.raises(TimeoutError):
        async with asyncio.timeout(None) as deadline:
            await agent.tell(sweep.id, trickle([1, 2, 2], hang))
    assert agent.pending()[0].positions == [1, 2, 2]
    assert await agent.tell(sweep.id, then)
    assert agent.status()[:3] == (1, total, 0)


async def test_a_stream_that_waits_has_its_finds_on_the_disk():
    async def copy():
        await asyncio.sleep(0)
        shutil.copytree("state", "killed")

    async with fppb.Agent(**ROAD, state="state") as agent:
        await agent.tell((await agent.ask()).id, trickle([4, 5], copy))
    async with fppb.Agent(state="killed") as agent:
        assert agent.pending()[0].positions == [4, 5]


@pytest.mark.parametrize(("bad", "cause"), [("x", "finite number"), (500, "past the sweep's endpoint")])
async def test_a_bad_position_in_a_stream_costs_no_other(agent, bad, cause):
    for positions in (trickle([1, bad, 2]), iter([1, bad, 2])):
        sweep = await agent.ask()
        with pytest.raises(fppb.InputError, match=cause):
            await agent.tell(sweep.id, positions)
        assert agent.pending()[-1].positions == [1, 2]


async def test_a_record_whose_positions_never_end_is_refused_at_the_limit(agent, monkeypatch):
    monkeypatch.setattr(limits, "EVENTS_PER_ROUND", 5)
    positions = itertools.repeat(1, 100)
    with pytest.raises(fppb.InputError, match="limit of 5 detections"):
        await agent.record(0, 50, trickle(positions))
    assert len(list(positions)) == 94


async def test_a_repeat_counts_once_and_a_different_result_is_an_error(agent):
    sweep = await agent.ask()
    assert await asyncio.gather(*(agent.tell(sweep.id, trickle(p)) for p in ([1, 2], [2.0, 1.0]))) == [
        True,
        False,
    ]
    for positions, endpoint in (([1], None), ([1, 2], 50)):
        with pytest.raises(fppb.InputError, match="different result"):
            await agent.tell(sweep.id, positions, endpoint=endpoint)
    assert agent.status()[:2] == (1, 2)


async def test_a_sweep_may_end_elsewhere_or_be_cancelled():
    async with fppb.Agent("exp(-f)", start=100, end=0, policy="fixed:endpoint=50", state="state") as live:
        first, second, third = [(await live.ask()).id for _ in range(3)]
        await live.tell(second, [100, 10], endpoint=10)
        await live.tell(first, [], endpoint=100)
        assert [await live.cancel(third), await live.cancel(third)] == [True, False]
        with pytest.raises(fppb.InputError, match="cancelled"):
            await live.tell(third, [])
        rounds = fppb.Study("state").rounds.collect()  # the journal's tail
        assert rounds.select("round", "endpoint", "probability").rows() == [
            (2, 10, pytest.approx(np.exp(-0.9))),
            (1, 100, 1),
        ]
    assert pl.scan_ipc("state/detections/*.arrow").collect()["position"].to_list() == [100, 10]


async def test_a_warm_start_is_kept_and_picks_the_advised_sweep():
    study = run(scenario(), policies=["fixed"])
    async with fppb.Agent("exp(-y)", state="state", warm_start=fppb.read_log(study.path)) as live:
        assert live.status().sweeps == 0
    async with fppb.Agent(state="state") as live:
        assert (await live.ask()).endpoint == fppb.advise(study.path).next_sweep < 0.8


async def test_cif_ucb_needs_its_horizon_and_bounds():
    with pytest.raises(fppb.InputError, match="needs horizon and lipschitz and max_rate"):
        await fppb.Agent(**ROAD, policy="cif-ucb", state="state").ask()
    assert not Path("state").exists()
