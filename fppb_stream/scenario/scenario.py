"""A scenario: checked data that says what to run."""

import html
import itertools
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import tomli_w
from pydantic import ValidationError

from fppb_stream.policies.registry import DEFAULT, PolicySpec
from fppb_stream.policies.spelling import spell
from fppb_stream.reading.sources import Source
from fppb_stream.scenario.checks import check_formulas, check_parameters, check_vary
from fppb_stream.scenario.dotted_keys import flattened, with_values
from fppb_stream.scenario.schema import Keys, Rates
from fppb_stream.support import limits
from fppb_stream.support.errors import InputError, quoted, suggest
from fppb_stream.support.fingerprint import fingerprint
from fppb_stream.support.paths import from_home
from fppb_stream.support.shipped import shipped_scenarios
from fppb_stream.support.text import decode
from fppb_stream.support.validation import explain, plain_data

_WIDEST = 120


class Scenario:
    """Made from the keys of a scenario file. A log's path is relative to `folder`."""

    def __init__(self, data: Mapping[str, Any], *, folder: str | Path = "."):
        self._data = plain_data(data)
        self._folder = Path(folder).resolve()
        try:
            keys = Keys.model_validate(self._data, context=self._folder)
        except ValidationError as error:
            raise explain(error, Keys) from None
        self._keys = keys.model_copy(update={"events": keys.events.located(self._folder)})
        self._keep_what_was_read()
        self._policies = [PolicySpec.of(policy) for policy in self._keys.policies or [DEFAULT]]
        self._data["policies"] = self._policies
        labels = [policy.label for policy in self._policies]
        if repeated := [label for label in labels if labels.count(label) > 1]:
            raise InputError(f"two policies are labelled {quoted(repeated[0])}; give one another label")
        self._vary = dict(sorted(flattened(self._keys.vary), key=lambda item: item[0]))
        check_vary(self._keys, self._vary)
        check_formulas(self._keys, self._vary)

    @classmethod
    def load(cls, source: str | Path) -> "Scenario":
        """From a TOML file, or by the name of a shipped scenario."""
        if isinstance(source, Mapping):
            raise InputError("a dict of keys is not yet a scenario; pass it to fppb.Scenario first")
        path = Path(source)
        known = shipped_scenarios()
        if not path.is_file() and str(source) in known:
            path = known[str(source)]
        if not path.exists() or path.is_dir():
            hint = suggest(path.stem, known)
            raise InputError(f"{quoted(str(source), 200)} is neither a file nor a shipped scenario; {hint}")
        try:
            with path.open("rb") as file:
                content = file.read(limits.SCENARIO_BYTES + 1)
            if len(content) > limits.SCENARIO_BYTES:
                raise ValueError(f"it is over the limit of {limits.SCENARIO_BYTES:,} bytes")
            data = tomllib.loads(decode(content).replace("\r\n", "\n").replace("\r", "\n"))
        except (OSError, ValueError, RecursionError) as error:
            raise InputError(f"{path} cannot be read as a TOML scenario: {error}") from None
        return cls({"name": path.stem} | data, folder=path.parent)

    def replace(self, values: Mapping[str, Any] | None = None, /, **keys: Any) -> "Scenario":
        """A copy with some keys changed: `replace({"parameters.fade": 2}, rounds=100)`.

        None removes a key. A key that is set is no longer varied.
        """
        changes = {**keys, **(values or {})}
        check_parameters(self._keys, self._vary, changes)
        within = tuple(f"{key}." for key in changes if key != "policies")
        vary = {k: choices for k, choices in self._vary.items() if not (k in changes or k.startswith(within))}
        return Scenario(with_values(self._data | {"vary": vary}, changes), folder=self._folder)

    @property
    def name(self) -> str:
        return self._keys.name

    @property
    def description(self) -> str:
        return self._keys.description

    @property
    def rounds(self) -> int | None:
        """None where a log decides."""
        return self._keys.rounds

    @property
    def replications(self) -> int:
        return self._keys.replications

    def to_dict(self) -> dict[str, Any]:
        """The keys in force, defaults included. Python code stands as its name and a digest."""
        data = self._keys.model_dump(exclude_none=True, exclude={"events", "policies", "vary"})
        # Keys are left out at their defaults, so that a study keeps its identity when a new one is added.
        data["searcher"] = self._keys.searcher.model_dump(exclude_defaults=True)
        data["line"] = self._keys.line.model_dump(exclude_defaults=True) | {"unit": self._keys.line.unit}
        data["events"] = self._keys.events.model_dump(exclude_defaults=True)
        if self._keys.events.log:
            data["events"]["log"] = [str(path) for path in log_paths(self)]
        else:
            data["line"] = {"start": 0.0, "end": 1.0} | data["line"]
        if "sweeps" in data["events"]:
            data["events"]["sweeps"] = str(self._keys.events.sweeps)
        if isinstance(rates := self._keys.events.intensity, Rates):
            data["events"]["intensity"] = rates.as_keys() | {"table": str(rates.table)}
        for key, code in self._keys.code.items():
            section, name = key.split(".")
            data[section][name] = {
                "python": getattr(code, "__name__", type(code).__name__),
                "fingerprint": fingerprint(code),
            }
        return data | {"policies": [policy.table() for policy in self._policies], "vary": self._vary}

    def to_toml(self) -> str:
        return toml_of(self.to_dict())

    def __repr__(self) -> str:
        return f"Scenario({self.to_dict()!r})"

    def _repr_html_(self) -> str:
        return _html_of(self.to_dict())

    def _keep_what_was_read(self) -> None:
        """Copies share it, as a stream can be read only once."""
        events = self._keys.events
        written = self._data["events"]
        written |= {key: getattr(events, key) for key in ("log", "sweeps") if key in written}
        if isinstance(events.intensity, Rates):
            written["intensity"] = events.intensity.as_keys()


