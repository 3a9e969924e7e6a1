"""The paper's table and figures, and a page that sets our numbers beside the printed ones."""

import logging
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from fppb_stream.queries.comparisons import growth_exponents, summary_of
from fppb_stream.report import gallery, printed
from fppb_stream.report.markup import paragraphs, picture, table, tag, write_page
from fppb_stream.report.sentences import with_margin
from fppb_stream.report.text_table import TextTable
from fppb_stream.report.view import View
from fppb_stream.store.atomic import user_file
from fppb_stream.store.folder import Folder
from fppb_stream.store.manifest import REPORT
from fppb_stream.support.errors import RunError
from fppb_stream.support.formatting import count, figure

_SIX = printed.PRINTED[0]
_THREE = printed.TABLED[0]


class Experiments(NamedTuple):
    first: Folder
    second: Folder
    example: Folder
    """A few rounds of the first, logged in full."""


def write_paper_page(studies: Experiments, folder: Path) -> list[Path]:
    cells = studies.first.cells.filter(policy=_THREE, replication=1).sort("left")
    table1 = cells.select("left", "right", "exposure", "index", "cif").collect()
    with user_file(folder / "table1.csv") as draft:
        table1.write_csv(draft)
    figures = _figures(studies)
    parts = [*_comparison(studies), tag("h2", "The figures")]
    parts += [*map(picture, figures.values()), tag("h2", "Our Table 1 in full")]
    parts.append(table(TextTable(table1.columns, [[f"{x:.7g}" for x in row] for row in table1.rows()], 0)))
    write_page(folder / REPORT, "The paper, reproduced", parts, {})
    written = [folder / REPORT, folder / "table1.csv"]
    try:
        written += gallery.save(figures, folder)
    except RunError as error:
        logging.getLogger("fppb_stream").warning("warning: %s", error)
    return written


def _figures(studies: Experiments) -> dict[str, Any]:
    drawn: list[tuple[Folder, str, str, dict[str, bool]]] = [
        (studies.example, "round", "One round of experiment 1", {})
    ]
    for number, study in enumerate(studies[:2], 1):
        drawn.append((study, "catch", f"The expected catch in experiment {number}", {}))
        drawn.append((study, "regret", f"Mean regret in experiment {number}", {"logarithmic": False}))
    figures = {}
    for number, (study, name, title, options) in enumerate(drawn, 1):
        figures[f"figure{number}"] = chart = gallery.draw(View.of(study), [name], **options)[name]
        chart.title["text"] = f"Figure {number}. {title}"
    return figures


def _comparison(studies: Experiments) -> Iterator[str]:
    rounds = studies.first.metadata.variant().rounds
    paths = studies.first.metadata.replications
    yield tag(
        "p",
        f"This page repeats the two experiments of {printed.CREDIT}. Every printed number is theirs. "
        f"Ours come from {count(paths, 'sample path')} of {count(rounds, 'round')}, and ± marks a 95% "
        "confidence interval.",
    )
    if (rounds, paths) != (printed.ROUNDS, printed.PATHS):
        size = f"The paper ran {printed.PATHS} paths of {printed.ROUNDS:,} rounds."
        effect = "Regret, exposure and the cells depend on the horizon, so expect them to differ here."
        yield tag("p", f"{size} {effect * (rounds != printed.ROUNDS)}", 'class="warning"')
    yield tag("h2", "The experiments") + table(_experiments(studies))
    yield tag("h2", "Table 1") + tag(
        "p",
        "The printed table is the end of one random path of experiment 1, so no run repeats it digit for "
        "digit. Beside it are the median and the range of our paths. Our first with c = 3 is table1.csv.",
    )
    yield table(_cells(studies.first))
    yield tag("h2", "Where we differ, and why") + paragraphs(_differences(studies))


