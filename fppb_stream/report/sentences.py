"""Results in plain words and small tables, the same in a terminal, a report and a dashboard."""

from collections.abc import Callable, Mapping
from operator import itemgetter
from typing import Any, TypeAlias

import polars as pl

from fppb_stream.advice.terms import Terms
from fppb_stream.policies.registry import PolicySpec
from fppb_stream.queries.comparisons import differences_of
from fppb_stream.queries.plans import plans_elsewhere, typical_plan
from fppb_stream.report.advice_text import other_warnings, plan_in_words
from fppb_stream.report.text_table import TextTable
from fppb_stream.report.view import View, study_audit, study_terms
from fppb_stream.store.folder import Folder
from fppb_stream.store.manifest import Manifest
from fppb_stream.support.formatting import count, figure

Row: TypeAlias = Mapping[str, Any]
Columns: TypeAlias = dict[str, Callable[[Row], str]]
_WORTH_TELLING = 0.005  # of the line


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
    margins = "± is 95%" + ", and a policy's own is for this log alone" * (study.kind == "replay")
    return f"{scenario['name']}: {replications}{horizon}{variants}{basis} ({margins})"


def caveats(study: Folder) -> list[str]:
    found = []
    if not study.complete:
        found.append("the study is incomplete, so these are the results so far; the same command finishes it")
    found += limits_of_sweep_log(study.metadata)
    if not (study.metadata.precision is None or study.metadata.precision.reached):
        found.append("the precision was not reached within the budget; raise --max-replications")
    return list(dict.fromkeys([*found, *study.metadata.warnings]))


def limits_of_sweep_log(manifest: Manifest) -> list[str]:
    """What a replay of a log of sweeps cannot know."""
    fitted = {name: info for name, info in manifest.variants.items() if info.model_based}
    if not fitted:
        return []
    found = [
        "these results are model-based: the log holds only what its sweeps found, so the policies met worlds "
        "drawn from the fitted intensity"
    ]
    worst = max(fitted, key=lambda name: fitted[name].unswept_share)
    info = fitted[worst]
    unjudged = dict.fromkeys(policy for each in fitted.values() for policy in each.on_unswept_ground)
    if info.unswept_share < _WORTH_TELLING and not unjudged:
        return found
    terms = Terms.of(info.line.unit, manifest.log or {})
    where = plan_in_words([{"start": a, "end": b} for a, b in info.unswept], terms) if info.unswept else ""
    warning = f"nobody swept {info.unswept_share:.0%} of the line"
    if info.cycle:
        warning += " in the average phase of the cycle" + f" ({where} in any phase)" * bool(where)
    else:
        warning += f" ({where})"
    if len({each.unswept_share for each in fitted.values()}) > 1:
        warning += f" in {worst}, the worst of the variants"
    warning += "; what lies there is unknown, and these results take it for empty"
    if unjudged:
        warning += f", so there is no verdict on {' or '.join(unjudged)} where that matters"
    return [*found, warning]


def warnings_of(study: Folder) -> list[str]:
    """Everything that a reader should know, each once. That detection was assumed is said before all else."""
    of_advice = study.metadata.advice.get("warnings", [])
    return other_warnings([*caveats(study), *of_advice, *study_audit(study).get("warnings", [])])


def summary_table(study: Folder, summary: pl.DataFrame) -> TextTable:
    labels = ["variant", "policy"] if summary["variant"].n_unique() > 1 else ["policy"]
    terms = study_terms(study)
    columns: Columns = {
        "detected": lambda row: with_margin(row, "detected"),
        "regret": lambda row: with_margin(row, "regret"),
        "efficiency": lambda row: "-" if row["efficiency"] is None else f"{row['efficiency']:.2%}",
    }
    if not all(info.team.free_start for info in study.metadata.variants.values()):  # one end says little
        columns["final_endpoint"] = lambda row: _place_and_range(row, "final_endpoint", terms)
        if len(labels) > 1:
            columns["best_endpoint"] = lambda row: _place_and_range(row, "best_endpoint", terms)
    shown = {name.replace("_", " "): spell for name, spell in columns.items() if summary[name].count()}
    return _table(summary, labels, shown)


