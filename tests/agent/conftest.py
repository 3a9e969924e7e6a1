import io
import json
import os
import signal
import sys
import threading

import pytest

from fppb_stream.agent import compiling, records


@pytest.fixture(autouse=True)
def _quick(monkeypatch):
    """No test here cuts the power. Only one that asks for it has a timer that writes to its folder."""
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)
    monkeypatch.setattr(compiling, "PLAIN_SECONDS", 0)
    monkeypatch.setattr(compiling, "_compiled", set())
    monkeypatch.setattr(records, "PUBLISH_SECONDS", 3600)
    yield
    for thread in threading.enumerate():  # an interrupted agent's timer would delay the exit by that hour
        if getattr(thread, "interval", None) == 3600:
            thread.cancel()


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
