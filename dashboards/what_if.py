import marimo

app = marimo.App(width="medium", app_title="What if")


@app.cell
def _():
    import tempfile

    import marimo as mo

    import fppb_stream as fppb
    from fppb_stream.model.stretches import MOST_SEARCHERS
    from fppb_stream.policies.spelling import read_value
    from fppb_stream.report import sentences, widgets
    from fppb_stream.report.view import View
    from fppb_stream.support.jit import interpreted

    return MOST_SEARCHERS, View, fppb, interpreted, mo, read_value, sentences, tempfile, widgets


@app.cell
def _(MOST_SEARCHERS, mo):
    fields = {
        "intensity": mo.ui.text("20 - 20*x", label="Intensity λ, by position x and round t", full_width=True),
        "detection": mo.ui.text(
            "exp(-f)", label="Detection γ, by the length swept or its fraction f of the line", full_width=True
        ),
        "start": mo.ui.number(value=0, label="From"),
        "end": mo.ui.number(value=1, label="to"),
        "unit": mo.ui.text(label="in", placeholder="km"),
        "count": mo.ui.number(1, MOST_SEARCHERS, step=1, value=1, label="Searchers"),
        "free_start": mo.ui.checkbox(label="A sweep may begin anywhere"),
        "loop": mo.ui.checkbox(label="The line is a loop"),
        "rounds": mo.ui.number(10, 100_000, value=2000, label="Rounds"),
        "replications": mo.ui.number(2, 100, value=10, label="Replications"),
        "policies": mo.ui.multiselect(
            ["thompson", "thompson:half_life=100", "cif-ucb", "elimination", "fixed"],
            ["thompson", "cif-ucb", "fixed"],
            label="Policies",
        ),
    }
    _rows = [
        "intensity",
        "detection",
        "start end unit",
        "count free_start loop",
        "rounds replications policies",
    ]
    _layout = mo.md("\n\n".join(" &nbsp; ".join(f"{{{name}}}" for name in row.split()) for row in _rows))
    form = _layout.batch(**fields).form(submit_button_label="Run")
    _others = "Or [explore](/) a stored one, or bring [your log](/upload/)."
    mo.vstack([mo.md(f"# What if\nChange the world, and run a small study of it. {_others}"), form])
    return fields, form


@app.cell
def _(fields, form):
    keys = form.value or {name: field.value for name, field in fields.items()}
    free = keys["count"] != 1 or keys["free_start"] or keys["loop"]
    left_out = [name for name in keys["policies"] if free and name in ("cif-ucb", "elimination")]
    return free, keys, left_out


@app.cell
def _(View, fppb, free, interpreted, keys, left_out, mo, read_value, tempfile, widgets):
    try:
        scenario = fppb.Scenario(
            {
                "name": "what-if",
                "rounds": keys["rounds"],
                "replications": keys["replications"],
                "line": {name: keys[name] for name in ("start", "end", "unit", "loop")},
                "events": {"intensity": read_value(keys["intensity"])},
                "searcher": {
                    "detection": read_value(keys["detection"]),
                    "count": keys["count"],
                    "free_start": free,
                },
                "policies": [name for name in keys["policies"] if name not in left_out],
            }
        )
        # The world is shown first, from a run too small to be worth waiting for the compiler.
        with tempfile.TemporaryDirectory() as _folder, interpreted(keys["rounds"] <= 5000):
            _world = fppb.run(scenario, policies=["fixed"], replications=1, detail=0, out=_folder, jobs=1)
            _shown = widgets.pictures(View.of(_world), ["catch", "intensity"])
    except fppb.InputError as error:
        scenario, _shown = None, widgets.mistake(error)
    mo.output.replace(_shown)
    return (scenario,)


@app.cell
def _(View, fppb, free, left_out, mo, scenario, sentences, tempfile, widgets):
    def _compared(study):
        summary, view = study.summary(), View.of(study)
        why = [f"{name} is left out: it is only for one searcher from the line's start." for name in left_out]
        return [
            *map(widgets.text, [*sentences.conclusion(view, summary), *why]),
            widgets.table(sentences.summary_table(study, summary)),
            widgets.pictures(view, ["regret", "stretches", "round"] if free else ["regret", "endpoints"]),
            mo.download(scenario.to_toml().encode(), "what-if.toml", label="Save as a scenario file"),
            widgets.text(scenario.to_toml(), "pre"),
        ]

    mo.stop(scenario is None)
    try:
        with mo.status.spinner("Running the policies"), tempfile.TemporaryDirectory() as _folder:
            _result = mo.vstack(_compared(fppb.run(scenario, out=_folder, engine="batch", jobs=1)))
    except fppb.InputError as error:
        _result = widgets.mistake(error)
    mo.output.replace(_result)
    return


if __name__ == "__main__":
    app.run()
