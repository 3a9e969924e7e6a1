"""Results in plain words and small tables, the same in a terminal, a report and a dashboard."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import polars as pl

from fppb_stream.queries.comparisons import differences_of
from fppb_stream.report.view import View
from fppb_stream.store.folder import Folder
from fppb_stream.support.formatting import count, figure, place


class TextTable(NamedTuple):
    headings: list[str]
    rows: list[list[str]]
    labels: int
    """How many of the first columns hold names and not numbers."""


def with_margin(row: Mapping[str, Any], name: str) -> str:
    high = row[f"{name}_high"]
    return figure(row[name]) if high is None else f"{figure(row[name])} ± {figure(high - row[name], 2)}"


def audit_lines(audit: Mapping[str, Any]) -> list[str]:
    skipped = "".join(f"; skipped {rows:,} ({reason})" for reason, rows in audit["skipped"].items())
    return [
        *audit["notes"],
        f"{count(audit['rows'], 'row')} gave {count(audit['events'], 'event')}{skipped}",
    ]


def headline(study: Folder) -> str:
    scenario = study.metadata.scenario
    rounds = {study.metadata.variant(variant).rounds for variant in study.variants}
    horizon = f" of {count(rounds.pop(), 'round')}" if len(rounds) == 1 else ""
    variants = f", in {len(study.variants):,} variants" * (len(study.variants) > 1)
    basis = ", model-based" * study.metadata.variant().model_based
    replications = count(scenario["replications"], "replication")
    return f"{scenario['name']}: {replications}{horizon}{variants}{basis} (± is 95%)"


def caveats(study: Folder) -> list[str]:
    found = []
    if not study.complete:
        found.append("the study is incomplete, so these are the results so far; the same command finishes it")
    if study.metadata.variant().model_based:
        reach = place(study.metadata.variant().covered_to, study.line().unit)
        found.append(
            "these results are model-based: the log holds only what its sweeps found, so the policies met "
            f"worlds drawn from the fitted intensity, as far as the evidence reaches ({reach})"
        )
    if not (study.metadata.precision is None or study.metadata.precision.reached):
        found.append("the precision was not reached within the budget; raise --max-replications")
    return found


def audit_of(study: Folder) -> Mapping[str, Any]:
    """How the study's log was read, or a live agent's warm start. It is empty if there was none."""
    return study.metadata.log or (study.metadata.warm_start.log if study.metadata.warm_start else {})


def warnings_of(study: Folder) -> list[str]:
    """Everything that a reader should know, each once."""
    found = [
        *caveats(study),
        *study.metadata.advice.get("warnings", []),
        *audit_of(study).get("warnings", []),
    ]
    return list(dict.fromkeys(found))


def summary_table(study: Folder, summary: pl.DataFrame) -> TextTable:
    labels = ["variant", "policy"] if summary["variant"].n_unique() > 1 else ["policy"]
    unit = study.line().unit
    columns = {
        "detected": lambda row: with_margin(row, "detected"),
        "regret": lambda row: with_margin(row, "regret"),
        "efficiency": lambda row: "-" if row["efficiency"] is None else f"{row['efficiency']:.2%}",
        "final_endpoint": lambda row: place(row["final_endpoint"], unit),
    }
    if len(labels) > 1:
        columns["best_endpoint"] = lambda row: place(row["best_endpoint"], unit)
    shown = [name for name in columns if summary[name].count()]
    rows = [
        [*(row[k] for k in labels), *(columns[name](row) for name in shown)] for row in summary.to_dicts()
    ]
    return TextTable([*labels, *(name.replace("_", " ") for name in shown)], rows, len(labels))


def differences_table(study: Folder, variant: str | None = None) -> TextTable:
    differences = differences_of(study)
    differences = differences if variant is None else differences.filter(variant=variant)
    labels = ["variant"] * (differences["variant"].n_unique() > 1) + ["policy", "baseline"]
    shown = [name for name in ("detected", "regret") if differences[name].count()]
    rows = [
        [*(row[k] for k in labels), *(with_margin(row, name) for name in shown)]
        for row in differences.to_dicts()
    ]
    return TextTable([*labels[:-1], "paired against", *(f"more {name}" for name in shown)], rows, len(labels))


def conclusion(view: View, summary: pl.DataFrame) -> list[str]:
    """How far, how much, which policy, and how sure."""
    if view.study.kind == "advice":
        return advice_sentences(view.study.metadata.advice)
    return _of_an_agent(view) if view.study.kind == "agent" else _of_a_run(view.study, summary, view.variant)


def _of_an_agent(view: View) -> list[str]:
    sweeps, found, unit = len(view.sweeps.endpoints), len(view.sweeps.positions), view.line.unit
    so_far = f"{view.policy} was told of {count(sweeps, 'sweep')}, which found {count(found, 'event')}."
    if not found or view.catches.is_empty():
        return [so_far]
    best = view.catches.top_k(1, by="catch").row(0, named=True)
    return [
        f"Sweep to about {place(best['endpoint'], unit)}, to catch {figure(best['catch'])} events a round "
        f"(95%: {figure(best['catch_low'])} to {figure(best['catch_high'])}).",
        so_far + " A warm start is not counted here." * bool(view.study.metadata.warm_start),
    ]


def _of_a_run(study: Folder, summary: pl.DataFrame, variant: str) -> list[str]:
    rows = summary.filter(variant=variant).sort(
        "regret", "detected", descending=[False, True], maintain_order=True
    )
    if rows.is_empty():
        return ["No replication has finished yet."]
    best, unit = rows.row(0, named=True), study.line(variant).unit
    sentences = []
    if best["best_endpoint"] is not None:
        sentences.append(
            f"The best fixed sweep goes to {place(best['best_endpoint'], unit)} and catches "
            f"{figure(best['best_reward'])} events a round."
        )
    share = "" if best["efficiency"] is None else f" ({best['efficiency']:.2%} of the best)"
    verb = "does best: it catches" if rows.height > 1 else "catches"
    sentences.append(
        f"{best['policy']} {verb} {figure(best['detected'] / best['rounds'])} a round{share}, and ends at "
        f"{place(best['final_endpoint'], unit)}."
    )
    if rows.height > 1:
        sentences.append(_lead(study, variant, best["policy"], rows["policy"][1]))
    return sentences


def _lead(study: Folder, variant: str, first: str, second: str) -> str:
    both = pl.col("policy").is_in([first, second]) & pl.col("baseline").is_in([first, second])
    pair = differences_of(study).filter(both, variant=variant).row(0, named=True)
    name = "detected" if pair["regret"] is None else "regret"
    if pair[f"{name}_high"] is None:
        return "One replication cannot say how sure that is."
    lead, margin = abs(pair[name]), pair[f"{name}_high"] - pair[name]
    if not lead and not margin:
        return f"It ties with {second}."
    conclusion = "a clear lead" if lead > margin else "which could be chance"
    return f"It leads {second} by {figure(lead)} ± {figure(margin, 2)} events over the horizon, {conclusion}."


def advice_sentences(advice: Mapping[str, Any]) -> list[str]:
    def between(name: str, spell: Any = figure) -> str:
        low, high = advice[f"{name}_ci"]
        return f"(95%: {spell(low)} to {spell(high)})"

    unit, current = advice["unit"], advice["current_reward"]
    share = f", or {advice['gain'] / current:.0%}" if current > 0 else ""
    return [
        f"Sweep to {place(advice['endpoint'], unit)} {between('endpoint', place)}.",
        f"That catches {figure(advice['reward'])} events a round {between('reward')}.",
        f"The gain over {advice['current']} is {figure(advice['gain'])} a round {between('gain')}{share}.",
        f"To keep learning, make the next sweep to {place(advice['next_sweep'], unit)}.",
        f"The evidence is {count(advice['rounds'], 'round')}, as far as {place(advice['covered_to'], unit)}.",
    ]
