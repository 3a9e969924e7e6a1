"""How to make a study again. Files go by their names alone, so that a report shows nobody's folders."""

import re
import shlex
from collections.abc import Iterator, Mapping
from pathlib import PureWindowsPath
from typing import Any

from fppb_stream.policies.registry import PolicySpec
from fppb_stream.policies.spelling import spell
from fppb_stream.scenario.scenario import toml_of
from fppb_stream.store.folder import Folder
from fppb_stream.support.flags import flag

_CODE = " What has a fingerprint was a Python object: pass it again, or name it with --policy."
_OF_A_PROCESS = (
    "Run an fppb_stream.Scenario with these keys, and with your code for whatever has a fingerprint:"
)
_IN_PYTHON = "Call fppb_stream.advise with the same data frame or function, and these options as keywords:"
_FLAGS = {"count": "searchers"}  # of the searcher's keys, where the flag has another name
_FILE_KEYS = {"log", "route", "sweeps", "table"}
_ABSOLUTE = re.compile(r"(/[^/]+/|~/|[A-Za-z]:[\\/]|\\\\).")


def steps_to_reproduce(study: Folder) -> list[tuple[str, str]]:
    """Steps, each a sentence and the text that goes with it."""
    metadata = study.metadata
    scenario = shortened(metadata.scenario, file_names(metadata.scenario))
    beside = ", in the folder that has the log" * bool(metadata.log)
    steps = [("It was made with these versions:", _listed(metadata.versions))]
    steps += [("It was carried on with these:", _listed(versions)) for versions in metadata.later_versions]
    if study.kind == "agent":
        command = shlex.join(["fppb", "agent", "--state", study.path.resolve().name])
        return [*steps, ("Start the agent again where it stopped:", command)]
    if metadata.variant().own_clock:
        return [*steps, ("Run your SimPy model again. Its Patrol had this setting:", toml_of(scenario))]
    if study.kind == "advice":
        command = _advise(scenario, _own_flags(study))
        from_python = _has_code(scenario["searcher"]) or "<frame " in command
        return [*steps, (_IN_PYTHON if from_python else f"Run this{beside}:", command)]
    if "process" in scenario["events"]:
        return [*steps, (_OF_A_PROCESS, toml_of(scenario))]
    save = f"Save this as scenario.toml{beside}.{_CODE * _has_code(scenario)}"
    return [*steps, (save, toml_of(scenario)), ("Then run:", "fppb run scenario.toml")]


def _quoted(word: str) -> str:
    """For a shell. Double quotes are easier to read round SQL, where nothing else needs escaping."""
    return f'"{word}"' if "'" in word and not set(word) & set('"$`\\!') else shlex.quote(word)


def _listed(versions: dict[str, str]) -> str:
    return ", ".join(f"{name} {number}" for name, number in versions.items())


def _has_code(keys: Any) -> bool:
    if isinstance(keys, dict):
        return "fingerprint" in keys or _has_code(list(keys.values()))
    return isinstance(keys, list) and any(map(_has_code, keys))


def _own_flags(study: Folder) -> dict[str, Any]:
    """Those of `advise` that are no keys of a scenario."""
    advice = study.metadata.advice
    stretches = [f"{start!r}..{end!r}" for start, end in advice.get("current_stretches") or []]
    current = ",".join(stretches) or study.metadata.current
    if advice.get("groups") and advice.get("current_plan"):
        current = "EARLIER_ADVICE"  # only a folder can hold a plan on several lines
    own = {"current": current, "forecast": advice.get("forecast"), "budget": advice.get("budget")}
    return own | dict(advice.get("names", {}))


def _advise(scenario: dict[str, Any], own: dict[str, Any]) -> str:
    searcher = {_FLAGS.get(key, key): value for key, value in scenario.get("searcher", {}).items()}
    flags = scenario["events"] | scenario["line"] | searcher | {"cycle": scenario.get("cycle")} | own
    flags["mean_lifetime"] = flags.pop("lifetime", {}).get("mean")
    if flags.get("searchers", 1) > 1 or flags.get("loop"):
        flags.pop("free_start", None)  # it goes without saying
    if "fingerprint" not in scenario["policies"][0]:
        flags["policy"] = PolicySpec.of(scenario["policies"][0]).label
    words = ["fppb", "advise", *(_quoted("./" * log.startswith("-") + log) for log in flags.pop("log"))]
    for key, value in (flags | {"seed": scenario["seed"]}).items():
        for each in value if key == "derive" else [value]:
            if each is not None and each is not False and each != "":
                words.append(flag(key) if each is True else f"{flag(key)}={_quoted(spell(each))}")
    return " ".join(words)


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
