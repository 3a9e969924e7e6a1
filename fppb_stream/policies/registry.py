"""From a policy's name, spelling or object to something that an engine can copy and start."""

import copy
import inspect
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib.metadata import entry_points
from typing import Any

from pydantic import ValidationError

from fppb_stream.policies.base import Policy, Problem
from fppb_stream.policies.built_in import BUILT_IN as _BUILT_IN
from fppb_stream.policies.built_in import make_built_in
from fppb_stream.policies.compiled import CompiledPolicy
from fppb_stream.policies.fingerprint import fingerprint
from fppb_stream.support.errors import InputError, quoted, suggest
from fppb_stream.support.validation import explain

DEFAULT = "thompson"
_PLUGINS = "fppb_stream.policies"


@dataclass(frozen=True)
class PolicySpec:
    name: str
    options: Mapping[str, Any] = field(default_factory=dict)
    given_label: str | None = None
    own: Any = None
    """A user's own policy object or class."""

    @classmethod
    def of(cls, value: object) -> "PolicySpec":
        """From `NAME[:key=value,...]`, a table of keys, or a user's object or class."""
        if isinstance(value, PolicySpec):
            return value
        if isinstance(value, str):
            return cls._from_table(_parse(value))
        if isinstance(value, Mapping):
            known = _BUILT_IN.get(str(value.get("name")))
            order = {key: place for place, key in enumerate(known[1].model_fields)} if known else {}
            keys = sorted(value, key=lambda key: (order.get(key, len(order)), str(key)))
            return cls._from_table({key: value[key] for key in keys})
        _check_methods(value)
        name = value.__name__ if isinstance(value, type) else type(value).__name__
        return cls(name, given_label=getattr(value, "label", None), own=value)

    @classmethod
    def _from_table(cls, table: dict[str, Any]) -> "PolicySpec":
        name, label = table.pop("name", None), table.pop("label", None)
        if not isinstance(name, str):
            raise InputError(f"each of the policies needs a name, such as name = {DEFAULT!r}")
        if label is not None and not (isinstance(label, str) and label.strip()):
            raise InputError(f"the label of policy {quoted(name)} must be some text")
        if name in _BUILT_IN:
            options = _BUILT_IN[name][1]
            try:
                options.model_validate(table)
            except ValidationError as error:
                raise explain(error, options, prefix=f"policy {name}: ") from None
        elif name not in (plugins := entry_points(group=_PLUGINS).names):
            raise InputError(f"unknown policy {quoted(name)}; {suggest(name, [*_BUILT_IN, *plugins])}")
        return cls(name, table, label)

    @property
    def label(self) -> str:
        keys = ",".join(f"{key}={spell(value)}" for key, value in self.options.items())
        return self.given_label or (f"{self.name}:{keys}" if keys else self.name)

    def table(self) -> dict[str, Any]:
        """As a scenario file would hold it. A user's object stands as a digest of its code and attributes."""
        table = {"name": self.name, **self.options}
        if self.given_label:
            table["label"] = self.given_label
        return table if self.own is None else table | {"fingerprint": fingerprint(self.own)}

    def prototype(self, problem: Problem) -> Policy:
        """The policy, not yet started. Each replication starts a deep copy of it."""
        if self.own is None and self.name in _BUILT_IN:
            self._check_stops(_BUILT_IN[self.name][0], problem)
            return make_built_in(self.name, problem, self.options)
        own = self.own if self.own is not None else entry_points(group=_PLUGINS)[self.name].load()
        try:
            policy: Policy = own(**self.options) if isinstance(own, type) else copy.deepcopy(own)
        except TypeError as error:
            raise InputError(f"policy {self.label} cannot be made: {error}") from error
        _check_methods(policy)
        self._check_stops(policy, problem)
        return policy

    def settings(self, prototype: Policy) -> dict[str, Any]:
        """The values in force, for the manifest."""
        return prototype.settings if isinstance(prototype, CompiledPolicy) else dict(self.options)

    def _check_stops(self, policy: object, problem: Problem) -> None:
        if problem.stops is not None and not getattr(policy, "honours_stops", True):
            raise InputError(
                f"policy {self.label} cannot honour searcher.stops, as it sweeps to places of its own; "
                "use thompson, elimination or fixed, or remove the stops"
            )


def spell(value: object) -> str:
    """A value as it is written on the command line."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, Mapping):
        return "{" + ",".join(f"{key}={spell(value[key])}" for key in sorted(value)) + "}"
    if isinstance(value, list | tuple):
        return "[" + ",".join(map(spell, value)) + "]"
    return str(value)


def read_value(text: str) -> Any:
    """A value from the command line: a TOML number, boolean, string, array or table, or else plain text."""
    try:
        (value,) = tomllib.loads(f"value = {text}").values()
    except (ValueError, RecursionError):
        try:
            return float(text)  # such as .5, which TOML does not take
        except ValueError:
            return text
    return value if isinstance(value, int | float | str | list | dict) else text


def _parse(spelling: str) -> dict[str, Any]:
    name, _, keys = spelling.partition(":")
    table: dict[str, Any] = {"name": name.strip()}
    for pair in filter(str.strip, _split(keys)):
        key, equals, value = map(str.strip, pair.partition("="))
        if not equals or key in table:
            raise InputError(f"policy {quoted(spelling)} should look like NAME:key=value,other=value")
        table[key] = value if key == "label" else read_value(value)
    return table


def _split(keys: str) -> list[str]:
    """At the commas that are not inside brackets."""
    pairs, depth = [""], 0
    for piece in keys.split(","):
        pairs[-1] += piece
        depth += sum(map(piece.count, "[{")) - sum(map(piece.count, "]}"))
        if depth > 0:
            pairs[-1] += ","
        else:
            pairs.append("")
    return keys.split(",") if depth else pairs


def _check_methods(policy: object) -> None:
    missing = [method for method in ("choose", "learn") if not callable(getattr(policy, method, None))]
    if missing:
        raise InputError(f"{quoted(policy)} is not a policy: it has no {' or '.join(missing)} method")
    for method in ("start", "choose", "learn"):
        if inspect.iscoroutinefunction(getattr(policy, method, None)):
            raise InputError(f"the {method} method of {quoted(policy)} is async; write it as a plain def")
