"""The checks on a scenario that go beyond the type of each key."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from fppb_stream.model.formulas.formula import check_syntax
from fppb_stream.model.function_curve import argument_names
from fppb_stream.model.line import Line
from fppb_stream.policies.spelling import spell
from fppb_stream.reading.frames import is_frame
from fppb_stream.scenario.schema import Keys
from fppb_stream.support import limits
from fppb_stream.support.errors import InputError, quoted, suggest

_FIXED_KEYS = ("name", "description", "replications", "vary")


def check_vary(keys: Keys, vary: Mapping[str, Any]) -> None:
    for key, choices in vary.items():
        if key.startswith(("events", "searcher")) and _holds_objects(choices):
            raise InputError(
                f"vary.{key} cannot list functions or frames; name files, or give the function an "
                "argument with the name of a parameter, and vary that"
            )
        if key.split(".")[0] in _FIXED_KEYS:
            raise InputError(f"vary cannot change {quoted(key)}, which belongs to the whole study")
        if not isinstance(choices, list) or not choices:
            raise InputError(f"vary.{key} must be a list of one or more values")
        if len(set(map(spell, choices))) < len(choices):
            raise InputError(f"vary.{key} lists a value twice")
    count = math.prod(map(len, vary.values()))
    if count > limits.VARIANTS:
        raise InputError(f"vary makes {count:,} variants, over the limit of {limits.VARIANTS:,}")
    if count * keys.replications > limits.RUNS:
        raise InputError(f"variants times replications is over the limit of {limits.RUNS:,}")
    check_parameters(keys, vary, vary)


def check_formulas(keys: Keys, vary: Mapping[str, Any]) -> None:
    """Names and values are checked at the run, as `replace` may yet supply a parameter or a line."""
    for key, written in keys.curves.items():
        for formula in vary.get(key, [written]):
            if isinstance(formula, str) and formula.strip():
                check_syntax(formula, key)


def check_parameters(keys: Keys, vary: Mapping[str, Any], changes: Mapping[str, Any]) -> None:
    """A misspelt parameter would be set to no effect."""
    formulas = keys.curves.values()
    words = set(re.findall(r"\w+", repr([*formulas, *changes.values(), *vary.values()])))
    for code in filter(callable, [*keys.code.values(), *changes.values()]):
        words.update(argument_names(code))
    for key in changes:
        section, _, name = key.partition(".")
        if section == "parameters" and name and name not in {*words, *keys.parameters}:
            hint = suggest(name, keys.parameters)
            raise InputError(f"{quoted(key)} is no parameter of this scenario; {hint}")


def misleading_arguments(keys: Keys, line: Line) -> Iterator[str]:
    """A function is given places, even if its first argument has a name that means more in a formula."""
    is_length = line.start == 0 < line.end
    for key, function in keys.curves.items():
        name = next(iter(argument_names(function)), None) if callable(function) else None
        if name in ("f", "fraction") and not (is_length and line.end == 1):
            meant = "fractions of the line"
        elif name in ("length", "distance") and not is_length:
            meant = "distances from its start"
        elif name in ("t", "time") and key == "events.intensity":
            meant = "times in rounds, which go to a second argument"
        else:
            continue
        yield (
            f"the first argument of {key} is named {name}, but it is given places on the line from "
            f"{line.start:g} to {line.end:g}, and not {meant}; convert them, or name it x if places are meant"
        )


def _holds_objects(value: object) -> bool:
    if isinstance(value, list | dict):
        return any(map(_holds_objects, value.values() if isinstance(value, dict) else value))
    return callable(value) or is_frame(value)


def check_detection_on_groups(keys: Keys, lines: Sequence[Line]) -> None:
    """Points, `y` and a function's argument are places, which mean other lengths from another start."""
    if len({(line.start, line.start < line.end) for line in lines}) < 2:
        return
    for spec in (keys.searcher.detection, keys.searcher.assumed_detection):
        if callable(spec) or isinstance(spec, list) or re.search(r"\by\b", str(spec)):
            form = "a formula in y" if isinstance(spec, str) else "a function" if callable(spec) else "points"
            raise InputError(
                f"detection given as {form} is by the place where a sweep ends, so it cannot serve several "
                "lines that begin at different places; write it in terms of length, like 'exp(-length/25)', "
                "or give all the lines one --start and --end"
            )
