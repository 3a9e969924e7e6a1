import marimo

app = marimo.App(width="medium", app_title="Explore a study")


@app.cell
def _():
    import os

    import marimo as mo
    import polars as pl

    import fppb_stream as fppb
    from fppb_stream.queries.sql import preview
    from fppb_stream.report import advice_text, gallery, sentences, widgets
    from fppb_stream.report.text_table import TextTable
    from fppb_stream.report.view import View, logged_replications

    return (
        TextTable,
        View,
        advice_text,
        preview,
        fppb,
        gallery,
        logged_replications,
        mo,
        os,
        pl,
        sentences,
        widgets,
    )


@app.cell
def _(fppb, mo, os, widgets):
    mo.stop(
        "FPPB_STUDY" not in os.environ,
        mo.md(
            "There is no study under `runs/` yet. Bring [your log](/upload/), or try [What if](/what-if/)."
        ),
    )
    opened = fppb.Study(os.environ["FPPB_STUDY"])
    written, set_written = mo.state(opened.revision())
    _kind = "Group" if opened.kind == "advice" else "Variant"
    variant = mo.ui.dropdown(opened.variants, opened.variants[0], label=_kind, allow_select_none=False)
    policy = mo.ui.dropdown(
        opened.policies, next(iter(opened.policies), None), label="Policy", allow_select_none=False
    )
    clock = mo.ui.refresh(default_interval="3s", options=["1s", "3s", "30s"], label="Follow")
    _title = widgets.text(opened.metadata.scenario.get("name", opened.path.name), "h1")
    mo.hstack(
        [_title.style(font_size="1.8em"), clock, mo.md("[Your log](/upload/) · [What if](/what-if/)")],
        widths=[3, 1, 1],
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
def _(fppb, mo, opened, widgets, written):
    written()
    try:
        study = fppb.Study(opened.path)
        _ = study.curves, study.rounds, study.detections, study.events  # a damaged part is named now
    except fppb.InputError as error:
        mo.stop(True, widgets.mistake(error))
    return (study,)


@app.cell
def _(View, advice_text, mo, sentences, study, variant, widgets):
    view = View.of(study, variant.value)
    if study.kind == "advice":
        _words = advice_text.advice_sentences(study.metadata.advice)
        _table = advice_text.groups_table(study.metadata.advice)
    else:
        _summary = study.summary()
        _words = sentences.conclusion(view, _summary)
        _table = sentences.summary_table(study, _summary.filter(variant=variant.value))
    _menu = [variant] * (len(study.variants) > 1)
    mo.vstack([*_menu, *map(widgets.text, [*_words, *sentences.warnings_of(study)]), widgets.table(_table)])
    return (view,)


@app.cell
def _(gallery, view, widgets):
    widgets.pictures(view, [*gallery.OF_STUDY, *gallery.OF_VARIANT])
    return


@app.cell
def _(mo):
    chosen, set_chosen = mo.state({})  # kept apart from the controls, which are made again as the study grows
    return chosen, set_chosen


@app.cell
def _(chosen, logged_replications, mo, pl, policy, set_chosen, study, variant):
    _logged = {str(number): number for number in logged_replications(study, variant.value) or [1]}
    _rounds = study.rounds.filter(variant=variant.value).select(pl.max("round")).collect().item()
    _last = _rounds or study.metadata.variant(variant.value).rounds or 1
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
def _(View, gallery, last_round, policy, replication, scrubber, view, widgets):
    _upto = scrubber.value if scrubber.value < last_round else None
    _policy = policy.value if policy.value in view.info.policies else None
    widgets.pictures(View.of(view.study, view.variant, _policy, replication.value, _upto), gallery.OF_POLICY)
    return


@app.cell
def _(mo):
    sql = mo.ui.text_area(
        "SELECT policy, COUNT(*) AS sweeps, AVG(endpoint) AS endpoint FROM rounds GROUP BY policy",
        label="SQL over curves, rounds, detections, events, cells, best_stretches and summary",
        full_width=True,
    )
    mo.vstack([mo.md("## Query"), sql])
    return (sql,)


@app.cell
def _(TextTable, fppb, mo, preview, sql, study, widgets):
    try:
        _headings, _cells, _, _total = preview(fppb.analysis.query(study, sql.value))
        _result = mo.vstack(
            [widgets.text(f"{_total:,} rows"), widgets.table(TextTable(_headings, _cells, 0))]
        )
    except fppb.InputError as error:
        _result = widgets.mistake(error)
    mo.output.replace(_result)
    return


if __name__ == "__main__":
    app.run()
