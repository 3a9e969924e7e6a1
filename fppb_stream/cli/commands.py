"""The commands that only hand their flags on. `advise` and `agent`, which do more, have their own files."""

import tomllib
from pathlib import Path
from typing import Annotated, Any

import typer

from fppb_stream.cli import terminal
from fppb_stream.cli.flags import LINE, LOG, NAMES, RUN, Flags, Logs, given, option, switch, taking
from fppb_stream.support.errors import InputError, quoted, suggest
from fppb_stream.support.shipped import shipped_scenarios

_StudyFolder = Annotated[
    Path | None, typer.Argument(metavar="[DIR]", help="A study (default: the newest in runs/).")
]


@taking(LINE, LOG, RUN)
def replay(logs: Logs, **flags: Any) -> None:
    """Show what policies would have caught of a recorded log."""
    from fppb_stream.cli.results import run_and_show
    from fppb_stream.scenario.from_log import log_scenario

    run_and_show(log_scenario(logs, **given(flags, LINE, LOG)), flags)


@taking(RUN)
def run(
    scenario: Annotated[
        str, typer.Argument(metavar="SCENARIO", help="A TOML file, or a shipped scenario's name.")
    ],
    **flags: Any,
) -> None:
    """Run a scenario, or finish a run that was stopped."""
    from fppb_stream.cli.results import run_and_show
    from fppb_stream.scenario.scenario import Scenario

    run_and_show(Scenario.load(scenario), flags)


@taking(NAMES)
def report(
    folder: _StudyFolder = None,
    output: Annotated[Path | None, typer.Option(metavar="FILE", help="Default: DIR/report.html.")] = None,
    charts: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Also save each chart here, as PNG and SVG.")
    ] = None,
    **names: str | None,
) -> None:
    """Write a study's report: one HTML file that needs no network."""
    from fppb_stream.report.page import named, save_charts, write_report
    from fppb_stream.report.sentences import caveats
    from fppb_stream.store.manifest import newest_study
    from fppb_stream.study.study import Study

    study = named(Study(folder or newest_study()), names)
    terminal.warn([] if study.complete else caveats(study))
    terminal.say(str(write_report(study, output)))
    for path in save_charts(study, charts) if charts else []:
        terminal.say(str(path))


def dashboard(
    folder: _StudyFolder = None,
    port: Annotated[int, typer.Option(metavar="N", min=1, max=65535, help="The port, on 127.0.0.1.")] = 2718,
) -> None:
    """Serve pages for advice on a log, for exploring a study and for what-ifs, to this machine only."""
    from fppb_stream.report.server import serve

    serve(folder, port, terminal.say)


def query(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A study's folder.")],
    sql: Annotated[
        str,
        typer.Argument(
            metavar="SQL",
            help="Over summary, factors, curves, rounds, detections, events, cells and best_stretches.",
        ),
    ],
    format: Annotated[
        str | None,
        typer.Option(metavar="table|csv|json|parquet", help="Default: by --output's suffix, else table."),
    ] = None,
    output: Annotated[Path | None, typer.Option(metavar="FILE", help="Write here, not to stdout.")] = None,
) -> None:
    """Query a study's tables with Polars SQL."""
    from fppb_stream.queries import sql as polars_sql
    from fppb_stream.report.sentences import caveats
    from fppb_stream.store.folder import naming_damage
    from fppb_stream.study.study import Study

    study = Study(folder)
    form = polars_sql.form_of(format, output)
    polars_sql.check_outside(study, output)
    with naming_damage(study):
        rows = polars_sql.query(study, sql)
        terminal.warn(study.metadata.warnings if study.complete else caveats(study))
        if form != "table" or output:
            polars_sql.write(rows, form, output)
            return
        headings, cells, text_columns, total = polars_sql.preview(rows)
    terminal.show_table(headings, cells, text_columns)
    if total > len(cells):
        terminal.tell(f"these are the first {len(cells):,} of {total:,} rows; --format csv gives them all")


def scenarios(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="Print this one, to start from.")
    ] = None,
) -> None:
    """List the shipped scenarios, or print one."""
    known = {name: path.read_text("utf-8") for name, path in shipped_scenarios().items()}
    if name is None:
        for each, text in known.items():
            print(f"{each:<{max(map(len, known))}}  {tomllib.loads(text)['description']}")
    elif name in known:
        print(known[name], end="")
    else:
        raise InputError(f"there is no shipped scenario {quoted(name)}; {suggest(name, known)}")


_PAPER: Flags = {
    "out": option(Path, "DIR", "The folder to write (default: paper)."),
    "rounds": option(int, "N", "The horizon (default 50000, as in the paper)."),
    "replications": option(int, "N", "The sample paths (default 100, as in the paper)."),
    "seed": RUN["seed"],
    "jobs": RUN["jobs"],
    "overwrite": switch("--overwrite", "Replace studies of another size or seed in that folder."),
}


@taking(_PAPER)
def paper(**flags: Any) -> None:
    """Reproduce the paper's experiments, table and figures, and compare them with the printed ones."""
    from fppb_stream.cli.progress import ProgressBar
    from fppb_stream.study.paper import reproduce_paper

    options = given(flags, _PAPER)
    with ProgressBar() as bar:
        written = reproduce_paper(options.pop("out", Path("paper")), bar.show, **options)
    for path in written:
        terminal.say(str(path))
