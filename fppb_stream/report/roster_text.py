"""A roster in few rows: phases with the same plan are shown together, as "Mon to Fri, 06:00 to 14:00"."""

import json
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np


class Shift(NamedTuple):
    when: str
    stretches: list[dict[str, Any]]
    expected: float
    """The mean over its phases."""


def shifts_of(roster: Sequence[Mapping[str, Any]]) -> list[Shift]:
    alike: dict[str, list[Mapping[str, Any]]] = {}
    for phase in roster:
        plan = [[each.get("group"), each["start"], each["end"]] for each in phase["stretches"]]
        alike.setdefault(json.dumps(plan), []).append(phase)
    labels = [phase["label"] for phase in roster]
    return [
        Shift(
            _when([phase["label"] for phase in phases], labels),
            phases[0]["stretches"],
            float(np.mean([phase["expected"] for phase in phases])),
        )
        for phases in alike.values()
    ]


def _when(chosen: list[str], labels: list[str]) -> str:
    if len(chosen) == len(labels):
        return "always"
    if labels[0].startswith("round "):
        numbers = _runs([label.split()[1] for label in chosen], [label.split()[1] for label in labels])
        return f"round{'s' * (len(chosen) > 1)} {numbers}"
    if " " not in labels[0]:
        return _runs(chosen, labels)
    days, hours = (list(dict.fromkeys(label.split()[part] for label in labels)) for part in (0, 1))
    days_by_hours: dict[str, list[str]] = {}
    for day in days:
        if own := [time for time in hours if f"{day} {time}" in chosen]:
            days_by_hours.setdefault("all day" if own == hours else _runs(own, hours), []).append(day)
    return "; ".join(
        f"{'every day' if own == days else _runs(own, days)}, {time}" for time, own in days_by_hours.items()
    )


def _runs(chosen: list[str], ring: list[str]) -> str:
    """Neighbours round the ring as one run. A name may be a run itself, as 06:00–14:00 is."""
    firsts = [at for at, name in enumerate(ring) if name in chosen and ring[at - 1] not in chosen]
    runs = []
    for first in firsts:
        last = first
        while ring[(last + 1) % len(ring)] in chosen:
            last += 1
        start, end = ring[first].split("–")[0], ring[last % len(ring)].split("–")[-1]
        runs.append(start if start == end else f"{start} to {end}")
    return " and ".join(runs)
