import runpy

import polars as pl
import pytest
from helpers import ROOT

import fppb_stream as fppb

SCENARIOS = ROOT / "scenarios"


def test_the_shipped_logs_are_what_their_generator_draws():
    for name, text in runpy.run_path(str(SCENARIOS / "make_logs.py"))["logs"]().items():
        assert (SCENARIOS / name).read_text("utf-8") == text, name


def test_the_patrols_found_the_share_that_the_manuals_detection_function_gives():
    every, found = (
        pl.read_csv(SCENARIOS / f"simulated-{name}.csv", skip_rows=2, try_parse_dates=True)
        for name in ("roadkill", "patrols")
    )
    passed = every.join(found.unique("Date"), "Date").filter(pl.col("Km") <= pl.col("Turned at"))
    expected = (-1.5 * passed["Turned at"] / 60).exp().sum()
    assert found["Km"].count() == pytest.approx(expected, abs=2 * (expected / 2) ** 0.5)
    assert fppb.Scenario.load("roadkill").to_dict()["searcher"]["detection"] == "exp(-1.5*f)"
