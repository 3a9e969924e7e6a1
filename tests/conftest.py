import json
import os
import sys
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, settings

from fppb_stream.cli import main

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def cli(monkeypatch, capfd):
    """The `fppb` command, in this process."""

    def call(*words):
        monkeypatch.setattr(sys, "argv", ["fppb", *map(str, words)])
        with pytest.raises(SystemExit) as stop:
            main()
        sys.stdout.flush()
        return Outcome(stop.value.code or 0, *capfd.readouterr())

    return call


@pytest.fixture
def real_logs():
    if "FPPB_REAL_LOGS" not in os.environ:
        pytest.skip("FPPB_REAL_LOGS does not name the folder of public logs")
    return Path(os.environ["FPPB_REAL_LOGS"])
