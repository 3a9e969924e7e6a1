"""Dotted keys, such as `parameters.fade`, which `--set` and `[vary]` use to reach into a scenario."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from fppb_stream.policies.registry import PolicySpec
from fppb_stream.support.errors import InputError, quoted, suggest

_SOURCES = ("intensity", "cumulative", "process", "log")
_OPTIONAL = ("cycle", "half_life", "lifetime", "report_delay", "stops", "assumed_detection")


def is_unset(key: str, value: object) -> bool:
    """TOML has no null, so the word `none` stands for it in the keys that may be left out."""
    return value is None or (isinstance(value, str) and value == "none" and key.split(".")[-1] in _OPTIONAL)


def with_values(data: Mapping[str, Any], values: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of a scenario's data with these keys set. None removes a key."""
    changed = dict(data)
    for key, value in values.items():
        first, *rest = key.split(".")
        if first == "policies" and rest:
            changed[first] = _set_policies(list(changed.get(first, [])), key, value)
        elif first == "vary" and rest:
            changed[first] = _set(dict(flattened(changed.get(first, {}))), [".".join(rest)], value, key)
        else:
            if first == "events" and rest and rest[0] in _SOURCES and value is not None:
                changed = _without_source(changed, rest, value, key)
            changed = _set(changed, [first, *rest], value, key)
    return changed


def flattened(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """TOML reads an unquoted dotted key as nested tables; this gives the dotted keys back."""
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from flattened(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _without_source(data: dict[str, Any], path: list[str], value: Any, key: str) -> dict[str, Any]:
    """A new source takes the place of the old, but a key within a table of rates leaves its others."""
    old = set(_SOURCES) if callable(value) and path == ["intensity"] else {*_SOURCES, "max_rate"}
    events = data.get("events")
    if len(path) > 1 and isinstance(events, Mapping) and isinstance(events.get(path[0]), Mapping):
        old.remove(path[0])
    for name in old:
        data = _set(data, ["events", name], None, key)
    return data


def _set(table: Any, path: list[str], value: Any, key: str) -> dict[str, Any]:
    if not isinstance(table, Mapping) or len(path) > 4:
        raise InputError(
            f"{quoted(key)} reaches inside a value that has no keys; set the whole value instead"
        )
    changed = dict(table)
    if len(path) > 1:
        changed[path[0]] = _set(table.get(path[0], {}), path[1:], value, key)
    elif is_unset(key, value):
        changed.pop(path[0], None)
    else:
        changed[path[0]] = value
    return changed


def _set_policies(policies: list[Any], key: str, value: Any) -> list[Any]:
    """`policies.WHICH.option`, where WHICH is a label, a name or a place in the list from 0."""
    which, _, option = key.removeprefix("policies.").rpartition(".")
    specs = [PolicySpec.of(policy) for policy in policies]
    chosen = [at for at, spec in enumerate(specs) if which in (str(at), spec.label)]
    chosen = chosen or [at for at, spec in enumerate(specs) if which == spec.name]
    if not chosen:
        hint = suggest(which, [spec.label for spec in specs])
        raise InputError(f"{quoted(key)} names no policy (write policies.NAME.key); {hint}")
    for at in chosen:
        spec = specs[at]
        if isinstance(spec.own, type):
            policies[at] = replace(spec, options=_set(spec.options, [option], value, key))
        elif spec.own is not None:
            raise InputError(f"{quoted(key)} names a Python object, whose settings are its own")
        else:
            policies[at] = _set(spec.table(), [option], value, key)
    return policies
