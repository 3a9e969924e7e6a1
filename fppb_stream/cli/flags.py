"""Flags that several commands share, each defined once."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, TypeAlias, TypeVar, get_args

import typer

from fppb_stream.advice.names import NameFlags
from fppb_stream.model.setting_flags import SettingFlags
from fppb_stream.reading.flags import LogFlags
from fppb_stream.support.flags import declared, flag

F = TypeVar("F", bound=Callable[..., None])
Flags: TypeAlias = dict[str, tuple[Any, Any]]
"""The annotation and the default of each."""


def option(kind: Any, metavar: str | None, help: str, default: Any = None) -> tuple[Any, Any]:
    return Annotated[kind | None, typer.Option(metavar=metavar, help=help, show_default=False)], default


def switch(name: str, help: str) -> tuple[Any, Any]:
    return Annotated[bool, typer.Option(name, help=help)], False


def _declared(options: type, advice_only: bool = False) -> Flags:
    flags = {}
    for name, (kind, help) in declared(options).items():
        if help.advice_only != advice_only:
            continue
        kinds = [each for each in (kind, *get_args(kind)) if each in (int, float, list[str])]
        if kind is bool:
            flags[name] = switch(flag(name), help.text)
        else:
            flags[name] = option(kinds[0] if kinds else str, help.metavar, help.text)
    return flags


LINE = _declared(SettingFlags)
PLAN_LIMITS = _declared(SettingFlags, advice_only=True)
LOG = _declared(LogFlags)
NAMES = _declared(NameFlags)
OUTPUT: Flags = {
    "out": option(Path, "DIR", "The study's folder (default: under runs/)."),
    "overwrite": switch("--overwrite", "Replace the study in that folder."),
    "json": switch("--json", "Print one JSON object."),
}
RUN: Flags = {
    "policy": option(
        list[str],
        "NAME[:key=value,...]",
        "thompson, cif-ucb, elimination, fixed, oracle or my_module.Class; repeat for more.",
    ),
    "rounds": option(int, "N", "The horizon."),
    "replications": option(int, "N", "How many times to run it."),
    "seed": option(int, "N", "The seed of all randomness."),
    "set": option(list[str], "KEY=VALUE", "Set a scenario key, such as parameters.fade=2; repeat for more."),
    "engine": option(str, "auto|stream|batch", "The engine (default auto). Results are the same.", "auto"),
    "detail": option(str, "N|all", "Replications to log in full (default 1).", "1"),
    "log_replication": option(list[int], "N", "Log this replication in full too; repeat for more."),
    "precision": option(str, "5%|EVENTS", "Add replications until every interval of regret is this narrow."),
    "max_replications": option(int, "N", "The budget for --precision (default 1000).", 1000),
    "jobs": option(int, "N", "Worker processes (default: all cores)."),
    "cluster": option(str, "ADDRESS", "Run on this Dask scheduler."),
    **OUTPUT,
}


def taking(*groups: Flags) -> Callable[[F], F]:
    """Give a command these flags, which arrive in its `**flags`."""

    def decorate(command: F) -> F:
        own = [p for p in inspect.signature(command).parameters.values() if p.kind is not p.VAR_KEYWORD]
        shared = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)
            for group in groups
            for name, (annotation, default) in group.items()
        ]
        vars(command)["__signature__"] = inspect.Signature(own + shared)
        command.__annotations__ = {parameter.name: parameter.annotation for parameter in own + shared}
        return command

    return decorate


def given(flags: dict[str, Any], *groups: Flags) -> dict[str, Any]:
    """Those of these groups that the user set, as keywords of the Python API."""
    from fppb_stream.policies.spelling import read_value

    values = {name: flags[name] for group in groups for name in group}
    chosen = {name: value for name, value in values.items() if value is not None and value is not False}
    if chosen.get("detection", "").lstrip().startswith("["):
        chosen["detection"] = read_value(chosen["detection"])
    if "stops" in chosen:
        chosen["stops"] = chosen["stops"].strip("[]").split(",")
    return chosen


Logs = Annotated[
    list[str],
    typer.Argument(metavar="LOG", help="One or more files, or a study's folder.", show_default=False),
]