def _table(rows: pl.DataFrame, labels: list[str], columns: Columns) -> TextTable:
    spellers: list[Callable[[Row], str]] = [*map(itemgetter, labels), *columns.values()]
    cells = [[spell(row) for spell in spellers] for row in rows.to_dicts()]
    return TextTable([*labels, *columns], cells, len(labels))


def _place_and_range(row: Row, name: str, terms: Terms) -> str:
    """The typical replication's place, since the mean of two hotspots is neither."""
    place = terms.place(row[f"{name}_typical"])
    if not _varies(row, name):
        return place
    return f"{place} ({' to '.join(terms.ends(row[f'{name}_min'], row[f'{name}_max']))})"


def _varies(row: Row, name: str) -> bool:
    return bool(row[f"{name}_min"] != row[f"{name}_max"])


def differences_table(study: Folder, variant: str | None = None) -> TextTable:
    """A replay shows only the interval that allows for the luck of its log."""
    differences = differences_of(study)
    differences = differences if variant is None else differences.filter(variant=variant)
    labels = ["variant"] * (differences["variant"].n_unique() > 1) + ["policy", "paired against"]
    columns: Columns = {"more detected": lambda row: with_margin(row, "detected")}
    if study.kind == "replay":
        columns = {"more detected, with the log's luck": _overall}
    elif differences["regret"].count():
        columns["more regret"] = lambda row: with_margin(row, "regret")
    return _table(differences.rename({"baseline": "paired against"}), labels, columns)


def _overall(pair: Row) -> str:
    if pair["overall_high"] is None:
        return f"{figure(pair['detected'])} (no verdict)"
    return f"{figure(pair['detected'])} ± {figure(pair['overall_high'] - pair['detected'], 2)}"


def told_so_far(view: View) -> str:
    told = f"{count(view.rounds.height, 'sweep')}, which found {count(view.finds.height, 'event')}"
    warm = view.study.metadata.warm_start
    after = f", after a warm start of {count(warm.rounds, 'round')}" if warm else ""
    return f"{view.policy} was told of {told}{after}."


def conclusion(view: View, summary: pl.DataFrame) -> list[str]:
    """Of a run: where, how much, which policy, and how sure."""
    rows = summary.filter(variant=view.variant)
    if rows.is_empty():
        return ["No replication has finished yet."]
    replay = view.study.kind == "replay"
    scores = [-pl.col("detected")] if replay else [pl.col("regret"), -pl.col("detected")]
    first, *others = rows.sort(scores, maintain_order=True).to_dicts()
    unjudged = view.info.on_unswept_ground
    best = _best_plan(view, first)
    if best and unjudged:
        best[0] = f"On the ground that was swept, t{best[0][1:]}"
    sentences = _plans_asked_about(view, [first, *others]) if replay else best
    sentences.append(_catch(view, first, leads=bool(others) and not unjudged))
    if others and unjudged:
        sentences += _verdict_despite_unswept_ground(view, [first, *others])
    elif others:
        sentences.append(_lead(view, "It", first["policy"], others[0]["policy"]))
    if replay:
        sentences += best
    if first["efficiency"] is not None and (view.info.changes_in_time or (rows["regret"] < 0).any()):
        sentences.append(
            "Efficiency and regret are against the best single plan, fixed for all rounds. A policy that "
            "follows the events as they change can pass 100%, and its regret is then negative."
        )
    if view.info.reactive:
        why = "come from your own model" if view.info.own_clock else "react to the sweeps"
        sentences.append(f"The events {why}, so there is no best plan to compare with, and no regret.")
    if view.info.assumed_detection == "unknown":
        sentences.append("The policies were not told the detection function.")
    return sentences


