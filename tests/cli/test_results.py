"""What a run prints."""

from pathlib import Path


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
