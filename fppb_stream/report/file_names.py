"""Files by their names alone, so that a report that is passed on shows none of its maker's folders."""

import re
from collections.abc import Iterator, Mapping
from pathlib import PureWindowsPath
from typing import Any

_FILE_KEYS = {"log", "route", "sweeps", "table"}
_ABSOLUTE = re.compile(r"(/[^/]+/|~/|[A-Za-z]:[\\/]|\\\\).")


def file_names(keys: Any) -> dict[str, str]:
    """The name of each file that a scenario's keys give with its folders, the longest paths first."""
    paths = sorted(set(_paths(keys, "")), key=lambda path: (-len(path), path))
    return {path: name for path in paths if (name := PureWindowsPath(path).name) not in ("", path)}


def _paths(value: Any, key: str) -> Iterator[str]:
    if isinstance(value, str) and (key.rpartition(".")[2] in _FILE_KEYS or _ABSOLUTE.match(value)):
        yield value
    elif isinstance(value, dict):
        for inner, each in value.items():
            yield from _paths(each, inner)
    elif isinstance(value, list):
        for each in value:
            yield from _paths(each, key)


def shortened(value: Any, names: Mapping[str, str]) -> Any:
    """Text, or JSON-like data, with names in place of paths."""
    if isinstance(value, str):
        for path, name in names.items():
            value = value.replace(path, name).replace(path.replace("\\", "\\\\"), name)
    elif names and isinstance(value, dict):
        return {key: shortened(each, names) for key, each in value.items()}
    elif names and isinstance(value, list):
        return [shortened(each, names) for each in value]
    return value
