"""What `advise` gives."""

import html
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
import polars as pl

from fppb_stream.advice.estimate import Estimate
from fppb_stream.advice.terms import Terms, amount, between
from fppb_stream.model.exposure import covered
from fppb_stream.model.stretches import Plan


@dataclass(frozen=True)
class Advice:
    """Places are in the log's units, catches are a round, and intervals are 95%.

    With a free start, the fields that hold one endpoint are None. docs/advice.md describes them all.
    """

    endpoint: float | None
    endpoint_ci: tuple[float, float] | None
    reward: float
    reward_ci: tuple[float, float]
    current_reward: float
    gain: float
    gain_ci: tuple[float, float]
    current: str
    """What current practice was taken to be."""
    next_sweep: float | None
    covered_to: float
    rounds: int
    unit: str
    dispersion: float
    drifted: bool
    warnings: list[str]
    log: dict[str, Any]
    curve: pl.DataFrame = field(repr=False, compare=False)
    """The `catch` of each `endpoint`, with `catch_low` and `catch_high`. With a free start it has no rows."""
    out: str | None = None
    searchers: int = 1
    free_start: bool = False
    loop: bool = False
    mean_lifetime: float | None = None
    stretches: list[dict[str, Any]] = field(default_factory=list)
    next_stretches: list[dict[str, Any]] = field(default_factory=list)
    optimism: float | None = None
    """How much of a free start's `reward` is luck. The intervals allow for it."""
    one_more_searcher: dict[str, Any] | None = None
    holdout: dict[str, float] | None = None
    covered: list[dict[str, Any]] = field(default_factory=list)
    """The parts of the line that the log has evidence of."""
    detection_source: str = "given"
    detection: Any = field(default=None, repr=False)
    detection_band: dict[str, list[float]] | None = field(default=None, repr=False)
    sensitivity: list[dict[str, Any]] = field(default_factory=list, repr=False)
    groups: list[dict[str, Any]] | None = field(default=None, repr=False)
    too_few: list[dict[str, Any]] = field(default_factory=list, repr=False)

    def to_dict(self) -> dict[str, Any]:
        return {f.name: getattr(self, f.name) for f in fields(self) if f.name != "curve"}

    def _repr_html_(self) -> str:
        def row(tag: str, *cells: object) -> str:
            return "<tr>" + "".join(f"<{tag}>{html.escape(str(cell))}</{tag}>" for cell in cells) + "</tr>"

        def catch(name: str, value: float, interval: tuple[float, float]) -> str:
            return row("td", name, amount(value), between(interval))

        terms = Terms.of(self.unit, self.log)
        rows = [row("th", "sweep", f"catch {terms.each}", "95% interval")]
        for each in self.stretches:
            name = terms.stretch(each["start"], each["end"])
            name = f"{each['group']}, {name}" if "group" in each else name
            rows.append(catch(name, each["reward"], each["reward_ci"]))
        if len(self.stretches) != 1:
            rows.append(catch("in all", self.reward, self.reward_ci))
        rows.append(catch(f"gain over {self.current}", self.gain, self.gain_ci))
        warnings = "".join(f"<p>Warning: {html.escape(warning)}.</p>" for warning in self.warnings)
        return f"<table>{''.join(rows)}</table>{warnings}"


def stretches_of(estimates: list[Estimate], plans: list[Plan]) -> list[dict[str, Any]]:
    """Those of a plan for each line, as JSON."""
    return [
        stretch | group_key(estimate)
        for estimate, plan in zip(estimates, plans, strict=True)
        for stretch in plan.as_json(estimate.line)
    ]


def group_key(estimate: Estimate) -> dict[str, Any]:
    return {} if estimate.group is None else {"group": estimate.group}


def covered_of(estimates: list[Estimate]) -> list[dict[str, Any]]:
    return [
        {"start": start, "end": end} | group_key(estimate)
        for estimate in estimates
        for start, end in estimate.line.position(np.column_stack(covered(estimate.sweeps))).tolist()
    ]