def _plans_asked_about(view: View, ranked: list[Row]) -> list[str]:
    """The user's own plans, and how the two best of them compare."""
    own = [
        PolicySpec.of(keys).label
        for keys in view.study.metadata.scenario["policies"]
        if keys.get("name") == "fixed" and keys.keys() & {"endpoint", "stretches"}
    ]
    asked = [row for policy in own for row in ranked if row["policy"] == policy]
    sentences = []
    for row in asked:
        keys = view.info.policies[row["policy"]]
        if keys.get("stretches"):
            plan = plan_in_words(
                [{"start": start, "end": end} for start, end in keys["stretches"]], view.terms
            )
        else:
            plan = f"to {view.terms.place(keys['endpoint'])}"
        sentences.append(f"Sweeping {plan} ({row['policy']}) catches {_rate(view, row)}.")
    if not asked:
        return []
    best = [row["policy"] for row in ranked if row in asked][:2]
    judged = len(best) == 2 and not set(best) & set(view.info.on_unswept_ground)
    if judged and best != [row["policy"] for row in ranked[:2]]:  # or else it is said next
        return [" ".join(sentences), _lead(view, best[0], *best)]
    return [" ".join(sentences)]


def _best_plan(view: View, row: Row) -> list[str]:
    """What regret is counted against. It is not called fixed, which is the name of a policy."""
    plans = view.study.best_stretches.filter(variant=view.variant).collect()
    if plans.is_empty() or row["best_reward"] is None:
        return []
    catch = f"catches {figure(row['best_reward'])} {view.terms.events} {view.terms.each}"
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


def _rate(view: View, row: Row) -> str:
    """Beside the best plan's expected catch, the policy's is the expected one too, so that they agree."""
    if row["efficiency"] is None:
        return f"{figure(row['detected'] / row['rounds'])} {view.terms.events} {view.terms.each}"
    expected = row["best_reward"] - row["regret"] / row["rounds"]
    return f"{figure(expected)} {view.terms.each} ({row['efficiency']:.1%} of the best)"


def _catch(view: View, row: Row, leads: bool) -> str:
    subject = f"{row['policy']} comes first: it" if leads else row["policy"]
    catch = _rate(view, row)
    if view.info.team.free_start:
        return f"{subject} catches {catch}."
    verb = "typically ends" if _varies(row, "final_endpoint") else "ends"
    return f"{subject} catches {catch}, and {verb} at {_place_and_range(row, 'final_endpoint', view.terms)}."


def _verdict_despite_unswept_ground(view: View, ranked: list[Row]) -> list[str]:
    unjudged = view.info.on_unswept_ground
    sentences = [
        f"There is no verdict on {' or '.join(unjudged)}: it would rest on the "
        f"{view.info.unswept_share:.0%} of the line that the log knows nothing of."
    ]
    judged = [row["policy"] for row in ranked if row["policy"] not in unjudged]
    if len(judged) > 1:
        sentences.append(_lead(view, f"Of the others, {judged[0]}", judged[0], judged[1]))
    return sentences


def _lead(view: View, subject: str, first: str, second: str) -> str:
    """A simulation is judged by regret, which is the less noisy, and a replay by its overall interval."""
    both = pl.col("policy").is_in([first, second]) & pl.col("baseline").is_in([first, second])
    pair = differences_of(view.study).filter(both, variant=view.variant).row(0, named=True)
    replay = view.study.kind == "replay"
    score = "detected" if replay or pair["regret"] is None else "regret"
    high = pair["overall_high" if replay else f"{score}_high"]
    if high is None and pair["replications"] == 1:
        return "One replication cannot say how sure that is."
    if high is None:
        return "An earlier release made these results, with no verdict on them; --overwrite gives one."
    lead = abs(pair[score])
    margin = high - pair[score]
    if not lead and not pair[f"{score}_high"]:
        return f"{subject} ties with {second}."
    events = "expected " * (score == "regret") + view.terms.events
    basis = ", allowing for the luck of the log" * replay
    verdict = "a clear lead" if lead > margin else "which could be chance"
    by = f"{figure(lead)} ± {figure(margin, 2)} {events}"
    return f"{subject} leads {second} by {by} over the horizon{basis}, {verdict}."
