import marimo

app = marimo.App(width="medium", app_title="What if")

with app.setup:
    import tempfile
    from typing import Annotated, Any, Literal

    import marimo as mo

    import fppb_stream as fppb
    from fppb_stream.model.setting_flags import SettingFlags
    from fppb_stream.report import forms, markup
    from fppb_stream.report.page import findings
    from fppb_stream.report.view import View
    from fppb_stream.scenario.dotted_keys import with_values
    from fppb_stream.support.flags import Help
    from fppb_stream.support.jit import interpreted

    _Policy = Literal["thompson", "thompson:half_life=100", "cif-ucb", "elimination", "fixed"]

    class StudyFlags:
        intensity: Annotated[Any, Help("FORMULA", "Events a round, for each unit.", "events.intensity")]
        rounds: Annotated[int, Help("N", "How long each replication is.", "rounds")]
        replications: Annotated[int, Help("N", "How many times to run it.", "replications")]
        policies: Annotated[list[_Policy], Help(None, "The policies to compare.", "policies")]

    _labels = {
        "intensity": ("Intensity λ", "20 - 20*x, by position x and round t"),
        "detection": ("Detection γ", "exp(-f), by the length swept or its fraction f of the line"),
        "start": ("From", "0"),
        "end": ("To", "60"),
        "unit": ("Unit", "km"),
        "free_start": ("A sweep may begin anywhere", ""),
        "loop": ("The line is a loop", ""),
        "rounds": ("Rounds", "2000"),
    }
    DEFAULTS = {
        "intensity": "20 - 20*x",
        "detection": "exp(-f)",
        "start": "0",
        "end": "1",
        "unit": "",
        "searchers": "1",
        "rounds": "2000",
        "replications": "10",
        "policies": ["thompson", "cif-ucb", "fixed"],
        "free_start": False,
        "loop": False,
    }
    _fields = forms.fields_of([SettingFlags, StudyFlags], _labels)
    FIELDS = {name: _fields[name] for name in DEFAULTS}


@app.function
def scenario_of(form):
    """With the policies that it leaves out, which are only for one searcher from the line's start."""
    keys = form.keywords()
    if "policies" not in keys:
        raise fppb.InputError("tick at least one of the --policies")
    if blank := [name for name, value in DEFAULTS.items() if value and name not in keys]:
        raise fppb.InputError(f"{blank[0]} is empty; fill it in, with {DEFAULTS[blank[0]]} for example")
    for name, most in (("rounds", 100_000), ("replications", 100)):
        if keys[name] > most:
            raise fppb.InputError(f"{name} is over this page's limit of {most:,}; use fppb run for more")
    free = keys["searchers"] != 1 or "free_start" in keys or "loop" in keys
    left_out = [name for name in keys["policies"] if free and name in ("cif-ucb", "elimination")]
    keys |= {"free_start": free, "policies": [name for name in keys["policies"] if name not in left_out]}
    if not keys["policies"]:
        raise fppb.InputError("these --policies need one searcher from the line's start; tick another")
    values = {FIELDS[name].help.key: value for name, value in keys.items()}
    return fppb.Scenario(with_values({"name": "what-if"}, values)), left_out


@app.cell
def _():
    changed, set_changed = mo.state(None)
    savable, set_savable = mo.state(True)
    return changed, savable, set_changed, set_savable


@app.cell
def _(set_changed):
    form = forms.Form(FIELDS, DEFAULTS, lambda: set_changed(None))
    run = mo.ui.button(label="Run", kind="success")
    forms.shown(
        markup.heading("What if", "What if"),
        markup.note(
            "Change the world, and run a small study of it. The intensity is a formula in the position x and "
            "the round t. Detection is one in the length swept, or in its fraction f of the line."
        ),
        form.grid(FIELDS),
        markup.box("row", run.text),
    )
    return form, run


@app.cell
def _(form, savable):
    mo.stop(not savable())
    save = mo.download(
        lambda: scenario_of(form)[0].to_toml().encode(), "what-if.toml", label="Save as a scenario file"
    )
    mo.output.replace(save)


@app.cell
def _(form, run):
    _ = run.value
    as_run = dict(form.values)
    return (as_run,)


@app.cell
def _(as_run, changed, form, savable, set_savable):
    changed()
    try:
        scenario_of(form)
        _mistake = ""
    except fppb.InputError as error:
        _mistake = form.mistake(error)
    if savable() == bool(_mistake):  # a button that is made again would lose a click that is on its way
        set_savable(not _mistake)
    forms.shown(_mistake or markup.note("The form has changed since this run.") * (form.values != as_run))


@app.cell
def _(as_run, form):
    try:
        _scenario, _left_out = scenario_of(form)
    except fppb.InputError:  # it is shown above
        mo.stop(True)
    try:
        # The world is shown first, from a run too small to be worth waiting for the compiler.
        with tempfile.TemporaryDirectory() as _folder, interpreted(int(as_run["rounds"]) <= 5000):
            _study = fppb.run(_scenario, policies=["fixed"], replications=1, detail=0, out=_folder, jobs=1)
            _world = markup.pictures(View.of(_study), ["catch", "intensity"])
        mo.output.replace(forms.shown(markup.note("Running the policies…"), _world))
        with tempfile.TemporaryDirectory() as _folder:
            _view = View.of(fppb.run(_scenario, out=_folder, engine="batch", jobs=1))
            _charts = ["stretches", "round"] if _view.info.team.free_start else ["endpoints"]
            _found = findings(_view) + markup.pictures(_view, ["regret", *_charts])
        _why = [f"{name} is left out: it is for one searcher from the line's start." for name in _left_out]
        _parts = [markup.paragraphs(_why), _found, _world, markup.tag("pre", _scenario.to_toml())]
    except fppb.InputError as error:
        _parts = [form.mistake(error)]
    mo.output.replace(forms.shown(*_parts))


if __name__ == "__main__":
    app.run()
