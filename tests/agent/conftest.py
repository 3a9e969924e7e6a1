import io
import json
import os
import signal
import sys

import pytest

from fppb_stream.agent import interpreting


@pytest.fixture(autouse=True)
def _quick(monkeypatch):
    """No test here cuts the power, and none should depend on how much work the earlier ones did."""
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)
    monkeypatch.setattr(interpreting, "_allowance", -1)


@pytest.fixture
def talk(cli, monkeypatch):
    """The replies of `fppb agent`, with these flags, to these requests."""

    def converse(flags, *requests):
        lines = "".join(json.dumps(request) + "\n" for request in requests)
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(lines.encode())))
        monkeypatch.setattr(signal, "signal", lambda *_: None)
        status, replies, errors = cli("agent", *flags)
        assert status == 0, errors
        return [json.loads(line) for line in replies.splitlines()]

    return converse
