"""Draws the shipped logs and the shipped route, with fixed seeds. Run `python scenarios/make_logs.py`."""

import json
import tempfile
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl
import pyproj

import fppb_stream as fppb

HERE = Path(__file__).parent
DAY = pl.lit(date(2024, 1, 1)) + pl.duration(days=pl.col("round") - 1)
ELLIPSOID = pyproj.Geod(ellps="WGS84")
STEP = 0.2  # km between the vertices of the invented road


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


def road() -> np.ndarray:
    """Longitudes and latitudes of an invented road of 80 km, which winds as it goes east."""
    km = np.arange(0, 80, STEP)
    bearings = 80 + 52 * np.sin(km / 8.6 + 4.1) + 30 * np.sin(km / 2.9) + 17 * np.sin(km / 0.9 + 1)
    vertices = [(-2.6, 40.55)]
    for bearing in bearings:
        vertices.append(ELLIPSOID.fwd(*vertices[-1], bearing, 1000 * STEP)[:2])
    return np.array(vertices)


def route() -> str:
    """As in a real file, the road is several pieces in no order, one of them drawn backwards."""
    vertices = road().round(6).tolist()
    pieces = [vertices[150:291], vertices[:91], vertices[290:], vertices[90:151][::-1]]
    features = (
        {"type": "Feature", "properties": {}, "geometry": {"type": "LineString", "coordinates": piece}}
        for piece in pieces
    )
    listed = ",\n".join(json.dumps(feature, separators=(",", ":")) for feature in features)
    return (
        f'{{"type":"FeatureCollection","name":"A simulated road: not real data","features":[\n{listed}\n]}}\n'
    )


def collisions() -> pl.DataFrame:
    """A year of collisions, most of them at three crossings. A GPS placed them, and failed on a few."""
    rng, vertices = np.random.default_rng(0), road()
    crossings = [
        rng.normal(km, spread, size) for km, spread, size in [(13, 2.2, 85), (41, 3, 130), (66, 1.5, 60)]
    ]
    km = rng.permutation(np.concatenate([*crossings, rng.uniform(0, 80, 125)]))
    exact = (np.interp(km / STEP, np.arange(len(vertices)), axis) for axis in vertices.T)
    errors = np.where(np.arange(len(km)) % 150 == 70, 900, rng.rayleigh(8, len(km)))
    longitudes, latitudes, _ = ELLIPSOID.fwd(*exact, rng.uniform(0, 360, len(km)), errors)
    rows = pl.DataFrame({"round": np.sort(rng.integers(1, 367, len(km)))})
    return rows.select(
        DAY.alias("Date"),
        Species=pl.Series(rng.choice(["boar", "red deer", "roe deer"], len(km))),
        Latitude=pl.Series(latitudes.round(5)),
        Longitude=pl.Series(longitudes.round(5)),
    )


def logs() -> dict[str, str]:
    """The text of each file, by its name."""
    with tempfile.TemporaryDirectory() as folder:
        study = fppb.run(HERE / "roadkill.toml", policies=[Habit()], replications=1, jobs=1, out=folder)
        tables = {
            "simulated-roadkill.csv": ("Simulated roadkill on a 60 km road", roadkill(study)),
            "simulated-patrols.csv": ("Simulated patrols of a 60 km road", patrols(study)),
            "simulated-collisions.csv": ("Simulated collisions with animals on an 80 km road", collisions()),
        }
    texts = {name: f"{title}: not real data\n\n{rows.write_csv()}" for name, (title, rows) in tables.items()}
    return texts | {"simulated-route.geojson": route()}


if __name__ == "__main__":
    for name, text in logs().items():
        (HERE / name).write_text(text, "utf-8", newline="\n")
