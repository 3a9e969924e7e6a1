import asyncio
import errno
import io
import json
import os
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from helpers import run, scenario

import fppb_stream as fppb
from fppb_stream.agent.protocol import serve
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


async def test_a_stream_that_fails_or_is_cancelled_changes_nothing(agent):
    async def fail():
        raise ConnectionError

    sweep, before = await agent.ask(), agent.status()
    with pytest.raises(ConnectionError):
        await agent.tell(sweep.id, trickle([1, 2], fail))
    with pytest.raises(TimeoutError):
        await asyncio.wait_for(agent.tell(sweep.id, trickle([1, 2], asyncio.Event().wait)), 0.01)
    assert agent.status() == before and await agent.tell(sweep.id, [3])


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


async def converse(agent, *lines):
    replies = io.BytesIO()
    await serve(
        agent,
        io.BytesIO(b"\n".join(line if isinstance(line, bytes) else line.encode() for line in lines)),
        replies,
    )
    return [json.loads(line) for line in replies.getvalue().splitlines()]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("{", "bad JSON"),
        (b"\xff\xfe", "bad JSON"),
        ("[1]", "JSON object"),
        ('{"op": "aks"}', "did you mean 'ask'"),
        ('{"op": "tell", "sweep": 9, "positions": []}', "unknown sweep 9"),
        ('{"op": "tell", "sweep": true, "positions": []}', "sweep is True"),
        ('{"op": "tell", "sweep": 1}', "needs positions"),
        ('{"op": "tell", "sweep": 1, "positions": [], "endpont": 3}', "did you mean 'endpoint'"),
        ('{"op": "tell", "sweep": 1, "positions": "12"}', "list of numbers"),
        ('{"op": "tell", "sweep": 1, "positions": [[1]]}', "finite number"),
        ('{"op": "tell", "sweep": 1, "positions": [NaN]}', "NaN"),
        ('{"op": "tell", "sweep": 1, "positions": [1e999]}', "finite number"),
        ('{"op": "tell", "sweep": 1, "positions": [-1]}', "off the line"),
        ('{"op": "tell", "sweep": 1, "positions": [60], "endpoint": 50}', "past the sweep's endpoint"),
        ('{"op": "tell", "sweep": 1, "positions": [], "endpoint": 500}', "off the line"),
        pytest.param("[" * 100_000, "nested too deeply", id="deep"),
        pytest.param("1" * 300_000, "too long", id="long"),
    ],
)
async def test_a_bad_request_gets_its_cause_and_changes_nothing(agent, line, cause, monkeypatch):
    monkeypatch.setattr(limits, "REQUEST_BYTES", 200_000)
    good = '{"op": "tell", "sweep": 1, "positions": [3]}'
    _, before, reply, after, told = await converse(
        agent, '{"op": "ask"}', '{"op": "status"}', line, '{"op": "status"}', good
    )
    assert cause in reply["error"] and before == after and told == {"ok": True, "sweep": 1}


async def test_a_full_disk_is_an_error_reply_and_no_sweep_is_lost(monkeypatch):
    def half_then_full(descriptor, data, write=os.write):
        write(descriptor, data[: len(data) // 2])
        raise OSError(errno.ENOSPC, "No space left on device")

    requests = [
        r
        for n in range(1, 9)
        for r in ('{"op": "ask"}', f'{{"op": "tell", "sweep": {n}, "positions": [0.1, 0.2]}}')
    ]
    async with fppb.Agent(**ROAD) as calm, fppb.Agent(**ROAD, state="state") as troubled:
        for request in requests:
            with monkeypatch.context() as patch:
                patch.setattr(os, "write", half_then_full)
                assert "No space left" in (await converse(troubled, request))[0]["error"]
            assert await converse(troubled, request) == await converse(calm, request)
    assert fppb.Study("state").rounds.collect().height == 8
