import marimo

app = marimo.App(width="full", app_title="Advice on your log")

with app.setup:
    import marimo as mo

    from fppb_stream.report import forms, markup, uploads
    from fppb_stream.report.log_page import LogPage


@app.cell
def _():
    # Each is set only to have the cells that read it run again.
    changed, set_changed = mo.state(None, allow_self_loops=True)
    mended, set_mended = mo.state(None)
    afresh, set_afresh = mo.state(None)
    preview, set_preview = mo.state(None)
    logs, set_logs = mo.state([])
    return afresh, changed, logs, mended, preview, set_afresh, set_changed, set_logs, set_mended, set_preview


@app.cell
def _(set_afresh, set_logs):
    def _take(files):
        """What was entered before the first log is for that log. Any later one starts afresh."""
        if taken:
            set_afresh(None)
        taken[:] = files
        set_logs(files)

    taken = []
    log_files = mo.ui.file(
        kind="area",
        multiple=True,
        label="Your log: CSV, Excel, or a map file of points",
        on_change=lambda files: _take(forms.uploads_of(files)),
    )
    example = mo.ui.button(label="Try a simulated example", on_click=lambda _: _take(uploads.example()[0]))
    reset = mo.ui.button(label="Reset the settings", on_click=set_afresh)
    forms.shown(
        markup.heading("Your log", "Your log"),
        markup.note("Your files stay on this computer."),
        markup.tag("h2", "1. The file"),
        log_files.text,
        markup.box("row", example.text + reset.text),
        kind="asking",
    )


@app.cell
def _(afresh, set_changed, set_mended):
    afresh()
    page = LogPage(lambda: set_changed(None), lambda: set_mended(None))
    return (page,)


@app.cell
def _(changed, logs, page, preview, set_preview):
    # The menus are made again only if the file now shows other columns.
    changed()
    if (_preview := page.preview(logs())) != preview():
        set_preview(_preview)


@app.cell
def _(mended, page, preview):
    mended()
    forms.shown(page.columns(preview()), kind="asking")


@app.cell
def _(page):
    forms.shown(page.form.grid(["route"]), kind="asking")


@app.cell
def _(mended, page):
    mended()
    forms.shown(page.questions(), kind="asking")


@app.cell
def _(changed, logs, page):
    changed()
    mo.output.replace(forms.shown(markup.note("Working out the plan…"), kind="answering"))
    mo.output.replace(forms.shown(page.answer(logs()), kind="answering"))


if __name__ == "__main__":
    app.run()
