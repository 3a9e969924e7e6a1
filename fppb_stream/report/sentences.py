"""Results in plain words and small tables, the same in a terminal, a report and a dashboard."""

from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import polars as pl

from fppb_stream.advice.terms import Terms, between
from fppb_stream.queries.comparisons import differences_of
from fppb_stream.queries.plans import plans_elsewhere, typical_plan
from fppb_stream.report.advice_text import other_warnings, plan_in_words
from fppb_stream.report.text_table import TextTable
from fppb_stream.report.view import View, study_audit, study_terms
from fppb_stream.store.folder import Folder
from fppb_stream.support.formatting import count, figure

Row: TypeAlias = Mapping[str, Any]


def with_margin(row: Row, name: str) -> str:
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
    columns: dict[str, Callable[[Row], str]] = {
        "detected": lambda row: with_margin(row, "detected"),
        "regret": lambda row: with_margin(row, "regret"),
        "efficiency": lambda row: "-" if row["efficiency"] is None else f"{row['efficiency']:.2%}",
    }
    if not all(info.team.free_start for info in study.metadata.variants.values()):  # one end says little
        columns["final_endpoint"] = lambda row: _place_and_range(row, "final_endpoint", terms)
        if len(labels) > 1:
            columns["best_endpoint"] = lambda row: _place_and_range(row, "best_endpoint", terms)
    shown = [name for name in columns if summary[name].count()]
    rows = [
        [*(row[k] for k in labels), *(columns[name](row) for name in shown)] for row in summary.to_dicts()
    ]
    return TextTable([*labels, *(name.replace("_", " ") for name in shown)], rows, len(labels))


def _place_and_range(row: Row, name: str, terms: Terms) -> str:
    """The typical replication's place, since the mean of two hotspots is neither."""
    place = terms.place(row[f"{name}_typical"])
    if not _varies(row, name):
        return place
    return f"{place} ({' to '.join(terms.ends(row[f'{name}_min'], row[f'{name}_max']))})"


def _varies(row: Row, name: str) -> bool:
    return bool(row[f"{name}_min"] != row[f"{name}_max"])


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
    sweeps, found, terms = view.sweeps.size, len(view.sweeps.positions), view.terms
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
    rows = summary.filter(variant=view.variant)
    if rows.is_empty():
        return ["No replication has finished yet."]
    first, *others = rows.sort("regret", "detected", descending=[False, True], maintain_order=True).to_dicts()
    sentences = [*_best_plan(view, first), _catch(view, first, leads=bool(others))]
    if others:
        sentences.append(_lead(view.study, view.variant, first["policy"], others[0]["policy"]))
    if first["efficiency"] is not None and (rows["regret"] < 0).any():
        sentences.append(
            "Efficiency and regret are against the best single plan, fixed for all rounds. A policy that "
            "follows the events as they change can pass 100%, and its regret is then negative."
        )
    if view.info.assumed_detection == "unknown":
        sentences.append("The policies were not told the detection function.")
    return sentences


def _best_plan(view: View, row: Row) -> list[str]:
    """What regret is counted against. It is not called fixed, which is the name of a policy."""
    plans = view.study.best_stretches.filter(variant=view.variant).collect()
    if plans.is_empty() or row["best_reward"] is None:
        return []
    catch = f"catches {figure(row['best_reward'])} events {view.terms.each}"
    if not view.info.team.free_start:
        verb = "typically goes" if _varies(row, "best_endpoint") else "goes"
        place = _place_and_range(row, "best_endpoint", view.terms)
        return [f"The best single sweep {verb} to {place} and {catch}."]
    usual = typical_plan(plans)
    verb = "typically sweeps" if plans.n_unique(["start", "end"]) > usual.height else "sweeps"
    sentence = f"The best single plan {verb} {plan_in_words(usual.to_dicts(), view.terms)}, and {catch}."
    if elsewhere := plans_elsewhere(plans, usual, view.line):
        sentence += f" In {elsewhere:,} of the {row['replications']:,} replications it lies mostly elsewhere."
    return [sentence]


def _catch(view: View, row: Row, leads: bool) -> str:
    """Beside the best plan's expected catch, the policy's is the expected one too, so that they agree."""
    subject = f"{row['policy']} comes first: it" if leads else row["policy"]
    if row["efficiency"] is None:
        catch = f"{figure(row['detected'] / row['rounds'])} events {view.terms.each}"
    else:
        expected = row["best_reward"] - row["regret"] / row["rounds"]
        catch = f"{figure(expected)} {view.terms.each} ({row['efficiency']:.1%} of the best)"
    if view.info.team.free_start:
        return f"{subject} catches {catch}."
    verb = "typically ends" if _varies(row, "final_endpoint") else "ends"
    return f"{subject} catches {catch}, and {verb} at {_place_and_range(row, 'final_endpoint', view.terms)}."


def _lead(study: Folder, variant: str, first: str, second: str) -> str:
    both = pl.col("policy").is_in([first, second]) & pl.col("baseline").is_in([first, second])
    pair = differences_of(study).filter(both, variant=variant).row(0, named=True)
    name = "detected" if pair["regret"] is None else "regret"
    if pair[f"{name}_high"] is None:
        return "One replication cannot say how sure that is."
    lead = abs(pair[name])
    margin = pair[f"{name}_high"] - pair[name]
    if not lead and not margin:
        return f"It ties with {second}."
    events = "expected events" if name == "regret" else "events"
    conclusion = "a clear lead" if lead > margin else "which could be chance"
    return (
        f"It leads {second} by {figure(lead)} ± {figure(margin, 2)} {events} over the horizon, {conclusion}."
    )