def _experiments(studies: Experiments) -> TextTable:
    rows = []
    regrets = []
    for number, (study, best) in enumerate(zip(studies, (printed.FIRST, printed.SECOND), strict=False), 1):
        ours = _by_constant(summary_of(study))
        name = f"Experiment {number}:"
        slopes = _by_constant(growth_exponents(study.curves).collect())
        rows += [
            [f"{name} best endpoint", f"{best.endpoint:g}", *(f"{r['best_endpoint']:.4f}" for r in ours)],
            [f"{name} its catch a round", f"{best.reward:g}", *(f"{r['best_reward']:.4f}" for r in ours)],
            [f"{name} mean regret", "only plotted", *(with_margin(r, "regret") for r in ours)],
            [f"{name} exponent of its growth", "about 2/3", *(figure(r["exponent"], 2) for r in slopes)],
        ]
        regrets.append(np.array([row["regret"] for row in ours]))
    peak = f"{_lower_peak(studies.second):.4f}"
    more = regrets[1] / regrets[0] - 1
    rows.append(["Experiment 2: the lower peak", f"{printed.LOWER_PEAK:g}", peak, peak])
    rows.append(["Regret of 2 over 1", f"about {printed.MORE_REGRET:+.0%}", *(f"{m:+.0%}" for m in more)])
    return TextTable(["", "printed", "ours, c = 6", "ours, c = 3"], rows, 1)


def _by_constant(rows: pl.DataFrame) -> list[dict[str, Any]]:
    return [rows.filter(policy=label).row(0, named=True) for label in (_SIX, _THREE)]


def _lower_peak(study: Folder) -> float:
    near = View.of(study).truth.filter(pl.col("position") < 0.5)
    return float(near.top_k(1, by="catch")["position"][0])


def _cells(study: Folder) -> TextTable:
    right = pl.col("right")
    error = pl.col("cif") / (20 * pl.col("right") - 10 * pl.col("right") ** 2) - 1
    measures = [
        ("Cells", printed.CELLS, pl.len()),
        ("The narrowest is one part in", 1 / printed.NARROWEST, 1 / (right - pl.col("left")).min()),
        ("Largest error of Λ, in %", 100 * printed.WORST_ERROR, 100 * error.abs().max()),
    ]
    for name, field, column in (("Exposure", 2, "exposure"), ("Index", 3, "index"), ("Λ", 4, "cif")):
        for cell in printed.SOME_CELLS:
            there = pl.col(column).sort_by("right").filter(right.sort() >= cell.right).first()
            measures.append((f"{name} at {cell.right:g}", cell[field], there))
    paths = study.cells.group_by("policy", "replication").agg(**{n: e for n, _, e in measures}).collect()
    rows = [
        [name, figure(value, 4), *(_spread(paths.filter(policy=label)[name]) for label in (_SIX, _THREE))]
        for name, value, _ in measures
    ]
    return TextTable(["", "printed", "ours, c = 6", "ours, c = 3"], rows, 1)


def _spread(values: pl.Series) -> str:
    middle, least, most = (figure(float(q)) for q in np.quantile(values.to_numpy(), [0.5, 0, 1]))
    return middle if least == most else f"{middle} ({least} to {most})"


def _index(cell: printed.Cell, confidence: int) -> float:
    """The paper's formula, on the cell's printed exposure and estimate."""
    spread = confidence * printed.CONSTANTS["max_rate"] * math.log(printed.ROUNDS) / cell.exposure
    slack = printed.CONSTANTS["lipschitz"] * (cell.right - cell.left)
    return math.exp(-cell.right) * (cell.cif + spread + math.sqrt(spread)) + slack


def _differences(studies: Experiments) -> list[str]:
    cell = printed.SOME_CELLS[2]
    six, three = (figure(row["regret"]) for row in _by_constant(summary_of(studies.first)))
    return [
        "The confidence constant. The paper's algorithm has c = 6, but its table fits c = 3. For the cell "
        f"that ends at {cell.right:g}, the printed exposure and estimate give an index of "
        f"{_index(cell, 6):.4f} with c = 6 and {_index(cell, 3):.4f} with c = 3, and the table has "
        f"{cell.bound:.4f}. We therefore run both. Our default is 6, for which the bound is proved.",
        "The size of the regret. The paper plots it and prints no value. The exposures in its table imply a "
        f"regret of {printed.IMPLIED_REGRET:,} on that path; our means are {three} with c = 3 and {six} with "
        "c = 6. A path with less regret than the mean makes fewer long sweeps, which raises its exposure "
        "near the start. How much more the second experiment costs is given only roughly, and it "
        "depends on c, so we cannot say whether our figure really differs.",
        "Which cells a sweep updates. The pseudocode updates only the chosen cell. We update every cell that "
        f"the sweep covers, since only then do the printed exposures add up to {printed.ROUNDS:,} sweeps.",
        "The dashed curve. In Figures 3 and 5 it has the shape of the bound, ln t · t^(2/3), scaled to meet "
        "our last point. The bound itself, with its constants, is larger than the whole catch.",
        "Figure 1 illustrates how events are filtered. Ours does so with a simulated round.",
    ]
