import csv
import io
import math

import numpy as np
import polars as pl
import pytest
from helpers import collected, run, scenario

import fppb_stream as fppb
from fppb_stream import analysis
from fppb_stream.model.line import Line
from fppb_stream.queries.intervals import student
from fppb_stream.report.charts.cells_chart import cells_of
from fppb_stream.report.view import View


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    made = scenario("0.2 - 0.002*x", "exp(-f)", line={"start": 0, "end": 100}, rounds=4000, replications=6)
    return run(
        made,
        policies=["fixed:endpoint=50", "cif-ucb", "fixed"],
        engine="batch",
        out=tmp_path_factory.mktemp("s"),
    )


def test_students_points():
    points = pl.select(student(pl.lit(pl.Series([1, 4, 7, 19, 99])))).to_series().to_list()
    assert points == pytest.approx([12.7062, 2.7764, 2.3646, 2.0930, 1.9842], abs=2e-4)


def test_intervals_and_paired_differences_are_the_textbook_ones(study):
    last = collected(analysis.totals(study.curves))
    whole, learner = (last.filter(policy=policy)["detected"].to_numpy() for policy in ("fixed", "cif-ucb"))
    pair = study.differences().filter(policy="fixed", baseline="cif-ucb")
    for sample, row in ((whole, study.summary().filter(policy="fixed")), (whole - learner, pair)):
        half = 2.570582 * sample.std(ddof=1) / math.sqrt(6)
        assert row.select("detected_low", "detected_high").row(0) == pytest.approx(
            (sample.mean() - half, sample.mean() + half)
        )


def test_a_fixed_policys_regret_grows_in_a_straight_line(study):
    assert analysis.growth_exponents(study.curves).filter(policy="fixed").collect()[
        "exponent"
    ].item() == pytest.approx(1)
    for rows in (analysis.regret_curves(study.curves), analysis.regret_over_time(study.rounds, every=700)):
        curve = rows.filter(policy="fixed").collect()
        assert (curve["regret"] / curve["round"]).to_numpy() == pytest.approx(
            4.611587 - 10 / math.e, rel=1e-5
        )


def test_endpoints_over_time(study):
    window = (
        analysis.endpoints_over_time(study.rounds, every=1000).filter(policy="cif-ucb", round=2000).collect()
    )
    chosen = study.rounds.filter(policy="cif-ucb").collect()["endpoint"][1000:2000]
    assert window.select("^endpoint.*$").row(0) == pytest.approx((chosen.mean(), chosen.min(), chosen.max()))


def test_estimates_hold_the_truth_in_their_bands_and_stop_where_sweeps_did(study):
    logs = study.rounds, study.detections, study.line()
    rates = collected(analysis.estimated_intensity(*logs, bins=50))
    true = 0.2 - 0.001 * (rates["left"] + rates["right"])
    assert 0.88 < true.is_between(rates["intensity_low"], rates["intensity_high"]).mean() < 1
    curve = collected(analysis.catch_curve(*logs, study.detection()))
    y = curve["endpoint"].to_numpy() / 100
    assert curve["catch"].to_numpy() == pytest.approx(np.exp(-y) * (20 * y - 10 * y * y), abs=0.12)
    assert (
        rates.filter(policy="fixed:endpoint=50")["right"].max()
        == curve.filter(policy="fixed:endpoint=50")["endpoint"].max()
        == 50
    )
    assert analysis.truth(study).filter(position=50).collect().row(0) == pytest.approx(
        (50, 0.1, 7.5, 0.606531, 4.54898)
    )


def test_coverage_and_delay(study):
    reach = analysis.coverage(study.rounds, study.line(), bins=4).filter(policy="fixed:endpoint=50").collect()
    assert reach["share"].to_list() == [1, 1, 1, 0, 0] and reach["found"][0] == pytest.approx(math.exp(-0.5))
    delays = analysis.detection_delays(study.events, study.detections).filter(policy="fixed").collect()
    assert delays.select("share", "mean").row(0) == pytest.approx((1 / math.e, 1 / 2 + 1 / 3), rel=0.02)


