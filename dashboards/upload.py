import marimo

app = marimo.App(width="medium", app_title="Advice on your log")


@app.cell
def _():
    import marimo as mo

    from fppb_stream.report import upload_widgets, uploads, widgets

    return mo, upload_widgets, uploads, widgets


@app.cell
def _(mo):
    log_files = mo.ui.file(kind="area", multiple=True, label="Your log: CSV, Excel, or a map file of points")
    route_files = mo.ui.file(
        kind="area", multiple=True, label="The route, if you have one: GeoJSON, GPX, KML…"
    )
    example = mo.ui.checkbox(label="Try a simulated example")
    _about = (
        "# Advice on your log\nDrop in a log of events to see where to search. Your files stay on this "
        "computer. You can also [explore](/) a stored study, or ask [what if](/what-if/)."
    )
    mo.vstack([mo.md(_about), mo.hstack([log_files, route_files], widths="equal"), example])
    return example, log_files, route_files


@app.cell
def _(upload_widgets):
    of_the_file, others = upload_widgets.file_controls(), upload_widgets.other_controls()
    team = upload_widgets.team_controls()
    return of_the_file, others, team


@app.cell
def _(example, log_files, mo, uploads):
    logs = [uploads.Upload(file.name, file.contents) for file in log_files.value]
    is_example = example.value and not logs
    logs = uploads.example()[0] if is_example else logs
    mo.stop(not logs)
    return is_example, logs


@app.cell
def _(is_example, route_files, uploads):
    route = [uploads.Upload(file.name, file.contents) for file in route_files.value]
    route = uploads.example()[1] if is_example and not route else route
    return (route,)


@app.cell
def _(logs, mo, of_the_file, upload_widgets, uploads, widgets):
    try:
        _table, _needs_route = uploads.preview(logs, of_the_file.value)
        rows, _names = widgets.table(_table), list(dict.fromkeys(_table.headings))
    except upload_widgets.MISTAKES:  # the reading itself says what is wrong
        rows, _names, _needs_route = mo.Html(""), [], False
    columns = upload_widgets.column_controls(_names)
    trace = mo.ui.checkbox(_needs_route, label="Trace the route through the events (`--route fit`)")
    return columns, rows, trace


@app.cell
def _(columns, mo, route, rows, trace, upload_widgets):
    _hint = "The obvious columns are found for you. Choose from a menu only to mend or add one."
    mo.vstack(
        [mo.md(f"## Columns\n{_hint}"), rows, upload_widgets.grid(columns), *([] if route else [trace])]
    )
    return


@app.cell
def _(logs, mo, of_the_file, others, upload_widgets):
    mo.stop(not logs)
    mo.accordion({"More about reading the log": upload_widgets.grid(of_the_file, others)})
    return


@app.cell
def _(logs, mo, team, upload_widgets):
    mo.stop(not logs)
    _hint = (
        "Detection is the chance that a sweep finds an event that it passes, by the `length` swept. "
        "Leave it blank if you do not know it."
    )
    mo.vstack([mo.md(f"## Searchers\n{_hint}"), upload_widgets.grid(team)])
    return


@app.cell
def _(columns, logs, mo, of_the_file, others, route, team, trace, upload_widgets, uploads, widgets):
    _choices = of_the_file.value | columns.value | others.value | team.value | {"trace": trace.value}
    try:
        with mo.status.spinner("Reading the log"):
            _read, _advice = upload_widgets.answered(uploads.Question(logs, route, _choices))
        _shown = mo.vstack([mo.md("## How the log was read"), _read, mo.md("## The advice"), _advice])
    except upload_widgets.MISTAKES as error:
        _shown = widgets.mistake(error)
    mo.output.replace(_shown)
    return


if __name__ == "__main__":
    app.run()
