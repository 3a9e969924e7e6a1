import errno
import io
import json
import os

import pytest

import fppb_stream as fppb
from fppb_stream import SyncAgent
from fppb_stream.agent.protocol import serve
from fppb_stream.support import limits

ROAD = {"detection": "exp(-f)", "start": 0, "end": 120}


@pytest.fixture(params=[None, "state"])
def agent(request):
    with SyncAgent(**ROAD, state=request.param) as live:
        yield live


def converse(agent, *lines):
    replies = io.BytesIO()
    serve(
        agent.answer,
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
        ('{"op": "tell"}', "needs sweep"),
        ('{"op": "tell", "sweep": 1, "positions": null}', "list of numbers"),
        ('{"op": "tell", "sweep": 1, "aborted": true}', "needs the endpoint"),
        ('{"op": "tell", "sweep": 1, "replace": "yes"}', "true or false"),
        ('{"op": "tell", "sweep": 1, "time": "yesterday"}', "ISO 8601"),
        ('{"op": "tell", "sweep": 1, "time": true}', "ISO 8601"),
        ('{"op": "ask", "time": NaN}', "finite number"),
        ('{"op": "ask", "time": "0001-01-01T00:00+05:00"}', "ISO 8601"),
        ('{"op": "ask", "key": ""}', "some text"),
        ('{"op": "ask", "key": "\\ud800"}', "some text"),
        pytest.param(json.dumps({"op": "ask", "key": "k" * 257}), "256 characters", id="key"),
        ('{"op": "detect", "sweep": 1}', "needs position"),
        ('{"op": "detect", "sweep": 1, "position": 121}', "past the sweep's endpoint"),
        ('{"op": "detect", "sweep": 1, "position": "3"}', "finite number"),
        ('{"op": "detect", "sweep": 2, "position": 3}', "unknown sweep 2"),
        ('{"op": "detect", "sweep": 1, "position": 3, "id": 1.5}', "whole number"),
        ('{"op": "detect", "sweep": 1, "position": 3, "attributes": "deer"}', "should be an object"),
        ('{"op": "detect", "sweep": 1, "position": 3, "attributes": {"kg": NaN}}', "as JSON"),
        ('{"op": "detect", "sweep": 1, "position": 3, "attributes": {"a": "\\udc00"}}', "as JSON"),
        pytest.param(
            json.dumps({"op": "detect", "sweep": 1, "position": 3, "attributes": {"a": "é" * 2048}}),
            "4,096 bytes",
            id="attributes",
        ),
        ('{"op": "record", "positions": []}', "needs endpoint"),
        ('{"op": "record", "endpoint": 20, "positions": [30]}', "past the sweep's endpoint"),
        ('{"op": "record", "start": 5, "endpoint": 20}', "--free-start"),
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
def test_a_bad_request_gets_its_cause_and_changes_nothing(agent, line, cause, monkeypatch):
    monkeypatch.setattr(limits, "REQUEST_BYTES", 200_000)
    good = '{"op": "tell", "sweep": 1, "positions": [3]}'
    _, before, reply, after, told = converse(
        agent, '{"op": "ask"}', '{"op": "status"}', line, '{"op": "status"}', good
    )
    assert cause in reply["error"] and before == after and told == {"ok": True, "sweep": 1}


def test_a_full_disk_is_an_error_reply_and_no_sweep_is_lost(monkeypatch):
    def half_then_full(descriptor, data, write=os.write):
        write(descriptor, data[: len(data) // 2])
        raise OSError(errno.ENOSPC, "No space left on device")

    requests = [
        r
        for n in range(1, 9)
        for r in ('{"op": "ask"}', f'{{"op": "tell", "sweep": {n}, "positions": [0.1, 0.2]}}')
    ]
    with SyncAgent(**ROAD) as calm, SyncAgent(**ROAD, state="state") as troubled:
        for request in requests:
            with monkeypatch.context() as patch:
                patch.setattr(os, "write", half_then_full)
                assert "No space left" in (converse(troubled, request))[0]["error"]
            assert converse(troubled, request) == converse(calm, request)
    assert fppb.Study("state").rounds.collect().height == 8
