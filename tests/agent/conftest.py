import os

import pytest

from fppb_stream.agent import interpreting


@pytest.fixture(autouse=True)
def _quick(monkeypatch):
    """No test here cuts the power, and none should depend on how much work the earlier ones did."""
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)
    monkeypatch.setattr(interpreting, "_allowance", -1)
