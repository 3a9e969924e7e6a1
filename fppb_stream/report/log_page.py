"""The page "Your log": its questions in a planner's order, and its answer."""

from collections.abc import Callable, Iterable, Sequence
from typing import Annotated, Any

import marimo as mo

from fppb_stream.advice.names import NameFlags
from fppb_stream.model.setting_flags import SettingFlags
from fppb_stream.reading.flags import LogFlags
from fppb_stream.report import advice_text, markup, uploads
from fppb_stream.report.advice_page import AdvicePage
from fppb_stream.report.forms import Form, fields_of, folded, mistake
from fppb_stream.report.markup import box, bullets, note, section, tag
from fppb_stream.report.page import ranking, title_of
from fppb_stream.report.uploads import Preview, Upload
from fppb_stream.report.view import View
from fppb_stream.support.errors import InputError, Question, RunError, reworded
from fppb_stream.support.flags import Help

_MISTAKES = (InputError, RunError, OSError, MemoryError)


class _OwnFlags:
    forecast: Annotated[bool, Help(None, "Smooth out chance clusters, and follow any drift.")]
    current: Annotated[str | None, Help("A..B,...", "The stretches that are swept today, or the endpoint.")]
    budget: Annotated[int | None, Help("N", "So many sweeps a cycle in all, shared among its shifts.")]
    trace: Annotated[bool, Help(None, "For a log with coordinates and no route.", "--route fit")]
    hour: Annotated[str | None, Help("COL", "The column of times of day, if the dates lack them.")]


_LABELS = {
    "position": ("Position", ""),
    "time": ("Date", ""),
    "hour": ("Time of day, if apart", ""),
    "round": ("Round, if no dates", ""),
    "count": ("Events in a row", ""),
    "weight": ("Weight of an event", ""),
    "x": ("Longitude or easting", ""),
    "y": ("Latitude or northing", ""),
    "swept_from": ("Where a sweep began", ""),
    "swept": ("Where a sweep ended", ""),
    "by": ("Road, if several", ""),
    "group": ("Only this road", "A7"),
    "route": ("Route file, for a map", ""),
    "trace": ("Trace the route through the events", ""),
    "reverse_route": ("Reverse the route", ""),
    "crs": ("Coordinate system", "EPSG:32100"),
    "within": ("Metres from the route", "100"),
    "start": ("Start of the line", "0"),
    "end": ("End of the line", "60"),
    "unit": ("Unit", "km"),
    "loop": ("The line is a loop", ""),
    "searchers": ("Searchers", "3"),
    "current": ("Today's plan", "0..20"),
    "free_start": ("A sweep may begin anywhere", ""),
    "cover_all": ("Cover the whole line", ""),
    "min_length": ("Shortest stretch", "5"),
    "max_length": ("Longest stretch", "40"),
    "stops": ("Places to turn", "20, 45"),
    "speed": ("Speed, units an hour", "60"),
    "respond_within": ("Respond within", "20m"),
    "detection": ("Detection, if known", "exp(-length/20)"),
    "mean_lifetime": ("Rounds an event lasts", "3"),
    "every": ("Length of a round", "8h"),
    "day_starts": ("First shift begins", "06:00"),
    "cycle": ("Roster repeats every", "1w"),
    "budget": ("Sweeps in a roster", "30"),
    "forecast": ("Plan on a forecast", ""),
    "title": ("Title", "Patrols for next year"),
    "call_searchers": ("Word for searchers", "vehicles"),
    "call_events": ("Word for events", "crashes"),
    "since": ("First day", "2024-01-01"),
    "until": ("Last day", "2024-12-31"),
    "where": ("Only these rows", "species = 'deer'"),
    "derive": ("New columns", "km=metres / 1000"),
    "sheet": ("Sheet or layer", "Finds"),
    "sweeps": ("Table of surveys", ""),
    "sweeps_sheet": ("Sheet of surveys", "Surveys"),
    "encoding": ("Encoding", "cp1250"),
    "timezone": ("Time zone", "Europe/Madrid"),
    "decimal": ("Decimal mark", ""),
    "date_order": ("Order of a date", ""),
    "skip_empty": ("Skip periods with no rows", ""),
    "skip_unreadable": ("Skip unreadable rows", ""),
    "skip_repeats": ("Skip rows that several files repeat", ""),
}
FIELDS = fields_of([SettingFlags, LogFlags, NameFlags, _OwnFlags], _LABELS)
_ORDERED = list(dict.fromkeys([*_LABELS, *FIELDS]))
_DEFAULTS = {"searchers": "1", "free_start": True, "forecast": True}

# Each step's heading, its controls, and a fold with more. Any other option goes in a last fold.
_STEPS = [
    ("", "", "More about the road", "start end unit group loop trace reverse_route crs within"),
    (
        "3. How many vehicles",
        "searchers current",
        "More about the plan",
        "forecast free_start cover_all min_length max_length stops",
    ),
    ("4. How fast", "speed respond_within", "Detection, and events that linger", "detection mean_lifetime"),
    ("5. Which shifts", "every day_starts cycle budget", "", ""),
    ("6. What to call things", "call_searchers call_events title", "", ""),
]


