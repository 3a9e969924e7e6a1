import asyncio
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl
import pytest
import vl_convert
from helpers import ROOT, run, scenario

import fppb_stream as fppb

LOG = ROOT / "scenarios/simulated-roadkill.csv"
PATROLS = ROOT / "scenarios/simulated-patrols.csv"


def live(sweeps, detection="exp(-f)", **keys):
    async def patrol():
        async with fppb.Agent(detection, state="live", **keys) as agent:
            for _ in range(sweeps):
                sweep = await agent.ask()
                await agent.tell(sweep.id, [(sweep.start + sweep.endpoint) / 2])

    asyncio.run(patrol())
    return fppb.Study("live")


def advised(log, **flags):
    return fppb.Study(fppb.advise(log, out="a", **flags).out)


def herds(env, rng, emit):
    while True:
        yield env.timeout(rng.exponential(0.5))
        emit(rng.uniform())


def fixed(made, policy="fixed"):
    return run(made, policies=[policy], rounds=30)


def by_table():
    Path("rates.csv").write_text("time,rate\n0,1\n5,8\n")
    study = fixed(scenario({"table": str(Path("rates.csv").resolve()), "period": 7}))
    Path("rates.csv").unlink()
    return study


def by_road():
    rows = "".join(f"{1 + n % 30},{'ABC'[n % 3]},{n * 7 % 50}\n" for n in range(90))
    Path("roads.csv").write_text(f"day,road,km\n{rows}1,D,5\n")
    return advised("roads.csv", round="day", by="road", detection="exp(-length/20)", searchers=2)


CIF_UCB = "cif-ucb:horizon=9,lipschitz=9,max_rate=9"
RING = {"line": {"loop": True}, "changes": {"searcher.count": 2}}
ACROSS = {"name": "fixed", "stretches": [[0.8, 0.1], [0.1, 0.4]]}
DETAIL, OF_A_TEAM = "endpoints catch intensity path", "stretches intensity path"
CHECKED = ("simulation", "loop", "groups", "roster")  # against the schema, which is slow
STUDIES = {
    "simulation": (
        lambda: run(scenario(policies=["cif-ucb"], rounds=30, vary={"seed": [1, 2]})),
        f"variants regret {DETAIL} round cells",
    ),
    "many variants": (
        lambda: run(scenario(vary={"rounds": [1, 2, 3, 4, 5]}), detail=0),
        "variants regret catch",
    ),
    "no events": (lambda: run(scenario(0, rounds=1)), f"regret {DETAIL} round"),
    "lingering": (lambda: fixed(scenario(changes={"events.lifetime": 2})), f"regret {DETAIL} round"),
    "gone at once": (lambda: fixed(scenario(changes={"events.lifetime": 0})), f"regret {DETAIL} round"),
    "loop": (lambda: fixed(scenario(**RING), ACROSS), f"regret {OF_A_TEAM} round"),
    "functions": (lambda: fixed(scenario(lambda x: 9 * x, lambda y: 1 - y / 2)), f"regret {DETAIL} round"),
    "process": (lambda: fixed(scenario(events={"process": herds})), f"regret {DETAIL} round"),
    "table": (by_table, f"regret {DETAIL} round"),
    "replay": (lambda: fppb.replay(LOG, detection="exp(-f)", replications=2), f"regret {DETAIL} round"),
    "advice": (lambda: advised(LOG), "plan backtest sensitivity catch intensity"),
    "swept advice": (
        lambda: advised(PATROLS, swept="turned at", detection=0.5),
        "plan backtest endpoints sensitivity catch intensity",
    ),
    "groups": (by_road, "groups plan backtest sensitivity intensity"),
    "roster": (
        lambda: advised(LOG, cycle="1w", searchers=2, detection="exp(-f)", policy="fixed"),
        "roster backtest sensitivity intensity",
    ),
    "agent": (lambda: live(5, policy=CIF_UCB), "plan endpoints sensitivity catch intensity path cells"),
    "new agent": (lambda: live(0), ""),
    "agent of a team": (
        lambda: live(6, searchers=2, policy="fixed"),
        f"plan backtest sensitivity {OF_A_TEAM}",
    ),
    "agent not told detection": (
        lambda: live(3, "unknown", policy="fixed"),
        "plan endpoints sensitivity catch intensity path",
    ),
}


@pytest.mark.parametrize("kind", STUDIES)
def test_every_kind_of_folder_has_its_charts_and_a_report(kind):
    make, names = STUDIES[kind]
    charts = fppb.analysis.charts(study := make())
    assert list(charts) == names.split()
    for name, chart in charts.items():
        drawn = vl_convert.vegalite_to_svg(chart.to_dict(validate=kind in CHECKED))
        assert "NaN" not in drawn, name
    page = fppb.analysis.write_report(study).read_text("utf-8")
    assert page.index('class="answer"') < page.index("How to reproduce this") and len(page) < 5_000_000


