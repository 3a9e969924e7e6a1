import marimo

app = marimo.App(width="medium", app_title="What if")


@app.cell
def _():
    import tempfile
    from html import escape

    import marimo as mo

    import fppb_stream as fppb
    from fppb_stream.policies.registry import read_value
    from fppb_stream.report import gallery, sentences
    from fppb_stream.report.view import View

    return View, escape, fppb, gallery, mo, read_value, tempfile, sentences


@app.cell
def _(mo):
    fields = {
        "intensity": mo.ui.text("20 - 20*x", label="Intensity λ, by position x and round t", full_width=True),
        "detection": mo.ui.text("exp(-f)", label="Detection γ, by endpoint y or fraction f", full_width=True),
        "start": mo.ui.number(value=0, label="From"),
        "end": mo.ui.number(value=1, label="to"),
        "unit": mo.ui.text(label="in", placeholder="km"),
        "rounds": mo.ui.number(10, 100_000, value=2000, label="Rounds"),
        "replications": mo.ui.number(2, 100, value=10, label="Replications"),
        "policies": mo.ui.multiselect(
            ["thompson", "thompson:half_life=100", "cif-ucb", "elimination", "fixed"],
            ["thompson", "cif-ucb", "fixed"],
            label="Policies",
        ),
    }
    _layout = mo.md(
        "{intensity}\n\n{detection}\n\n{start} {end} {unit}\n\n{rounds} {replications} {policies}"
    )
    form = _layout.batch(**fields).form(submit_button_label="Run")
    mo.vstack(
        [
            mo.md("# What if\nChange the world, and run a small study of it. Or [explore](/) a stored one."),
            form,
        ]
    )
    return fields, form


@app.cell
def _(View, escape, fields, form, fppb, gallery, mo, read_value, tempfile, sentences):
    def _text(words, tag="p"):
        return mo.Html(f"<{tag}>{escape(words)}</{tag}>")

    def _compare(keys):
        scenario = fppb.Scenario(
            {
                "name": "what-if",
                "rounds": keys["rounds"],
                "replications": keys["replications"],
                "line": {name: keys[name] for name in ("start", "end", "unit")},
                "events": {"intensity": read_value(keys["intensity"])},
                "searcher": {"detection": read_value(keys["detection"])},
                "policies": keys["policies"],
            }
        )
        with tempfile.TemporaryDirectory() as folder:
            study = fppb.run(scenario, out=folder, engine="batch", jobs=1)
            summary, view = study.summary(), View.of(study)
            table = sentences.summary_table(study, summary)
            rows = [dict(zip(table.headings, row, strict=True)) for row in table.rows]
            return [
                *map(_text, sentences.conclusion(view, summary)),
                mo.ui.table(rows, selection=None, show_download=False),
                *gallery.draw(view, ["catch", "regret", "endpoints"]).values(),
                mo.download(scenario.to_toml().encode(), "what-if.toml", label="Save as a scenario file"),
                _text(scenario.to_toml(), "pre"),
            ]

    try:
        with mo.status.spinner("Running"):
            _result = mo.vstack(_compare(form.value or {name: field.value for name, field in fields.items()}))
    except fppb.InputError as error:
        _result = mo.callout(_text(str(error)), kind="warn")
    mo.output.replace(_result)
    return


if __name__ == "__main__":
    app.run()
