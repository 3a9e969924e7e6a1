"""What the package offers today, a line for each thing that a program can rely on."""

import inspect
import re

import typer

import fppb_stream as fppb
from fppb_stream.cli import app
from fppb_stream.model.distribution import Distribution
from fppb_stream.policies.registry import BUILT_IN
from fppb_stream.scenario.schema import EventKeys, Keys, LineKeys, SearcherKeys
from fppb_stream.store.schemas import SCHEMAS
from fppb_stream.study.options import RunOptions


def _public():
    for prefix, module in (("fppb", fppb), ("fppb.analysis", fppb.analysis)):
        for name in module.__all__:
            thing = getattr(module, name)
            yield f"{prefix}.{name}", thing
            if inspect.isclass(thing):
                ours = [base for base in thing.__mro__ if base.__module__.startswith("fppb_stream")]
                members = {m for base in ours for m in [*vars(base), *inspect.get_annotations(base)]}
                for member in sorted(m for m in members if not m.startswith("_")):
                    yield f"{prefix}.{name}.{member}", getattr(thing, member, None)


def names():
    return [
        f"{'async' if inspect.iscoroutinefunction(thing) else 'name'} {name}" for name, thing in _public()
    ]


def arguments():
    """An argument that can be given by position is listed with its place."""
    made = fppb.Agent, fppb.SyncAgent, fppb.Environment, fppb.Patrol, fppb.Scenario, fppb.Study, fppb.Report
    for name, thing in _public():
        if (inspect.isroutine(thing) and callable(thing)) or thing in made:
            parameters = [p for p in inspect.signature(thing).parameters.values() if p.name != "self"]
            for place, p in enumerate(parameters, 1):
                how = {p.KEYWORD_ONLY: "keyword", p.VAR_KEYWORD: "keywords"}.get(p.kind, f"argument {place}")
                default = "" if p.default is p.empty else f" = {p.default!r}"
                yield f"{name} {how}" if p.kind is p.VAR_KEYWORD else f"{name} {how} {p.name}{default}"
    yield from (f"fppb.run keyword {option}" for option in RunOptions.__annotations__)


def flags():
    for name, command in typer.main.get_command(app).commands.items():
        yield f"command {name}"
        for parameter in command.params:
            yield from (f"flag {name} {flag}" for flag in parameter.opts if flag.startswith("-"))


def columns():
    for table, schema in SCHEMAS.items():
        for field in schema:
            yield f"column {table} {field.name} = {re.match('[a-z0-9]+', str(field.type))[0]}"


def scenario_keys():
    sections = {"": Keys, "line.": LineKeys, "events.": EventKeys, "searcher.": SearcherKeys}
    sections |= {"duration.": Distribution} | {f"{name}.": keys for name, (_, keys) in BUILT_IN.items()}
    return [f"key {prefix}{key}" for prefix, model in sections.items() for key in model.model_fields]


def json_keys(label, value):
    """The keys of a reply, nested ones too. Those of `skipped` are reasons in words."""
    if isinstance(value, list):
        return [line for item in value[:1] for line in json_keys(f"{label}[]", item)]
    if not isinstance(value, dict) or label.endswith(".skipped"):
        return []
    return [
        line for key in value for line in [f"json {label}.{key}", *json_keys(f"{label}.{key}", value[key])]
    ]