def toml_of(data: Mapping[str, Any]) -> str:
    return tomli_w.dumps({key: value for key, value in data.items() if value not in ("", {})})


def keys_of(scenario: Scenario) -> Keys:
    return scenario._keys


def policies_of(scenario: Scenario) -> Sequence[PolicySpec]:
    return scenario._policies


def log_paths(scenario: Scenario) -> list[Source]:
    logs = scenario._keys.events.log or []
    return [(scenario._folder / from_home(log)).resolve() if isinstance(log, str) else log for log in logs]


def variants_of(scenario: Scenario) -> Iterator[tuple[str, dict[str, Any]]]:
    """The label and the settings of each combination of the varied keys."""
    for values in itertools.product(*scenario._vary.values()):
        settings = dict(zip(scenario._vary, values, strict=True))
        yield ",".join(f"{key}={spell(value)}" for key, value in settings.items()) or "base", settings


def _html_of(keys: Mapping[str, Any]) -> str:
    """From `Scenario.to_dict()`. Each row has the dotted key that `replace` takes."""
    shown = {key: value for key, value in keys.items() if key not in ("name", "description")}
    shown["policies"] = ", ".join(policy.get("label", policy["name"]) for policy in keys["policies"])
    rows = "".join(
        f'<tr><th style="text-align:left">{html.escape(key.removesuffix(".python"))}</th>'
        f'<td style="text-align:left">{html.escape(_short(key, value))}</td></tr>'
        for key, value in flattened(shown)
        if value != "" and not key.endswith(".fingerprint")
    )
    caption = html.escape(": ".join(filter(None, [keys["name"], keys["description"]])))
    return f"<table><caption>{caption}</caption>{rows}</table>"


def _short(key: str, value: object) -> str:
    text = f"{value}, in Python" if key.endswith(".python") else spell(value)
    return text if len(text) <= _WIDEST else f"{text[:_WIDEST]}..."
