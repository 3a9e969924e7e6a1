"""Several lines on one are found by their marks, whatever their column is called."""

import numpy as np
import polars as pl
import pytest

from fppb_stream import read_log
from fppb_stream.reading.log import read_groups
from fppb_stream.reading.options import LogOptions
from fppb_stream.reading.positions import Ends


def on_lines(rng, size, lengths, starts=0):
    line = rng.integers(len(lengths), size=size)
    return line, (np.zeros(len(lengths)) + starts)[line] + rng.uniform(0, np.array(lengths)[line])


def one_road(rng, size):
    """With hot spots, and marks rounded to a tenth."""
    spots = rng.normal(rng.choice([12, 40, 77], size), 2)
    return np.where(rng.random(size) < 0.5, spots, rng.uniform(0, 100, size)).round(1)


def miscoded(rng, labels):
    return np.where(rng.random(len(labels)) < 0.03, rng.permutation(labels), labels)


SEVERAL = {
    "two roads": lambda rng, size: on_lines(rng, size, [100, 40]),
    "11 states": lambda rng, size: on_lines(rng, size, rng.uniform(80, 900, 11)),
    "a railway": lambda rng, size: on_lines(rng, size, rng.exponential(80, size // 10) + 5),
    "far apart": lambda rng, size: on_lines(rng, size, [100, 200], [0, 600]),
    "staggered": lambda rng, size: on_lines(rng, size, [100] * 8, np.arange(8) * 40),
}
ONE = {
    "cause": lambda rng, km: rng.choice(6, len(km), p=[0.5, 0.3, 0.1, 0.05, 0.03, 0.02]),
    "many causes": lambda rng, km: rng.integers(len(km) // 5, size=len(km)),
    "county": lambda rng, km: miscoded(rng, km // 23),
    "town": lambda rng, km: km // 3,
    "speed limit": lambda rng, km: miscoded(rng, rng.integers(4, size=30)[(km // 5).astype(int)]),
    "junction": lambda rng, km: (km + rng.normal(0, 0.3, len(km))) // 2,
    "in town": lambda rng, km: rng.random(len(km)) < np.where(abs(km - 40) < 5, 0.7, 0.1),
}


def pooled_by(km, **labels):
    labels = {name: [f"k{value}" for value in values] for name, values in labels.items()}
    return read_log(pl.DataFrame({"round": 1, "km": km, **labels})).audit.pooled_by


@pytest.mark.parametrize("world", SEVERAL)
@pytest.mark.parametrize("size", [300, 3000])
def test_lines_are_found_among_other_columns(world, size):
    rng = np.random.default_rng(1)
    line, km = SEVERAL[world](rng, size)
    assert pooled_by(km, cause=ONE["cause"](rng, km), thing=line) == "thing"


@pytest.mark.parametrize("size", [60, 300, 3000])
@pytest.mark.parametrize("decimals", [0, 1])
def test_one_road_raises_no_alarm(size, decimals):
    rng = np.random.default_rng(1)
    km = one_road(rng, size).round(decimals)
    labels = {name: label(rng, km) for name, label in ONE.items()}
    assert pooled_by(km, **labels) is None
    assert pooled_by(km.repeat(3), **{name: each.repeat(3) for name, each in labels.items()}) is None


@pytest.mark.slow
def test_how_often_the_warning_is_right():
    rng = np.random.default_rng(2)
    found, alarms = [], []
    for size in [300, 1000, 3000] * 10:
        found += [pooled_by(km, thing=line) for line, km in (world(rng, size) for world in SEVERAL.values())]
        km = one_road(rng, size).round(rng.integers(2))
        alarms += [pooled_by(km, thing=label(rng, km)) for label in ONE.values()]
    assert np.mean([by is not None for by in found]) > 0.95
    assert np.mean([by is not None for by in alarms]) < 0.02


@pytest.fixture
def roads_in_states():
    line, km = on_lines(np.random.default_rng(1), 600, [400, 90, 200, 30, 250, 120])
    names = {"road": [["A1", "B7"][n // 3] for n in line], "zone": [["N", "S", "W"][n % 3] for n in line]}
    return pl.DataFrame({"round": 1, "km": km, **names})


def test_a_road_and_its_state_name_a_line_together(roads_in_states):
    audit = read_log(roads_in_states).audit
    assert audit.pooled_by == "road+zone"
    assert "--by road+zone" in audit.warnings[0]
    assert read_groups(roads_in_states, LogOptions(by="road"), Ends()).audit.pooled_by == "road+zone"
    groups = read_groups(roads_in_states, LogOptions(by="road+zone"), Ends())
    assert groups.audit.pooled_by is None
    assert list(groups.histories) == ["A1+N", "A1+S", "A1+W", "B7+N", "B7+S", "B7+W"]
    assert read_log(roads_in_states, by="road+zone", group="B7+N").line.end == pytest.approx(30, abs=1)


def test_public_logs(real_logs):
    rail = pl.read_csv(real_logs / "rail_brazil.csv", separator=";", encoding="cp1252", infer_schema=False)
    assert read_log(rail.rename({"Linha": "thing"})).audit.pooled_by == "thing"
    highways = [
        pl.read_csv(path).with_columns(thing=n) for n, path in enumerate(sorted(real_logs.glob("*/*.gz")))
    ]
    for some in (highways[:2], highways[2:5], highways):
        assert read_log(pl.concat(some, how="vertical_relaxed")).audit.pooled_by == "thing"
    for name in ("crashes_br101sc.csv", "crashes_mt83.csv"):
        assert read_log(real_logs / name).audit.pooled_by is None
    assert read_log(real_logs / "quakes_chile.csv", position="latitude").audit.pooled_by is None
