"""Policies and values as they are written on the command line."""

import tomllib
from collections.abc import Mapping
from typing import Any

from fppb_stream.support.errors import InputError, quoted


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


def read_policy(spelling: str) -> dict[str, Any]:
    """`NAME[:key=value,...]` as a table of keys."""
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
    pairs = [""]
    depth = 0
    for piece in keys.split(","):
        pairs[-1] += piece
        depth += sum(map(piece.count, "[{")) - sum(map(piece.count, "]}"))
        if depth > 0:
            pairs[-1] += ","
        else:
            pairs.append("")
    return keys.split(",") if depth else pairs
