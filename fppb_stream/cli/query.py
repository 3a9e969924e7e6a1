from pathlib import Path
from typing import Annotated

import typer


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
    from fppb_stream.cli import terminal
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
