"""`advise`, the report, the Explore page and the agent's status agree about a folder, in every setting."""

import html
import importlib.util
import itertools

import numpy as np
import polars as pl
import pytest
from helpers import ROOT

import fppb_stream as fppb
from fppb_stream.report import forms
from fppb_stream.report.advice_text import answer
from fppb_stream.report.view import View

TEAMS = {
    "from the start": {},
    "free start": {"free_start": True},
    "team": {"searchers": 2},
    "loop": {"loop": True},
    "team on a loop": {"searchers": 2, "loop": True},
}
OPTIONS = {
    "lifetime": {"mean_lifetime": 3},
    "stops": {"stops": list(range(0, 61, 5))},
    "unknown": {"detection": "unknown"},
    "warm": {},
}
COMBINATIONS = [
    pytest.param(team, names, id=", ".join([team, *names]), marks=[pytest.mark.slow] * (len(names) < 4))
    for team in TEAMS
    for size in range(len(OPTIONS) + 1)
    for names in itertools.combinations(OPTIONS, size)
]


def places(rng, size):
    return np.where(rng.random(size) < 0.8, rng.normal(22, 4, size), rng.uniform(0, 60, size)) % 60


def patrol(agent, rounds, searchers, lifetime, rng):
    lying = np.empty(0)
    for _ in range(rounds):
        lying = np.append(lying[rng.random(len(lying)) < (np.exp(-1 / lifetime) if lifetime else 0)], [])
        born = 6 * (lifetime * -np.expm1(-1 / lifetime) if lifetime else 1)
        lying = np.append(lying, places(rng, rng.poisson(born)))
        for sweep in [agent.ask() for _ in range(searchers)]:
            length = (sweep.endpoint - sweep.start) % 60 or sweep.endpoint - sweep.start
            found = ((lying - sweep.start) % 60 < length) & (rng.random(len(lying)) < np.exp(-length / 25))
            agent.tell(sweep.id, lying[found].tolist())
            lying = lying[~found]


def explored(folder, monkeypatch):
    """The words on the Explore page."""
    said = []
    shown = forms.shown
    monkeypatch.setenv("FPPB_STUDY", folder)
    monkeypatch.setattr(forms, "shown", lambda *parts: said.extend(parts) or shown(*parts))
    spec = importlib.util.spec_from_file_location("explore", ROOT / "dashboards/explore.py")
    page = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(page)
    page.app.run()
    return html.unescape("".join(said))


@pytest.mark.parametrize(("team", "names"), COMBINATIONS)
def test_a_folder_has_one_answer(team, names, monkeypatch, no_backtest):
    monkeypatch.setattr("fppb_stream.report.gallery.draw", lambda *_, **__: {})  # the charts take the time
    rng = np.random.default_rng(0)
    keys = {"detection": "exp(-length/25)", "start": 0, "end": 60, "unit": "km", **TEAMS[team]}
    for name in names:
        keys |= OPTIONS[name]
    if "warm" in names:
        keys["warm_start"] = pl.DataFrame({"round": np.arange(300) // 6, "position": places(rng, 300)})
    with fppb.SyncAgent(state="agent", **keys) as agent:
        patrol(agent, 100, keys.get("searchers", 1), keys.get("mean_lifetime"), rng)
        status = agent.status()

    advice = fppb.advise("agent")
    said = answer(advice.to_dict())
    study = fppb.Study("agent")
    assert html.escape(said) in fppb.analysis.write_report(study).read_text(encoding="utf-8")
    assert said in explored("agent", monkeypatch)
    assert View.of(study).plan["end"].to_list() == [each["end"] for each in advice.stretches]

    starts, ends = (
        np.array([each[edge] / 60 for each in status.best_stretches]) for edge in ("start", "end")
    )
    assert View.of(study).estimate.scored(starts, ends).reward > 0.85 * advice.reward


def test_the_report_of_a_warm_agent_counts_its_warm_start():
    log = ROOT / "scenarios/simulated-roadkill.csv"
    with fppb.SyncAgent("exp(-1.5*f)", start=0, end=60, state="warm", warm_start=log) as agent:
        agent.tell(agent.ask().id, [3.0])
        agent.tell(agent.ask().id, [])
    assert "Sweep to km 34.9" in fppb.analysis.write_report(fppb.Study("warm")).read_text(encoding="utf-8")
