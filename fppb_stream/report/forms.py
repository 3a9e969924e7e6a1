"""A page's controls, made from the declarations of the options, and messages in the page's own terms."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from html import escape
from typing import Any, Literal, NamedTuple, get_args, get_origin

import marimo as mo

from fppb_stream.policies.spelling import read_value
from fppb_stream.report.markup import box, paragraphs, sentence, tag
from fppb_stream.report.uploads import Upload
from fppb_stream.support.errors import InputError, quoted, reworded
from fppb_stream.support.flags import Help, declared, flag

_DECIMAL_COMMA = re.compile(r"[-+]?\d*,(\d{1,2}|\d{4,})|[-+]?0,\d+")  # and not 1,500, which may be either


class Field(NamedTuple):
    kind: Any
    help: Help
    label: str
    example: str = ""

    @property
    def kinds(self) -> tuple[Any, ...]:
        return self.kind, *get_args(self.kind)

    @property
    def choices(self) -> tuple[str, ...]:
        return next((get_args(kind) for kind in self.kinds if get_origin(kind) is Literal), ())

    @property
    def is_column(self) -> bool:
        return self.help.metavar == "COL"

    @property
    def is_file(self) -> bool:
        return (self.help.metavar or "").startswith("FILE")


def fields_of(declarations: Iterable[type], labels: Mapping[str, tuple[str, str]]) -> dict[str, Field]:
    """`labels` has a label and an example for any that need better than their name."""
    return {
        name: Field(kind, help, *labels.get(name, (name.replace("_", " ").capitalize(), "")))
        for options in declarations
        for name, (kind, help) in declared(options).items()
    }


class Form:
    """It holds what was entered, so a control can be made again without losing its value."""

    def __init__(self, fields: Mapping[str, Field], values: Mapping[str, Any], changed: Callable[[], None]):
        self.fields = fields
        self.values = dict(values)
        self._changed = changed
        self._controls: dict[str, Any] = {}  # marimo forgets a control that nothing refers to
        self._names = {
            spelling: name
            for name, field in fields.items()
            for spelling in (name, flag(name), f"{flag(name)} FILE", field.help.key, f"events.{name}")
            if spelling
        }
        self.words = {spelling: f"“{fields[name].label}”" for spelling, name in self._names.items()}
        """For each flag and key, the label of its control."""

    def set(self, **values: Any) -> None:
        self.values |= values
        self._changed()

    def grid(
        self, names: Iterable[str], columns: Sequence[str] = (), found: Mapping[str, str] | None = None
    ) -> str:
        cells = []
        for name in names:
            field = self.fields[name]
            control = self._controls[name] = self._control(name, columns, (found or {}).get(name))
            wide = field.help.metavar in (None, "FORMULA", "SQL", "NAME=SQL") or len(field.example) > 12
            hint = escape(reworded(field.help.text, self.words))
            attributes = (
                f'class="control{" wide" * (wide or field.is_file)}" data-control="{name}" title="{hint}"'
            )
            cells.append(f"<div {attributes}>{control.text}</div>")
        return box("controls", "".join(cells))

    def _control(self, name: str, columns: Sequence[str], found: str | None) -> Any:
        field = self.fields[name]
        value = self.values.get(name)

        def keep(value: Any) -> None:
            self.set(**{name: uploads_of(value) if field.is_file else value})

        shared: dict[str, Any] = {"label": field.label, "on_change": keep}
        if field.kind is bool:
            return mo.ui.checkbox(bool(value), **shared)
        if field.is_file:
            return mo.ui.file(multiple=True, **shared)
        if get_origin(field.kind) is list and get_origin(get_args(field.kind)[0]) is Literal:
            return mo.ui.multiselect(get_args(get_args(field.kind)[0]), value, full_width=True, **shared)
        if field.is_column or field.choices:
            unset = f"{found} (found)" if found else "(none)" if field.is_column else "(as in the file)"
            options = {unset: None} | {each: each for each in [*(field.choices or columns), value] if each}
            return mo.ui.dropdown(options, value or unset, allow_select_none=False, full_width=True, **shared)
        example = field.example and f"such as {field.example}"
        return mo.ui.text(value or "", placeholder=example, full_width=True, **shared)

    def keywords(self, names: Iterable[str] | None = None) -> dict[str, Any]:
        """What was entered, as Python would give it. A blank is left out."""
        values = {name: self.values.get(name) for name in names or self.fields}
        values = {name: value.strip() if isinstance(value, str) else value for name, value in values.items()}
        return {
            name: _read(name, self.fields[name], value) if isinstance(value, str) else value
            for name, value in values.items()
            if value
        }

    def mistake(self, error: Exception, mend: str = "") -> str:
        """The message with labels for flags. The page's script marks the control at fault."""
        names = error.at_fault(self._names) if isinstance(error, InputError) else []
        message = reworded(str(error) or "out of memory", self.words)
        links = " ".join(
            tag("button", f"Go to {self.words[name]}", f'class="link" data-fault="{name}"')
            for name in names[:3]
        )
        return mistake(message, mend + (links and f"<p>{links}</p>"))


def _read(name: str, field: Field, text: str) -> Any:
    if field.help.metavar == "FORMULA":
        percent = re.fullmatch(r"(\d+(?:\.\d+)?) ?%", text)
        return float(percent[1]) / 100 if percent else read_value(text)
    if field.help.metavar == "A,B,...":
        return [part.strip() for part in text.strip("[]").split(",")]
    if list[str] in field.kinds:
        return [part.strip() for part in text.split(";") if part.strip()]
    is_number = int in field.kinds or float in field.kinds
    if (is_number or field.help.metavar in ("A", "B")) and _DECIMAL_COMMA.fullmatch(text):
        text = text.replace(",", ".")
    if not is_number:
        return text
    try:
        return int(text) if int in field.kinds else float(text)
    except ValueError:
        wanted = "a whole number" if int in field.kinds else "a number"
        example = field.example or "2"
        raise InputError(
            f"{flag(name)} is {quoted(text)}; it should be {wanted}, such as {example}"
        ) from None


def uploads_of(files: Iterable[Any]) -> list[Upload]:
    return [Upload(file.name, file.contents) for file in files]


def mistake(message: object, mend: str = "") -> str:
    text = str(message)
    begins_with_a_file = re.match(r"[^\s:]*\.\w", text)
    return box("void", paragraphs([f"{text}." if begins_with_a_file else sentence(text)]) + mend)


def shown(*parts: str, kind: str = "") -> mo.Html:
    """Names come from users' files, so they never pass through Markdown or marimo's own tables."""
    return mo.Html(box(f"fppb {kind}", "".join(parts).replace("\n", "&#10;")))


def folded(summary: str, content: str) -> str:
    return f"<details>{tag('summary', summary)}{content}</details>"
