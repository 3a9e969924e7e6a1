"""A scenario as a short table, for a notebook."""

import html
from collections.abc import Mapping
from typing import Any

from fppb_stream.policies.spelling import spell
from fppb_stream.scenario.dotted_keys import flattened

_WIDEST = 120


def html_of(keys: Mapping[str, Any]) -> str:
    """From `Scenario.to_dict()`. Each row has the dotted key that `replace` takes."""
    shown = {key: value for key, value in keys.items() if key not in ("name", "description")}
    shown["policies"] = ", ".join(policy.get("label", policy["name"]) for policy in keys["policies"])
    rows = "".join(
        f'<tr><th style="text-align:left">{html.escape(key.removesuffix(".python"))}</th>'
        f'<td style="text-align:left">{html.escape(_short(key, value))}</td></tr>'
        for key, value in flattened(shown)
        if value != "" and not key.endswith(".fingerprint")
    )
    caption = html.escape(": ".join(filter(None, [keys["name"], keys["description"]])))
    return f"<table><caption>{caption}</caption>{rows}</table>"


def _short(key: str, value: object) -> str:
    text = f"{value}, in Python" if key.endswith(".python") else spell(value)
    return text if len(text) <= _WIDEST else f"{text[:_WIDEST]}..."
