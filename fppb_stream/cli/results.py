"""Running a scenario from flags, and printing what came of it."""

import os
import re
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Any

import polars as pl

from fppb_stream.cli import terminal
from fppb_stream.cli.progress import ProgressBar
from fppb_stream.policies.registry import PolicySpec
from fppb_stream.policies.spelling import read_value
from fppb_stream.queries.plans import best_stretches_of
from fppb_stream.report import sentences
from fppb_stream.report.view import View
from fppb_stream.scenario.scenario import Scenario
from fppb_stream.store.folder import naming_damage
from fppb_stream.study.run import Runner
from fppb_stream.study.study import Study
from fppb_stream.support.errors import InputError, RunError, quoted

_AS_NAMED = ("rounds", "replications", "seed", "out", "overwrite", "engine", "detail", "jobs", "cluster")
_GROUPS_SHOWN = 10
_NOT_THE_USERS = str(Path(__file__).parents[1]) + os.sep, sys.prefix + os.sep, sys.base_prefix + os.sep, "<"


@contextmanager
def _showing_tracebacks() -> Iterator[None]:
    """An error from a replication, or from the user's own code, has notes that say where it arose."""
    try:
        yield
    except Exception as error:
        if not (notes := getattr(error, "__notes__", None)):
            raise
        terminal.tell(_traceback_of(error))
        raise RunError(f"{type(error).__name__}: {error} ({'; '.join(notes)})") from None


def _traceback_of(error: Exception) -> str:
    """From the user's first frame on, if they have one. A worker sends its traceback as the cause's text."""
    remote = type(error.__cause__).__name__ == "_RemoteTraceback"
    text = str(error.__cause__).strip('"\n') if remote else "".join(traceback.format_exception(error))
    for frame in re.finditer(r'^  File "(.*)", line', text, re.MULTILINE):
        if not frame[1].startswith(_NOT_THE_USERS):
            return f"Traceback (most recent call last):\n{text[frame.start() :].rstrip()}"
    return text.rstrip()


def _policy_from(spelling: str) -> PolicySpec:
    try:
        return PolicySpec.from_command_line(spelling)
    except Exception as error:
        if not isinstance(error, InputError):
            error.add_note(f"in importing the policy {spelling}")
        raise


def _scenario_changes(flags: dict[str, Any]) -> dict[str, Any]:
    """What `--policy` and `--set` change, in that order."""
    policies = [_policy_from(spelling) for spelling in flags["policy"] or []]
    changes: dict[str, Any] = {"policies": policies} if policies else {}
    for text in flags["set"] or []:
        key, equals, value = text.partition("=")
        if not equals:
            raise InputError(f"--set {quoted(key)} should look like dotted.key=VALUE")
        changes[key.strip()] = read_value(value.strip())
    return changes


@_showing_tracebacks()
def run_and_show(scenario: Scenario, flags: dict[str, Any]) -> None:
    options: Any = {name: flags[name] for name in (*_AS_NAMED, "precision", "max_replications")}
    options["log_replications"] = flags["log_replication"] or []
    bar = ProgressBar()
    options["progress"] = bar.show
    with redirect_stdout(sys.stderr):  # what a user's policy prints is no part of the results
        runner = Runner(scenario, options, _scenario_changes(flags), terminal.tell)
        if runner.prepared.audit:
            terminal.show_audit(runner.prepared.audit)
        with _explaining_stops(runner.folder, flags["overwrite"]), bar:
            study = runner.run()
    terminal.warn(caveat for caveat in sentences.caveats(study) if caveat not in runner.warnings)
    with naming_damage(study):
        if flags["json"]:
            terminal.print_json(_as_json(study))
            terminal.tell(_next_step(study))
        else:
            _show(study)


@contextmanager
def _explaining_stops(folder: Path, overwrite: bool) -> Iterator[None]:
    resume = f"{folder} is incomplete, and the same command finishes it"
    resume += " if --overwrite is left out" * overwrite
    try:
        yield
    except KeyboardInterrupt:
        terminal.tell(f"stopped: {resume}")
        raise
    except (OSError, RunError) as error:
        if hasattr(error, "__notes__"):
            raise
        raise RunError(f"{error}; {resume}") from None


def _as_json(study: Study) -> dict[str, Any]:
    best = best_stretches_of(study)
    results = [
        row | {"best_stretches": best.get(row["variant"], [])} for row in _with_intervals(study.summary())
    ]
    return {
        "out": str(study.path),
        "rounds": study.metadata.variant().rounds,
        "replications": study.metadata.scenario["replications"],
        "results": results,
        "differences": _with_intervals(study.differences()),
        "model_based": study.metadata.variant().model_based,
        "covered_to": study.metadata.variant().covered_to,
        "precision": study.metadata.precision and study.metadata.precision.model_dump(),
        "log": study.metadata.log,
        "warnings": study.metadata.warnings,
    }


def _with_intervals(table: pl.DataFrame) -> list[dict[str, Any]]:
    for name in [column.removesuffix("_low") for column in table.columns if column.endswith("_low")]:
        low, high = f"{name}_low", f"{name}_high"
        interval = pl.when(pl.col(low).is_not_null()).then(pl.concat_list(low, high))
        table = table.with_columns(interval.alias(low)).rename({low: f"{name}_ci"}).drop(high)
    return table.to_dicts()


def _show(study: Study) -> None:
    summary = study.summary()
    by_group = bool(study.metadata.scenario["events"].get("by")) and len(study.variants) > 1
    hidden = _quieter_groups(summary) if by_group and not study.metadata.scenario["vary"] else set()
    terminal.say(sentences.headline(study))
    for headings, rows, labels in (
        sentences.summary_table(study, summary),
        sentences.differences_table(study),
    ):
        if rows:
            terminal.say()
            terminal.show_table(headings, [row for row in rows if row[0] not in hidden], range(labels))
    terminal.say()
    if hidden:
        terminal.say(f"Those are the {_GROUPS_SHOWN} groups where most was caught; --json lists all.")
    if by_group:
        terminal.say("Each group had its own searchers. To share one team among them, use fppb advise.")
    if len(study.variants) == 1:
        for sentence in sentences.conclusion(View.of(study, replication=1), summary):
            terminal.say(sentence)
    terminal.say(_next_step(study))


def _quieter_groups(summary: pl.DataFrame) -> set[str]:
    most = summary.group_by("variant").agg(pl.max("detected"))
    return set(most.sort("detected", "variant", descending=[True, False])["variant"][_GROUPS_SHOWN:])


def _next_step(study: Study) -> str:
    return f"For charts: {terminal.command_line('fppb', 'report', study.path)}"