def test_axes_carry_units_and_dates_and_policies_keep_their_colours():
    study = fppb.replay(LOG, detection="exp(-f)", unit="km", policies=["fixed", "thompson"], replications=1)
    encoding = fppb.analysis.chart(study, "endpoints").to_dict()["layer"][1]["encoding"]
    assert (encoding["x"]["type"], encoding["y"]["title"]) == ("temporal", "Endpoint (km)")
    assert encoding["color"]["scale"] == {"domain": ["fixed", "thompson"], "range": ["#777777", "#0072B2"]}


def rows_of(chart, layer):
    spec = chart.to_dict(validate=False)
    return spec["datasets"][spec["layer"][layer]["data"]["name"]]


def test_a_stretch_across_the_join_is_drawn_in_two_pieces():
    study = fixed(scenario(**RING), ACROSS)
    swept = rows_of(fppb.analysis.chart(study, "stretches"), 0)
    assert sorted((row["start"], row["end"]) for row in swept if row["round"] == 1) == [
        (0, 0.1),
        (0.1, 0.4),
        (0.8, 1),
    ]
    legs = [row for row in rows_of(fppb.analysis.chart(study, "path"), 2) if row["time"] >= 30]
    drawn = sorted((row["position"], row["time"] - 30, row["until"] - 30) for row in legs)
    assert np.array(drawn) == pytest.approx(np.array([(0, 2 / 3, 1), (0.1, 0, 1), (0.8, 0, 2 / 3)]), abs=1e-3)


def test_the_plans_chart_cuts_only_a_name_that_is_too_long():
    roads = ["A" * 28, "B" * 29]
    log = pl.DataFrame({"day": range(1, 61), "road": roads * 30, "km": [10, 10, 20, 20] * 15})
    study = advised(log, round="day", by="road", detection="exp(-length/200)", searchers=2, policy="fixed")
    names = sorted(row["name"].partition(": ")[0] for row in rows_of(fppb.analysis.chart(study, "plan"), 0))
    assert names == ["A" * 28, "B" * 28 + "…"]


def test_the_rosters_chart_puts_each_event_and_stretch_in_its_own_phase():
    days = pl.date_range(date(2024, 1, 3), date(2024, 6, 30), eager=True)  # from a Wednesday
    log = pl.DataFrame({"date": days}).select(
        "date", km=pl.when(pl.col("date").dt.weekday() == 6).then(45).otherwise(5)
    )
    study = advised(
        log, cycle="1w", free_start=True, start=0, end=60, detection="exp(-length/9)", policy="fixed"
    )
    chart = fppb.analysis.chart(study, "roster")
    saturday = 5
    assert {row["top"] + 0.5 for row in rows_of(chart, 0) if row["left"] > 30} == {saturday}
    assert sum(row["events"] for row in rows_of(chart, 0)) == len(days)
    assert {row["phase"] for row in rows_of(chart, 1) if row["start"] > 30} == {saturday}


@pytest.mark.parametrize(
    ("flags", "key"), [({"detection": "exp(-f)"}, "caught"), ({"speed": 40}, "mean_wait")]
)
def test_the_backtests_chart_has_the_figures_of_the_text(flags, key):
    study = advised(LOG, searchers=2, policy="fixed", **flags)
    rows = rows_of(fppb.analysis.chart(study, "backtest"), 0)
    results = study.metadata.advice["backtest"]
    assert [row["value"] for row in rows] == pytest.approx([each[key] for each in results], rel=1e-5)
    assert all(row["low"] <= row["value"] <= row["high"] for row in rows)


class ThreeLengths(fppb.Policy):
    def choose(self):
        return self.rng.choice([0.3, 0.6, 1.0])

    def learn(self, report):
        pass


def test_the_fitted_detection_is_drawn_in_a_band_that_holds_the_truth():
    world = scenario(detection="0.8*exp(-1.5*f)", changes={"searcher.assumed_detection": "unknown"})
    study = run(world, policies=[ThreeLengths()], engine="batch")
    for shown in (study, advised_without_detection(study)):
        band = pl.DataFrame(rows_of(fppb.analysis.chart(shown, "detection"), 1)).filter(
            pl.col("length") > 0.3
        )
        assert (-1.5 * band["length"]).exp().is_between(band["low"], band["high"]).all() and band.height > 10


def advised_without_detection(study):
    study.rounds.join(study.detections, "round", "left").select("round", "endpoint", "position").sink_csv(
        "log.csv"
    )
    return advised("log.csv", round="round", position="position", swept="endpoint", start=0, end=1)


def test_a_round_is_drawn_under_its_own_intensity():
    study = fixed(scenario("where(t%2 < 1, 3, 8)*x"))
    for number, at_the_end in ((11, 3), (12, 8)):
        spec = fppb.analysis.chart(study, "round", upto=number).to_dict(validate=False)
        rates = spec["datasets"][spec["vconcat"][0]["layer"][1]["data"]["name"]]
        assert rates[-1] == {"position": 1, "intensity": at_the_end}
