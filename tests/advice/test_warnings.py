from pathlib import Path

import numpy as np
import polars as pl

import fppb_stream as fppb


def test_a_warning_about_the_reading_is_in_the_advice_and_is_shown_once(cli):
    places = [*np.linspace(1, 20, 40).round(1), 9000]
    Path("log.csv").write_text(
        "date,km\n" + "".join(f"2020-03-{1 + n % 28:02},{x}\n" for n, x in enumerate(places))
    )
    outcome = cli("advise", "log.csv", "--detection", "exp(-f)", "--json")
    (warning,) = outcome.json["log"]["warnings"]
    assert "9000" in warning.replace(",", "") and warning in outcome.json["warnings"]
    assert outcome.err.count(warning) == 1 and warning in fppb.advise("log.csv", detection="exp(-f)").warnings


def test_drift_points_to_since_only_where_there_are_dates():
    days = np.arange(400)
    places = np.random.default_rng(0).random(400) + days / 100
    log = pl.DataFrame({"day": days, "km": places})
    dated = log.select("km", date=pl.date(2020, 1, 1) + pl.duration(days="day"))
    (undated,) = [w for w in fppb.advise(log, round="day", detection=1).warnings if "drifted" in w]
    assert "--" not in undated and any("--since" in w for w in fppb.advise(dated, detection=1).warnings)


def test_a_file_may_be_named_with_a_tilde(cli):
    Path("~log.csv").write_text("date,km\n2020-03-01,1\n2020-03-02,4\n")
    assert cli("advise", "~log.csv", "--detection", 1, "--json").json["endpoint"] == 4