def test_the_poisson_check_tells_steady_from_seasonal(study):
    seasonal = run(scenario("10*sin(t/5)^2"), policies=["fixed"])
    verdicts = [
        analysis.poisson_check(s.rounds, s.detections, s.line()).collect()["poisson"].to_list()
        for s in (study, seasonal)
    ]
    assert verdicts == [[True] * 3, [False]]


def test_cells_worked_out_from_the_sweeps_are_the_stored_ones(study):
    assert cells_of(View.of(study, policy="cif-ucb", upto=4000)).equals(
        cells_of(View.of(study, policy="cif-ucb"))
    )
    assert cells_of(View.of(study, policy="cif-ucb", upto=1)).height == 1


@pytest.mark.parametrize(
    "sql",
    [
        "SELECT start, {} FROM best_stretches",
        "SELECT ', end', COUNT(*) FROM best_stretches GROUP BY start, {} LIMIT 0",
        "SELECT CASE WHEN start = 0 THEN 1 ELSE 2 END, /* why */ {} - start AS far FROM best_stretches",
    ],
)
def test_the_column_end_needs_no_quotes(study, sql):
    bare, quoted = (fppb.analysis.query(study, sql.format(name)).collect() for name in ("end", '"end"'))
    assert bare.equals(quoted) and bare.width == 2


def test_query_gives_each_format(study, cli):
    sql = "SELECT policy, COUNT(*) AS n FROM rounds WHERE policy LIKE 'cif%' GROUP BY policy"
    assert cli("query", study.path, sql, "--format", "json").json == [{"policy": "cif-ucb", "n": 4000}]
    assert cli("query", study.path, sql, "--format", "csv").out == "policy,n\ncif-ucb,4000\n"
    assert cli("query", study.path, sql).out.split()[-2:] == ["cif-ucb", "4000"]
    cli("query", study.path, "SELECT * FROM summary", "--output", "s.parquet")
    assert pl.read_parquet("s.parquet").equals(study.summary())


@pytest.mark.parametrize(
    "sql",
    [
        "SELEC 1",
        "SELECT nope FROM rounds",
        "SELECT * FROM read_csv('x.csv')",
        "SELECT CAST(policy AS INT) FROM rounds",
    ],
)
def test_a_bad_query_is_one_message_and_leaves_no_file(study, cli, sql, tmp_path):
    (tmp_path / "x.csv").write_text("a\n1")
    status, _, err = cli("query", study.path, sql, "--output", "out.csv")
    assert (status, err.count("\n")) == (2, 1) and [path.name for path in tmp_path.iterdir()] == ["x.csv"]


def test_text_stays_text_in_a_spreadsheet(cli):
    study = run(scenario(policies=[{"name": "fixed", "label": "=1+1"}]))
    out = cli(
        "query", study.path, 'SELECT policy, -1 AS "@n", ARRAY[1, 2] AS l FROM summary', "--format", "csv"
    ).out
    assert list(csv.reader(io.StringIO(out))) == [["policy", "'@n", "l"], ["'=1+1", "-1", "[1, 2]"]]
    assert fppb.analysis.query(study, "SELECT policy FROM summary").collect().item() == "=1+1"


def test_the_interval_of_a_count_is_the_exact_one():
    keys = {"variant": "base", "policy": "p", "replication": 1, "round": 1}
    rounds = pl.LazyFrame(keys | {"endpoint": [1.0], "probability": 1.0})
    finds = pl.LazyFrame(keys | {"position": [0.1, 0.2]})
    rates = analysis.estimated_intensity(rounds, finds, Line(0, 1), bins=2).collect()
    assert (rates["intensity_low"] / 2).to_list() == pytest.approx([0.242209, 0], abs=1e-6)
    assert (rates["intensity_high"] / 2).to_list() == pytest.approx([7.224688, -math.log(0.025)], abs=1e-6)
