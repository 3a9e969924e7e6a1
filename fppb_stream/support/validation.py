"""Users' keys on their way into pydantic, and its findings as one message that names the key."""

import os
from collections.abc import Mapping
from typing import Any, get_args

import numpy as np
from pydantic import BaseModel, BeforeValidator, ValidationError

from fppb_stream.support.errors import InputError, quoted, suggest


def explain(error: ValidationError, model: type[BaseModel], prefix: str = "") -> InputError:
    # A misspelt key also leaves the right one missing; the misspelling is the thing to report.
    finding = min(error.errors(), key=lambda found: found["type"] != "extra_forbidden")
    path = [str(part) for part in finding["loc"]]
    key = ".".join(path)
    if finding["type"] == "extra_forbidden":
        return InputError(f"{prefix}unknown key {quoted(key)}; {_hint(model, path)}")
    if finding["type"] == "missing":
        return InputError(f"{prefix}{key} is missing")
    if finding["type"] == "value_error":
        message = str(finding["ctx"]["error"])
        return InputError(f"{prefix}{key}: {message}" if key else prefix + message)
    wanted = finding["msg"].replace("Input should", "it should")
    if finding["type"] in ("model_type", "dict_type"):
        wanted = "it should be a table of keys"
    if finding["type"] == "list_type":
        several = f", or a [[{key}]] table for each" * isinstance(finding["input"], dict)
        wanted = f"it should be a list in square brackets{several}"
    return InputError(f"{prefix}{key} is {quoted(finding['input'])}; {wanted}")


def _hint(model: type[BaseModel], path: list[str]) -> str:
    keys = _keys(model)
    *parent, word = path
    siblings = [key[-1] for key in keys if key[:-1] == parent]
    elsewhere = [".".join(key) for key in keys if key[-1] == word]
    if word in elsewhere:
        return f"{word!r} belongs at the top, above the first [table]"
    return f"did you mean {elsewhere[0]!r}?" if elsewhere else suggest(word, siblings)


def _keys(model: type[BaseModel]) -> list[list[str]]:
    keys = [[name] for name in model.model_fields]
    for name, field in model.model_fields.items():
        for inner in _models_in(field.annotation):
            keys += [[name, *key] for key in _keys(inner)]
    return keys


def _models_in(annotation: object) -> list[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return [model for argument in get_args(annotation) for model in _models_in(argument)]


def plain_data(value: Any, depth: int = 0) -> Any:
    """A copy in the types that TOML has, so that tuples, paths and NumPy values serve from Python."""
    if depth > 12:
        raise InputError("the scenario nests its tables or lists too deeply")
    if isinstance(value, Mapping):
        return {key: plain_data(item, depth + 1) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple | range):
        return [plain_data(item, depth + 1) for item in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _whole(value: Any) -> Any:
    """Lets 1e6 stand for a million."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


def at_most(limit: int) -> BeforeValidator:
    def check(value: Any) -> Any:
        if isinstance(whole := _whole(value), int) and whole > limit:
            raise ValueError(f"it is over the limit of {limit:,}")
        return whole

    return BeforeValidator(check)
