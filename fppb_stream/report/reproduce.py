"""How to make a study again."""

import shlex
from typing import Any

from fppb_stream.policies.registry import PolicySpec
from fppb_stream.policies.spelling import spell
from fppb_stream.report.file_names import file_names, shortened
from fppb_stream.scenario.scenario import toml_of
from fppb_stream.store.folder import Folder

_CODE = " What has a fingerprint was a Python object: pass it again, or name it with --policy."
_OF_A_PROCESS = (
    "Run an fppb_stream.Scenario with these keys, and with your code for whatever has a fingerprint:"
)
_IN_PYTHON = "Call fppb_stream.advise with the same data frame or function, and these options as keywords:"
_FLAGS = {"count": "searchers"}  # of the searcher's keys, where the flag has another name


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
        command = _advise(scenario, _current(study))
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


def _current(study: Folder) -> float | str | None:
    stretches = study.metadata.advice.get("current_stretches")
    return (
        ",".join(f"{start!r}..{end!r}" for start, end in stretches) if stretches else study.metadata.current
    )


def _advise(scenario: dict[str, Any], current: float | str | None) -> str:
    searcher = {_FLAGS.get(key, key): value for key, value in scenario.get("searcher", {}).items()}
    flags = scenario["events"] | scenario["line"] | searcher | {"current": current}
    flags["mean_lifetime"] = flags.pop("lifetime", {}).get("mean")
    if flags.get("searchers", 1) > 1 or flags.get("loop"):
        flags.pop("free_start", None)  # it goes without saying
    if "fingerprint" not in scenario["policies"][0]:
        flags["policy"] = PolicySpec.of(scenario["policies"][0]).label
    words = ["fppb", "advise", *map(_quoted, flags.pop("log"))]
    for key, value in (flags | {"seed": scenario["seed"]}).items():
        for each in value if key == "derive" else [value]:
            if each is not None and each is not False and each != "":
                words.append(
                    f"--{key.replace('_', '-')}" + ("" if each is True else f"={_quoted(spell(each))}")
                )
    return " ".join(words)
