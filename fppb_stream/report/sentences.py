"""Results in plain words and small tables, the same in a terminal, a report and a dashboard."""

from collections.abc import Mapping
from typing import Any

import polars as pl

from fppb_stream.advice.terms import between
from fppb_stream.queries.comparisons import differences_of
from fppb_stream.report.advice_text import other_warnings, plan_in_words
from fppb_stream.report.text_table import TextTable
from fppb_stream.report.view import View, study_audit, study_terms
from fppb_stream.store.folder import Folder
from fppb_stream.support.formatting import count, figure


def with_margin(row: Mapping[str, Any], name: str) -> str:
    high = row[f"{name}_high"]
    return figure(row[name]) if high is None else f"{figure(row[name])} ± {figure(high - row[name], 2)}"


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
        reach = study_terms(study).place(study.metadata.variant().covered_to)
        found.append(
            "these results are model-based: the log holds only what its sweeps found, so the policies met "
            f"worlds drawn from the fitted intensity, as far as the evidence reaches ({reach})"
        )
    if not (study.metadata.precision is None or study.metadata.precision.reached):
        found.append("the precision was not reached within the budget; raise --max-replications")
    return [*found, *study.metadata.warnings]


def warnings_of(study: Folder) -> list[str]:
    """Everything that a reader should know, each once. That detection was assumed is said before all else."""
    found = [
        *caveats(study),
        *study.metadata.advice.get("warnings", []),
        *study_audit(study).get("warnings", []),
    ]
    return other_warnings(found)


def summary_table(study: Folder, summary: pl.DataFrame) -> TextTable:
    labels = ["variant", "policy"] if summary["variant"].n_unique() > 1 else ["policy"]
    terms = study_terms(study)
    columns = {
        "detected": lambda row: with_margin(row, "detected"),
        "regret": lambda row: with_margin(row, "regret"),
        "efficiency": lambda row: "-" if row["efficiency"] is None else f"{row['efficiency']:.2%}",
        "final_endpoint": lambda row: terms.place(row["final_endpoint"]),
    }
    if len(labels) > 1:
        columns["best_endpoint"] = lambda row: terms.place(row["best_endpoint"])
    if all(info.team.free_start for info in study.metadata.variants.values()):  # one end says little
        columns = {name: spell for name, spell in columns.items() if not name.endswith("endpoint")}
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
    """Of a run or a live agent: where, how much, which policy, and how sure."""
    return _of_an_agent(view) if view.study.kind == "agent" else _of_a_run(view, summary)


def _of_an_agent(view: View) -> list[str]:
    sweeps, found, terms = len(view.sweeps.endpoints), len(view.sweeps.positions), view.terms
    so_far = f"{view.policy} was told of {count(sweeps, 'sweep')}, which found {count(found, 'event')}."
    so_far += " A warm start is not counted here." * bool(view.study.metadata.warm_start)
    if found and view.detection is None:
        return [so_far, "Detection is unknown, and these sweeps do not yet show how it fades."]
    if view.fit:
        so_far += " How detection fades was fitted to them."
    if not found or view.plan.is_empty():
        return [so_far]
    if view.info.team.free_start:
        plan, catch = plan_in_words(view.plan.to_dicts(), terms), terms.rate(sum(view.plan["reward"]))
        return [f"On the evidence so far, sweep {plan}, to catch about {catch}.", so_far]
    best = view.catches.top_k(1, by="catch").row(0, named=True)
    return [
        f"Sweep to about {terms.place(best['endpoint'])}, to catch {terms.rate(best['catch'])} "
        f"(95%: {between([best['catch_low'], best['catch_high']])}).",
        so_far,
    ]


def _of_a_run(view: View, summary: pl.DataFrame) -> list[str]:
    rows = summary.filter(variant=view.variant).sort(
        "regret", "detected", descending=[False, True], maintain_order=True
    )
    if rows.is_empty():
        return ["No replication has finished yet."]
    best, terms, free = rows.row(0, named=True), view.terms, view.info.team.free_start
    sentences, catch = [], f"catches {figure(best['best_reward'])} events {terms.each}."
    if free and view.plan.height:
        sentences.append(
            f"The best fixed plan sweeps {plan_in_words(view.plan.to_dicts(), terms)}, and {catch}"
        )
    elif best["best_endpoint"] is not None:
        sentences.append(f"The best fixed sweep goes to {terms.place(best['best_endpoint'])} and {catch}")
    share = "" if best["efficiency"] is None else f" ({best['efficiency']:.2%} of the best)"
    verb = "does best: it catches" if rows.height > 1 else "catches"
    end = "" if free else f", and ends at {terms.place(best['final_endpoint'])}"
    sentences.append(
        f"{best['policy']} {verb} {figure(best['detected'] / best['rounds'])} {terms.each}{share}{end}."
    )
    if rows.height > 1:
        sentences.append(_lead(view.study, view.variant, best["policy"], rows["policy"][1]))
    if view.info.assumed_detection == "unknown":
        sentences.append("The policies were not told the detection function.")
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
