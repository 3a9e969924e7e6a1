import marimo

app = marimo.App(width="medium", app_title="Explore a study")

with app.setup:
    import os
    from pathlib import Path

    import marimo as mo
    import polars as pl

    import fppb_stream as fppb
    from fppb_stream.queries.sql import preview
    from fppb_stream.report import forms, gallery, markup, page
    from fppb_stream.report.text_table import TextTable
    from fppb_stream.report.view import View, logged_replications


@app.cell
def _():
    _none = markup.tag("p", "There is no study under runs/ yet. Bring your log, or try What if.")
    mo.stop("FPPB_STUDY" not in os.environ, forms.shown(markup.heading("Explore", "Explore"), _none))
    folder = os.environ["FPPB_STUDY"]

    def on_disk():
        """It changes whenever the folder is written, replaced, moved or put back."""
        try:
            return fppb.Study(folder).revision()
        except (fppb.InputError, OSError):
            return None

    def drawn(make):
        """A run may replace the files while they are being read. The page then follows it."""
        try:
            return forms.shown(make())
        except (fppb.InputError, OSError, pl.exceptions.PolarsError) as error:
            return forms.shown(forms.mistake(f"the study cannot be read just now: {error}"))

    written, set_written = mo.state(on_disk())
    chosen = {}  # kept apart from the controls, which are made again as the study changes

    def menu(label, options):
        def keep(value):
            chosen[label] = value

        value = chosen.get(label) if chosen.get(label) in options else next(iter(options), None)
        return mo.ui.dropdown(options, value, label=label, allow_select_none=not options, on_change=keep)

    clock = mo.ui.refresh(default_interval="3s", options=["1s", "3s", "30s"], label="Follow")
    return chosen, clock, drawn, folder, menu, on_disk, set_written, written


@app.cell
def _(clock, on_disk, set_written, written):
    # Only a change on the disk redraws the charts.
    _ = clock.value
    if on_disk() != written():
        set_written(on_disk())


@app.cell
def _(clock):
    forms.shown(markup.box("row follow", clock.text))


@app.cell
def _(folder, menu, written):
    written()
    try:
        study = fppb.Study(folder)
        _ = study.curves, study.rounds, study.detections, study.events  # a damaged part is named now
        _title = page.title_of(View.of(study))
    except (fppb.InputError, OSError, pl.exceptions.PolarsError) as error:
        _gone = f"{folder} was moved or deleted; put it back, or run fppb dashboard on its new place"
        _why = forms.mistake(error if Path(folder).exists() else _gone)
        mo.stop(True, forms.shown(markup.heading("Explore", "Explore"), _why))
    variant = menu("Group" if study.kind == "advice" else "Variant", study.variants)
    _of_runs = len(study.variants) > 1 and study.kind != "advice"
    forms.shown(markup.heading(_title, "Explore"), markup.box("row", variant.text * _of_runs))
    return study, variant


@app.cell
def _(drawn, study, variant):
    drawn(lambda: page.overview(study, variant.value))


@app.cell
def _(chosen, menu, study, variant):
    def _keep(value):
        chosen["round"] = value if value < last_round else None

    _info = study.metadata.variant(variant.value)
    _logged = logged_replications(study, variant.value)
    _rounds = study.rounds.filter(variant=variant.value).select(pl.max("round")).collect().item()
    last_round = max(_rounds or _info.rounds, 1)
    policy = menu("Policy", list(_info.policies))
    replication = menu("Replication", [str(number) for number in _logged or [1]])
    scrubber = mo.ui.slider(
        1,
        last_round,
        step=1,
        value=min(chosen.get("round") or last_round, last_round),
        label="Up to round",
        include_input=True,
        debounce=True,
        full_width=True,
        on_change=_keep,
    )
    _is_run = study.kind in ("simulation", "replay")
    _menus = [variant] * (study.kind == "advice" and len(study.variants) > 1)
    _menus += [policy] * (study.kind != "advice") + [replication] * bool(_is_run and _logged)
    forms.shown(
        markup.tag("h2", "One replication" if _is_run else "The evidence"),
        markup.box("row", "".join(each.text for each in _menus)),
        scrubber.text * bool(_logged or not _is_run),
    )
    return last_round, policy, replication, scrubber


@app.cell
def _(drawn, last_round, policy, replication, scrubber, study, variant):
    def _detail():
        upto = int(scrubber.value) if scrubber.value < last_round else None
        view = View.of(study, variant.value, policy.value, int(replication.value), upto)
        charts = ["map", "roster"] * bool(view.whole_advice.get("groups"))
        charts += ["endpoints", *gallery.OF_POLICY]
        return markup.note(*page.why_no_sweeps(view)) + markup.pictures(view, charts)

    drawn(_detail)


@app.cell
def _():
    sql = mo.ui.text_area(
        "SELECT policy, COUNT(*) AS sweeps, AVG(endpoint) AS endpoint FROM rounds GROUP BY policy",
        label="SQL over curves, rounds, detections, events, cells, best_stretches, factors and summary",
        full_width=True,
    )
    run = mo.ui.button(label="Run", kind="success")
    forms.shown(markup.tag("h2", "Query"), sql.text, markup.box("row", run.text))
    return run, sql


@app.cell
def _(run, sql, study):
    _ = run.value
    try:
        _headings, _cells, _, _total = preview(fppb.analysis.query(study, sql.value))
        _size = f"{_total:,} row{'s' * (_total != 1)}"
        if _total > len(_cells):
            _size = f"The first {len(_cells):,} of {_size}; fppb query --output writes them all."
        _result = markup.tag("p", _size) + markup.table(TextTable(_headings, _cells, 0))
    except (fppb.InputError, OSError) as error:
        _result = forms.mistake(error)
    forms.shown(_result)


if __name__ == "__main__":
    app.run()
