"""How to make a study again."""

import shlex
from typing import Any

from fppb_stream.policies.registry import PolicySpec, spell
from fppb_stream.scenario.scenario import toml_of
from fppb_stream.store.folder import Folder


def steps_to_reproduce(study: Folder) -> list[tuple[str, str]]:
    """Steps, each a sentence and the text that goes with it."""
    scenario, versions = study.metadata.scenario, study.metadata.versions
    made_with = (
        "It was made with these versions:",
        ", ".join(f"{name} {number}" for name, number in versions.items()),
    )
    if study.kind == "agent":
        steps = [
            (
                "Start the agent again where it stopped:",
                shlex.join(["fppb", "agent", "--state", str(study.path)]),
            )
        ]
    elif study.kind == "advice":
        steps = [("Run:", _advise(scenario, study.metadata.current))]
    else:
        own = any("fingerprint" in policy for policy in scenario["policies"])
        how = " A policy with a fingerprint was a Python object: pass it to fppb_stream.run instead." * own
        steps = [
            (f"Save this as scenario.toml.{how}", toml_of(scenario)),
            ("Then run:", "fppb run scenario.toml"),
        ]
    return [made_with, *steps]


def _advise(scenario: dict[str, Any], current: float | None) -> str:
    flags = scenario["events"] | scenario["line"] | scenario["searcher"] | {"current": current}
    if "fingerprint" not in scenario["policies"][0]:
        flags["policy"] = PolicySpec.of(scenario["policies"][0]).label
    words = ["fppb", "advise", *flags.pop("log")]
    for key, value in (flags | {"seed": scenario["seed"]}).items():
        if value not in (None, ""):
            words.append(f"--{key.replace('_', '-')}" + ("" if value is True else f"={spell(value)}"))
    return shlex.join(words)
