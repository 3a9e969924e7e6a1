import marimo

app = marimo.App(width="medium", app_title="Explore a study")


@app.cell
def _():
    import os
    from html import escape

    import marimo as mo
    import polars as pl

    import fppb_stream as fppb
    from fppb_stream.queries import export
    from fppb_stream.report import gallery, sentences
    from fppb_stream.report.view import View, logged_replications

    def text(words, tag="p"):
        """Names come from users' files, so they never pass through Markdown."""
        return mo.Html(f"<{tag}>{escape(words)}</{tag}>")

    def pictures(view, names):
        return mo.vstack(list(gallery.draw(view, names).values()))

    return View, export, fppb, gallery, logged_replications, mo, os, pictures, pl, text, sentences


@app.cell
def _(fppb, mo, os, text):
    mo.stop(
        "FPPB_STUDY" not in os.environ,
        mo.md("There is no study under `runs/` yet. Make one with `fppb run`, or try [What if](/what-if/)."),
    )
    opened = fppb.Study(os.environ["FPPB_STUDY"])
    written, set_written = mo.state(opened.revision())
    variant = mo.ui.dropdown(opened.variants, opened.variants[0], label="Variant", allow_select_none=False)
    policy = mo.ui.dropdown(
        opened.policies, next(iter(opened.policies), None), label="Policy", allow_select_none=False
    )
    clock = mo.ui.refresh(default_interval="3s", options=["1s", "3s", "30s"], label="Follow")
    _title = text(opened.metadata.scenario.get("name", opened.path.name), "h1")
    mo.hstack(
        [_title.style(font_size="1.8em"), clock, mo.md("[What if](/what-if/)")],
        widths=[3, 1, 0.5],
        align="center",
    )
    return clock, opened, policy, set_written, variant, written


@app.cell
def _(clock, opened, set_written, written):
    # Only a change on the disk redraws the charts.
    _ = clock.value
    if opened.revision() != written():
        set_written(opened.revision())
    return


@app.cell
def _(fppb, opened, written):
    written()
    study = fppb.Study(opened.path)
    return (study,)


@app.cell
def _(View, mo, study, text, variant, sentences):
    _summary = study.summary()
    _table = sentences.summary_table(study, _summary.filter(variant=variant.value))
    _words = [*sentences.conclusion(View.of(study, variant.value), _summary), *sentences.caveats(study)]
    _rows = [dict(zip(_table.headings, row, strict=True)) for row in _table.rows]
    mo.vstack(
        [
            variant,
            *map(text, _words),
            *([mo.ui.table(_rows, selection=None, show_download=False)] if _rows else []),
        ]
    )
    return


@app.cell
def _(View, gallery, pictures, study, variant):
    pictures(View.of(study, variant.value), [*gallery.OF_STUDY, *gallery.OF_VARIANT])
    return


@app.cell
def _(mo):
    chosen, set_chosen = mo.state({})  # kept apart from the controls, which are made again as the study grows
    return chosen, set_chosen


@app.cell
def _(chosen, logged_replications, mo, pl, policy, set_chosen, study, variant):
    _logged = {str(number): number for number in logged_replications(study, variant.value) or [1]}
    _last = study.rounds.filter(variant=variant.value).select(pl.max("round")).collect().item() or 1
    _steps = sorted({round(_last ** (step / 100)) for step in range(101)})
    _upto, _replication = chosen().get("upto") or _last, str(chosen().get("replication"))
    replication = mo.ui.dropdown(
        _logged,
        _replication if _replication in _logged else next(iter(_logged)),
        label="Replication",
        allow_select_none=False,
        on_change=lambda number: set_chosen(lambda old: old | {"replication": number}),
    )
    scrubber = mo.ui.slider(
        steps=_steps,
        value=min(_steps, key=lambda step: abs(step - _upto)),
        label="Up to round",
        show_value=True,
        debounce=True,
        on_change=lambda step: set_chosen(lambda old: old | {"upto": step if step < _steps[-1] else None}),
    )
    last_round = _last
    mo.vstack(
        [mo.md("## One replication"), mo.hstack([policy, replication, scrubber], justify="start", gap=2)]
    )
    return last_round, replication, scrubber


@app.cell
def _(View, last_round, pictures, policy, replication, scrubber, study, variant):
    _upto = scrubber.value if scrubber.value < last_round else None
    _policy = policy.value if policy.value in View.of(study, variant.value).info.policies else None
    _view = View.of(study, variant.value, _policy, replication.value, _upto)
    pictures(_view, ["catch", "cells", "intensity", "path", "round"])
    return


@app.cell
def _(mo):
    sql = mo.ui.text_area(
        "SELECT policy, COUNT(*) AS sweeps, AVG(endpoint) AS endpoint FROM rounds GROUP BY policy",
        label="SQL over curves, rounds, detections, events, cells and summary",
        full_width=True,
    )
    mo.vstack([mo.md("## Query"), sql])
    return (sql,)


@app.cell
def _(export, fppb, mo, sql, study, text):
    try:
        _headings, _cells, _, _total = export.preview(fppb.analysis.query(study, sql.value))
        _rows = [dict(zip(_headings, row, strict=True)) for row in _cells]
        _result = mo.vstack(
            [text(f"{_total:,} rows"), mo.ui.table(_rows, selection=None, show_download=False)]
        )
    except fppb.InputError as error:
        _result = mo.callout(text(str(error)), kind="warn")
    mo.output.replace(_result)
    return


if __name__ == "__main__":
    app.run()
