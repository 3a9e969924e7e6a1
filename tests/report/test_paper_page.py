import math
from pathlib import Path

import polars as pl
import pytest

import fppb_stream as fppb
from fppb_stream.report import printed


@pytest.mark.slow
def test_one_command_writes_the_table_the_figures_and_the_page(cli):
    status, out, err = cli("paper", "--out", "p", "--replications", 2, "--jobs", 1)
    assert status == 0, err
    assert len(out.split()) == 12 and all(Path(name).stat().st_size for name in out.split())
    ours = pl.read_csv("p/table1.csv")
    assert ours.columns == ["left", "right", "exposure", "index", "cif"]
    assert abs(ours.height - printed.CELLS) <= 4
    for cell in printed.SOME_CELLS:
        row = ours.filter(pl.col("right") >= cell.right).row(0, named=True)
        assert row["exposure"] == pytest.approx(cell.exposure, rel=0.2)
        assert (row["index"], row["cif"]) == pytest.approx((cell.bound, cell.cif), rel=0.02)
    sweeps = (ours["exposure"] - ours["exposure"].shift(-1, fill_value=0)) * math.e ** ours["right"]
    assert sweeps.sum() == pytest.approx(printed.ROUNDS)
    page = Path("p/report.html").read_text("utf-8")
    assert "Where we differ" in page and "The paper ran 100 paths" in page and str(Path.cwd()) not in page
    assert fppb.Study("p/paper-2").summary()["best_endpoint"].to_list() == [0.8, 0.8]


def test_a_file_is_not_taken_for_the_folder(cli):
    Path("p").write_text("mine")
    assert cli("paper", "--out", "p").status == 2 and Path("p").read_text() == "mine"
