import pytest

from fppb_stream.advice.backtest import NO_BACKTEST


@pytest.fixture
def no_backtest(monkeypatch):
    """For a test that advises many times and never looks at the backtest, which takes much of the time."""
    monkeypatch.setattr("fppb_stream.advice.advise.backtest", lambda *_: NO_BACKTEST)
