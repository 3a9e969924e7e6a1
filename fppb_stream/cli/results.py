"""Running a scenario from flags, and printing what came of it."""

from typing import Any

import polars as pl

from fppb_stream.analysis import wording
from fppb_stream.analysis.view import View
from fppb_stream.cli import terminal
from fppb_stream.logs.folder import about
from fppb_stream.model.errors import RunError
from fppb_stream.scenario.scenario import Scenario
from fppb_stream.study.run import Runner
from fppb_stream.study.study import Study

_AS_NAMED = ("rounds", "replications", "seed", "out", "overwrite", "engine", "detail", "jobs", "cluster")


def run_and_show(scenario: Scenario, flags: dict[str, Any]) -> None:
    options: Any = {name: flags[name] for name in (*_AS_NAMED, "precision", "max_replications")}
    options["log_replications"] = flags["log_replication"] or []
    bar = terminal.ProgressBar()
    options["progress"] = bar.show
    runner = Runner(scenario, options)
    if runner.plan.history:
        terminal.show_account(runner.plan.history.account.as_json())
    resume = f"{runner.folder} is incomplete, and the same command finishes it"
    resume += " if --overwrite is left out" * flags["overwrite"]
    try:
        with bar:
            study = runner.run()
    except KeyboardInterrupt:
        terminal.tell(f"stopped: {resume}")
        raise
    except (OSError, RunError) as error:
        raise RunError(f"{error}; {resume}") from None
    terminal.warn(wording.caveats(study))
    if flags["json"]:
        terminal.print_json(_as_json(study))
        terminal.tell(_next_step(study))
    else:
        _show(study)


def _as_json(study: Study) -> dict[str, Any]:
    return {
        "out": str(study.path),
        "rounds": about(study)["rounds"],
        "replications": study.manifest["scenario"]["replications"],
        "results": _with_intervals(study.summary()),
        "differences": _with_intervals(study.differences()),
        "model_based": about(study)["model_based"],
        "covered_to": about(study)["covered_to"],
        "precision": study.manifest.get("precision"),
        "log": study.manifest["log"],
    }


def _with_intervals(table: pl.DataFrame) -> list[dict[str, Any]]:
    for name in ("detected", "regret"):
        low, high = f"{name}_low", f"{name}_high"
        interval = pl.when(pl.col(low).is_not_null()).then(pl.concat_list(low, high))
        table = table.with_columns(interval.alias(low)).rename({low: f"{name}_ci"}).drop(high)
    return table.to_dicts()


def _show(study: Study) -> None:
    summary = study.summary()
    terminal.say(wording.headline(study))
    for headings, rows, labels in (wording.summary_table(study, summary), wording.differences_table(study)):
        if rows:
            terminal.say()
            terminal.show_table(headings, rows, range(labels))
    terminal.say()
    if len(study.variants) == 1:
        for sentence in wording.verdict(View.of(study, replication=1), summary):
            terminal.say(sentence)
    terminal.say(_next_step(study))


def _next_step(study: Study) -> str:
    return f"For charts: {terminal.command_line('fppb', 'report', study.path)}"
