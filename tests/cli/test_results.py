"""What a run prints."""

import re
from pathlib import Path

import pytest


def test_a_replay_of_many_roads_shows_the_busiest(cli):
    rows = (f"2024-01-01,R{road:02},{km}" for road in range(1, 13) for km in range(road + 1))
    Path("log.csv").write_text("\n".join(["date,road,km", *rows]))
    replay = ["replay", "log.csv", "--by", "road", "--detection", "1", "--policy", "fixed", "--jobs", 1]
    replay += ["--replications", 1]
    printed = cli(*replay).out
    assert [line[:3] for line in printed.splitlines() if line.startswith("R")] == [
        f"R{road:02}" for road in range(3, 13)
    ]
    assert "--json lists all" in printed and "Each group had its own searchers" in printed
    assert len(cli(*replay, "--json").json["results"]) == 12


def test_places_that_differ_between_replications_are_never_averaged(cli):
    hotspots = "where(t < 99, 1, 1)*(3*exp(-((x - 0.2)/0.01)^2) + 3.5*exp(-((x - 0.9)/0.01)^2))*10"
    Path("two.toml").write_text(
        f'rounds = 60\n[events]\nintensity = "{hotspots}"\n[searcher]\ndetection = "exp(-1.1*f)"'
    )
    command = ["run", "two.toml", "--replications", 8, "--jobs", 1, "--detail", 0]
    (result,) = cli(*command, "--json").json["results"]
    assert 0.3 < result["best_endpoint"] < 0.8  # the released key is still the mean

    printed = cli(*command).out
    best, low, high = re.search(r"typically goes to (\S+) \((\S+) to (\S+)\)", printed).groups()
    assert float(best) == pytest.approx(result["best_endpoint_typical"], abs=1e-3)
    assert not 0.25 < float(best) < 0.85
    assert (float(low), float(high)) == pytest.approx((0.22, 0.92), abs=0.03)
    (end,) = re.search(r"typically ends at (\S+)", printed).groups()
    assert float(end) == pytest.approx(result["final_endpoint_typical"], abs=1e-3)


def test_the_numbers_of_the_conclusion_agree(cli):
    printed = cli("run", "paper-1", "--rounds", 40, "--replications", 1, "--policy", "fixed", "--jobs", 1).out
    assert "The best single sweep goes to 0.5858 and catches 4.61 events a round." in printed
    assert "fixed catches 3.68 a round (79.8% of the best), and ends at 1." in printed


def test_where_the_intensity_changes_the_text_says_what_efficiency_is_against(cli):
    small = "--rounds", 20, "--replications", 1, "--policy", "fixed", "--jobs", 1
    assert "against the best single plan, fixed for all rounds" in cli("run", "coast-road", *small).out
    assert "against" not in cli("run", "paper-1", *small).out
