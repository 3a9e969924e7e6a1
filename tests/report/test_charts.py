import asyncio
from pathlib import Path

import pytest
from helpers import ROOT, run, scenario

import fppb_stream as fppb

LOG = ROOT / "scenarios/simulated-roadkill.csv"
PATROLS = ROOT / "scenarios/simulated-patrols.csv"


def live(sweeps):
    async def patrol():
        async with fppb.Agent(
            "exp(-f)", state="live", policy="cif-ucb:horizon=9,lipschitz=9,max_rate=9"
        ) as agent:
            for _ in range(sweeps):
                await agent.tell((await agent.ask()).id, [0.1])

    asyncio.run(patrol())
    return fppb.Study("live")


DETAIL = "endpoints catch intensity path"
STUDIES = {
    "simulation": (
        lambda: run(scenario(policies=["cif-ucb"], vary={"seed": [1, 2]})),
        f"variants regret {DETAIL} round cells",
    ),
    "many variants": (
        lambda: run(scenario(vary={"rounds": [1, 2, 3, 4, 5]}), detail=0),
        "variants regret catch",
    ),
    "no events": (lambda: run(scenario(0, rounds=1)), f"regret {DETAIL} round"),
    "lingering": (lambda: run(scenario(changes={"events.lifetime": 2})), f"regret {DETAIL} round"),
    "replay": (lambda: fppb.replay(LOG, detection="exp(-f)", replications=2), f"regret {DETAIL} round"),
    "advice": (
        lambda: fppb.Study(fppb.advise(LOG, detection="exp(-f)", out="a").out),
        "sensitivity catch intensity",
    ),
    "swept advice": (
        lambda: fppb.Study(fppb.advise(PATROLS, swept="turned at", detection=0.5, out="a").out),
        "endpoints sensitivity catch intensity",
    ),
    "agent": (lambda: live(5), f"{DETAIL} cells"),
    "new agent": (lambda: live(0), ""),
}


@pytest.mark.parametrize("kind", STUDIES)
def test_every_kind_of_folder_has_its_charts_and_a_report(kind):
    make, names = STUDIES[kind]
    charts = fppb.analysis.charts(study := make())
    assert list(charts) == names.split()
    for name, chart in charts.items():
        chart.save(f"{name}.svg")
        assert "NaN" not in Path(f"{name}.svg").read_text("utf-8")
    page = fppb.analysis.write_report(study).read_text("utf-8")
    assert page.index('class="answer"') < page.index("How to reproduce this") and len(page) < 5_000_000


def test_axes_carry_units_and_dates_and_policies_keep_their_colours():
    study = fppb.replay(LOG, detection="exp(-f)", unit="km", policies=["fixed", "thompson"], replications=1)
    encoding = fppb.analysis.chart(study, "endpoints").to_dict()["layer"][1]["encoding"]
    assert (encoding["x"]["type"], encoding["y"]["title"]) == ("temporal", "Endpoint (km)")
    assert encoding["color"]["scale"] == {"domain": ["fixed", "thompson"], "range": ["#777777", "#0072B2"]}