class LogPage:
    """It lasts as long as one log does, so no setting outlives its file."""

    def __init__(self, changed: Callable[[], None], mended: Callable[[], None]):
        self.form = Form(FIELDS, _DEFAULTS, changed)
        self._mended = mended
        self._alive: list[Any] = []  # marimo forgets a button that nothing refers to

    def preview(self, logs: Sequence[Upload]) -> Preview | None:
        """None if the file cannot be read, which the answer explains."""
        if not logs:
            return None
        try:
            choices = self.form.keywords(["sheet", "encoding", "every", "day_starts", "route", "trace"])
            return uploads.preview(logs, _with_example(logs, choices))
        except _MISTAKES:
            return None

    def columns(self, preview: Preview | None) -> str:
        """The end of the first step and the start of the second, which are menus of the file's columns."""
        road = tag("h2", "2. The road")
        if preview is None:
            return road

        def menus(names: Iterable[str]) -> str:
            return self.form.grid(names, list(dict.fromkeys(preview.table.headings)), preview.found)

        first = ["time", "x", "y"] if "x" in preview.found else ["time", "position"]
        others = [name for name in _ORDERED if FIELDS[name].is_column and name not in (*first, "by")]
        rest = folded("The first rows, and more columns", markup.table(preview.table) + menus(others))
        return menus(first) + rest + road + menus(["by"])

    def questions(self) -> str:
        parts = []
        placed = {"route"}
        for title, plain, fold, hidden in _STEPS:
            parts.append(title and tag("h2", title) + self.form.grid(plain.split()))
            parts.append(hidden and folded(fold, self.form.grid(hidden.split())))
            placed |= {*plain.split(), *hidden.split()}
        others = [name for name in _ORDERED if name not in placed and not FIELDS[name].is_column]
        return "".join(parts) + folded("More about reading the log", self.form.grid(others))

    def answer(self, logs: Sequence[Upload]) -> str:
        self._alive = []
        doubts = uploads.misplaced(logs, self.form.values.get("route", []))
        above = "".join(mistake(reworded(doubt, self.form.words)) for doubt in doubts)
        if not logs:
            return above + note("Drop in a log of events, and the plan appears here.")
        above += tag("button", "See the answer", 'class="jump"')
        try:
            return above + self._advice(logs, self._choices(logs))
        except Question as question:
            return above + self.form.mistake(question, self._answering(question))
        except _MISTAKES as error:
            return above + self.form.mistake(error)

    def _choices(self, logs: Sequence[Upload]) -> dict[str, Any]:
        choices = _with_example(logs, self.form.keywords())
        if hour := choices.pop("hour", None):
            date = choices.get("time") or uploads.preview(logs, choices).found.get("time", "")
            choices["time"] = "+".join(dict.fromkeys([*filter(None, date.split("+")), hour]))
        return choices

    def _advice(self, logs: Sequence[Upload], choices: dict[str, Any]) -> str:
        with uploads.advised(logs, choices) as study:
            view = View.of(study)
            page = AdvicePage(view, self.form.words)
            audit = view.whole_advice["log"]
            mend = self._button("Plan each road on its own", by=audit["pooled_by"]) if page.voiding else ""
            command = uploads.command_for(study)
            downloads = [mo.download(lambda: uploads.report_on(logs, choices), "report.html", label="Report")]
            for suffix, content in uploads.exports_of(study).items():
                downloads.append(mo.download(content, f"stretches{suffix}", label=f"Stretches as {suffix}"))
            downloads.append(mo.download(f"{command}\n".encode(), "command.txt", label="Command"))
            self._alive += downloads
            reading = [reworded(line, self.form.words) for line in advice_text.audit_lines(audit)]
            repeat = tag("p", "This gives the same advice, in the folder that has your files:")
            parts = [
                page.void(mend),
                tag("h2", title_of(view), 'class="title"') + page.basis() + page.answer(),
                box("row", "".join(download.text for download in downloads)),
                page.body() + page.cautions(),
                section("The groups ranked", ranking(view)),
                section("How the log was read", bullets(reading)),
                section("The command", repeat + f"<pre>{tag('code', command)}</pre>"),
            ]
        return "".join(parts)

    def _answering(self, question: Question) -> str:
        """A button that gives the likeliest answers, if there are any."""
        answers = {name: value for name, value in question.answers.items() if value != "COLUMN"}
        if answers.pop("route", None):
            answers["trace"] = True
        if not answers or answers.keys() - FIELDS.keys():
            return ""
        said = (
            self.form.words[name] + f" is {value}" * (value is not True) for name, value in answers.items()
        )
        return tag("p", f"Most likely: {'; '.join(said)}.") + self._button("Use that", **answers)

    def _button(self, label: str, **values: Any) -> str:
        def mend(_: object) -> None:
            self.form.set(**values)
            self._mended()

        self._alive.append(button := mo.ui.button(label=label, on_click=mend, kind="success"))
        return f"<p>{button.text}</p>"


def _with_example(logs: Sequence[Upload], choices: dict[str, Any]) -> dict[str, Any]:
    example, route = uploads.example()
    return {"route": route} | choices if logs == example else choices
