from pathlib import Path
from typing import Annotated

import typer

from fppb_stream.cli.flags import NAMES, StudyFolder, taking


@taking(NAMES)
def report(
    folder: StudyFolder = None,
    output: Annotated[Path | None, typer.Option(metavar="FILE", help="Default: DIR/report.html.")] = None,
    charts: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Also save each chart here, as PNG and SVG.")
    ] = None,
    **names: str | None,
) -> None:
    """Write a study's report: one HTML file that needs no network."""
    from fppb_stream.cli import terminal
    from fppb_stream.report.page import named, save_charts, write_report
    from fppb_stream.report.sentences import caveats
    from fppb_stream.store.manifest import newest_study
    from fppb_stream.study.study import Study

    study = named(Study(folder or newest_study()), names)
    terminal.warn([] if study.complete else caveats(study))
    terminal.say(str(write_report(study, output)))
    for path in save_charts(study, charts) if charts else []:
        terminal.say(str(path))
