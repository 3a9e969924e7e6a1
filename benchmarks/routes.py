"""Time and memory of reading a log onto a route, as the rows, the route and its pieces grow tenfold."""

import json
import sys
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from benchmarks.tools import chosen, process, table

# Made in a process of its own, since a child starts with its parent's peak memory.
_FILES = """
import json, sys, numpy as np, polars as pl
folder, (rows, vertices, pieces, carriageways) = sys.argv[1], map(int, sys.argv[2:])
rng = np.random.default_rng(0)
def road(u):  # about 1,000 km, with bends every kilometre or so
    return np.column_stack([10 + 10 * u, 45 + 0.5 * np.sin(20 * u) + 0.002 * np.sin(4000 * u)])
points = road(rng.random(rows)) + rng.normal(0, 1e-4, (rows, 2))
pl.DataFrame({"round": rng.integers(1, 3650, rows), "lon": points[:, 0], "lat": points[:, 1]}).write_csv(
    f"{folder}/log.csv", float_precision=6)
line = road(np.linspace(0, 1, vertices // carriageways))
parts = [part for side in range(carriageways) for part in np.array_split(line + [0, 2e-4 * side], pieces)]
lines = [parts[at][:: rng.choice([1, -1])].round(7).tolist() for at in rng.permutation(len(parts))]
with open(f"{folder}/route.json", "w") as file:
    json.dump({"type": "MultiLineString", "coordinates": lines}, file)
"""
_READ = """
import json, sys, time, fppb_stream as fppb, fppb_stream.reading.log, fppb_stream.reading.routes.placing
start = time.perf_counter()
log = fppb.read_log(sys.argv[1], route=sys.argv[2])
print(json.dumps([time.perf_counter() - start, log.audit.events, log.line.length]))
"""


class Size(NamedTuple):
    rows: int = 10_000
    vertices: int = 50_000
    pieces: int = 100
    carriageways: int = 1


def measured(sizes: Iterable[Size], fit: bool) -> Iterator[list[str]]:
    before = None
    for size in sizes:
        with tempfile.TemporaryDirectory() as folder:
            process(sys.executable, "-c", _FILES, folder, *size)
            route = "fit" if fit else Path(folder) / "route.json"
            usage = process(sys.executable, "-c", _READ, Path(folder) / "log.csv", route)
        seconds, events, km = json.loads(usage.output)
        growth = f"{seconds / before[0]:.1f}, {usage.megabytes / before[1]:.1f}" if before else ""
        figures = (f"{number:,.0f}" for number in (*size, events, km))
        yield [*figures, f"{seconds:.1f}", f"{usage.megabytes:,.0f}", growth]
        before = seconds, usage.megabytes


def show(*sizes: Size, fit: bool = False) -> None:
    table([*Size._fields, "placed", "km", "seconds", "MB", "growth in time, memory"], measured(sizes, fit))


if __name__ == "__main__":
    chosen(
        {
            "rows": lambda: show(Size(100_000), Size(1_000_000), Size(10_000_000)),
            "vertices": lambda: show(Size(vertices=100_000), Size(vertices=1_000_000)),
            "pieces": lambda: show(*(Size(vertices=20_000 * n, pieces=2000 * n) for n in (1, 10))),
            "carriageways": lambda: show(*(Size(10_000, 20_000 * n, 200 * n, 2) for n in (1, 10))),
            "fit": lambda: show(Size(100_000), Size(1_000_000), fit=True),
        }
    )
