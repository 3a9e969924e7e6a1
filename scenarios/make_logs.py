"""Draws the shipped logs from the scenarios beside this file. Run `python scenarios/make_logs.py`."""

import tempfile
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl

import fppb_stream as fppb

HERE = Path(__file__).parent
DAY = pl.lit(date(2024, 1, 1)) + pl.duration(days=pl.col("round") - 1)


class Habit(fppb.Policy):
    """Most patrols turn at km 20 of the 60, and a few go on to km 40 or km 50."""

    def choose(self) -> float:
        return self.rng.choice([20, 40, 50], p=[0.75, 0.15, 0.1]) / 60

    def learn(self, report: fppb.Report) -> None:
        pass


def roadkill(study: fppb.Study) -> pl.DataFrame:
    """Every carcass. As in a real file, a few rows give no place."""
    events, rng = study.events.sort("event").collect(), np.random.default_rng(0)
    species = pl.Series(rng.choice(["badger", "deer", "fox", "hare"], events.height))
    placed = pl.Series(rng.permutation(events.height) >= 4)
    km = pl.when(placed).then(pl.col("position").round(1))
    return events.select(Date=DAY.dt.to_string("%d/%m/%Y"), Km=km, Species=species)


def patrols(study: fppb.Study) -> pl.DataFrame:
    """What a daily patrol found of the same carcasses, with a blank row for a day with no finds."""
    finds = study.rounds.join(study.detections.select("round", "position"), "round", "left")
    turn = pl.col("endpoint").round().cast(pl.Int64).alias("Turned at")
    return (
        finds.sort("round", "position")
        .select(DAY.alias("Date"), turn, Km=pl.col("position").round(1))
        .collect()
    )


def logs() -> dict[str, str]:
    """The text of each file, by its name."""
    with tempfile.TemporaryDirectory() as folder:
        study = fppb.run(HERE / "roadkill.toml", policies=[Habit()], replications=1, jobs=1, out=folder)
        tables = {
            "simulated-roadkill.csv": ("Simulated roadkill on a 60 km road", roadkill(study)),
            "simulated-patrols.csv": ("Simulated patrols of a 60 km road", patrols(study)),
        }
    return {name: f"{title}: not real data\n\n{rows.write_csv()}" for name, (title, rows) in tables.items()}


if __name__ == "__main__":
    for name, text in logs().items():
        (HERE / name).write_text(text, "utf-8", newline="\n")
