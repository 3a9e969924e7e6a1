"""How long a newcomer waits: whole commands on a log, over the time that importing our libraries takes.

The log is the BR-101 crashes if FPPB_REAL_LOGS names their folder, and otherwise the shipped roadkill.
"""

import compileall
import os
import sys
import tempfile
from pathlib import Path
from statistics import median

import numpy as np
import polars as pl

from benchmarks.tools import FPPB, process, table
from fppb_stream.support.cache import PACKAGE

TURNS = 7
_FLOOR = '`python -c "import numpy, polars, pyarrow"`'


def _log() -> list[object]:
    if folder := os.environ.get("FPPB_REAL_LOGS"):
        return [Path(folder, "crashes_br101sc.csv"), "--start", 244, "--end", 465]
    return [Path(__file__).parent.parent / "scenarios/simulated-roadkill.csv"]


def _large_log(folder: Path) -> Path:
    """15,000 events in 16 years, which lie elsewhere at night. Half of their marks are whole kilometres."""
    rng = np.random.default_rng(0)
    hours = np.sort(rng.uniform(0, 16 * 8766, 15_000))
    marks = 200 * np.where(hours % 24 < 6, rng.beta(3, 3, len(hours)), rng.beta(2, 4, len(hours)))
    marks = np.where(rng.random(len(hours)) < 0.5, marks.round(), marks.round(1))
    times = np.datetime64("2010-01-01", "ms") + (hours * 60).astype("timedelta64[m]")
    pl.DataFrame({"time": times, "km": marks}).write_csv(folder / "large.csv")
    return folder / "large.csv"


def _many_roads(folder: Path) -> Path:
    """26,000 events in 16 years on 234 roads, of which a few are long and busy."""
    rng = np.random.default_rng(0)
    lengths = rng.lognormal(4, 1, 234)
    roads = rng.choice(234, 26_000, p=lengths / lengths.sum())
    marks = (lengths[roads] * rng.beta(2, 3, len(roads))).round(3)
    dates = np.datetime64("2010-01-01") + rng.integers(0, 16 * 365, len(roads))
    pl.DataFrame({"date": dates, "km": marks, "road": roads}).write_csv(folder / "roads.csv")
    return folder / "roads.csv"


def _turn(folder: Path) -> dict[str, float]:
    cache = {"NUMBA_CACHE_DIR": str(folder / "cache")}  # empty at first, as after installing

    def advise(out: str, *flags: object) -> float:
        return process(*FPPB, "advise", *_log(), "--out", folder / out, *flags, **cache).seconds

    def on_large(out: str, *flags: object) -> float:
        fading = "--detection", "exp(-8*f)"
        return process(*FPPB, "advise", large, *fading, "--out", folder / out, *flags, **cache).seconds

    def by_road(out: str, *flags: object) -> float:
        by = "--by", "road", "--detection", "exp(-length/20)"
        return process(*FPPB, "advise", roads, *by, "--out", folder / out, *flags, **cache).seconds

    large = _large_log(folder)
    roads = _many_roads(folder)
    shifts = "--every", "8h", "--day-starts", "06:00", "--cycle", "1w"
    known = "--detection", "exp(-1.5*f)"
    return {
        _FLOOR: process(sys.executable, "-c", "import numpy, polars, pyarrow").seconds,
        "`advise`, the first after installing": advise("first", *known),
        "`advise`, later": advise("later", *known),
        "`advise --searchers 3`": advise("team", *known, "--searchers", 3),
        "`advise` with no `--detection`": advise("assumed"),
        "15,000 events: `advise`": on_large("plain"),
        "15,000 events: `--forecast --searchers 3`": on_large("forecast", "--forecast", "--searchers", 3),
        "15,000 events: 21 shifts, `--searchers 3`": on_large("roster", *shifts, "--searchers", 3),
        "26,000 events on 234 roads: `--by`": by_road("roads"),
        "the same, `--searchers 5`": by_road("shared", "--searchers", 5),
        "the same, `--searchers 5 --forecast`": by_road("ahead", "--searchers", 5, "--forecast"),
        "`report` of an advice, the first": process(*FPPB, "report", folder / "first", **cache).seconds,
        "`report` of an advice, later": process(*FPPB, "report", folder / "later", **cache).seconds,
    }


def main() -> None:
    compileall.compile_dir(PACKAGE, quiet=1)  # as pip does on installing, and has done for the libraries
    turns = []
    for _ in range(TURNS):
        with tempfile.TemporaryDirectory() as folder:
            turns.append(_turn(Path(folder)))
    rows = (
        [name, f"{median(t[name] for t in turns):.2f}", f"{median(t[name] / t[_FLOOR] for t in turns):.1f}×"]
        for name in turns[0]
    )
    table(["whole command", "seconds", "over the imports"], rows)


if __name__ == "__main__":
    main()
