"""What `advise` gives."""

import html
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
import polars as pl

from fppb_stream.advice.estimate import LineEstimate
from fppb_stream.advice.plans import Split, reward_of
from fppb_stream.advice.roster import Roster, labels_of
from fppb_stream.advice.terms import Terms, amount, between
from fppb_stream.model.catch import bins_between, passed
from fppb_stream.model.pooled import covered
from fppb_stream.model.stretches import Plan, lengths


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
    forecast: bool = False
    expected: float = 0.0
    """The catch to expect from now on. `reward` is the catch on the log."""
    expected_ci: tuple[float, float] = (0.0, 0.0)
    current_expected: float = 0.0
    expected_gain: float = 0.0
    expected_gain_ci: tuple[float, float] = (0.0, 0.0)
    keep_current: bool = False
    """Whether the change from current practice is not shown to pay."""
    current_plan: list[dict[str, Any]] | None = field(default=None, repr=False)
    moved: list[dict[str, Any]] | None = field(default=None, repr=False)
    share_of_line: float = 0.0
    share_of_events: float = 0.0
    backtest: list[dict[str, Any]] = field(default_factory=list, repr=False)
    backtest_origins: list[dict[str, Any]] = field(default_factory=list, repr=False)
    speed: float | None = None
    respond_within: str | None = None
    mean_wait: float | None = None
    """In minutes, as the other waits are."""
    expected_wait: float | None = None
    current_wait: float | None = None
    wait_saved_ci: tuple[float, float] | None = None
    budget: int | None = None
    roster: list[dict[str, Any]] | None = field(default=None, repr=False)
    periods: int = 0
    """The days, weeks or other periods that have evidence. One may hold several sweeps from the start."""
    swept: bool = False
    """Whether the log holds only what sweeps found."""
    dates: tuple[str, str] | None = None
    """The first and the last day of the log's rounds, if they have dates."""
    names: dict[str, str] = field(default_factory=dict, repr=False)
    """The `title`, `call_searchers` and `call_events` that were given."""

    def to_dict(self) -> dict[str, Any]:
        return {f.name: getattr(self, f.name) for f in fields(self) if f.name != "curve"}

    def _repr_html_(self) -> str:
        def row(tag: str, *cells: object) -> str:
            return "<tr>" + "".join(f"<{tag}>{html.escape(str(cell))}</{tag}>" for cell in cells) + "</tr>"

        def catch(name: str, value: float, interval: tuple[float, float]) -> str:
            return row("td", name, amount(value), between(interval))

        def named(stretch: dict[str, Any]) -> str:
            name = terms.stretch(stretch["start"], stretch["end"])
            return f"{stretch['group']}, {name}" if "group" in stretch else name

        terms = Terms.of(self.unit, self.log)
        rows = [row("th", "sweep", f"catch {terms.each}", "95% interval")]
        if not self.roster:
            rows += [row("td", named(each), amount(each["expected"]), "") for each in self.stretches]
        rows.append(catch("to expect in all", self.expected, self.expected_ci))
        rows.append(catch(f"gain over {self.current}", self.expected_gain, self.expected_gain_ci))
        for phase in self.roster or []:
            plan = ("; " if self.groups else ", ").join(map(named, phase["stretches"]))
            rows.append(row("td", f"{phase['label']}: {plan or 'nobody'}", amount(phase["expected"]), ""))
        warnings = "".join(f"<p>Warning: {html.escape(warning)}.</p>" for warning in self.warnings)
        return f"<table>{''.join(rows)}</table>{warnings}"


def stretches_of(estimates: list[LineEstimate], plans: list[Plan]) -> list[dict[str, Any]]:
    """Those of a plan for each line, as JSON."""
    return [
        stretch | group_key(estimate)
        for estimate, plan in zip(estimates, plans, strict=True)
        for stretch in plan.as_json(estimate.line)
    ]


def group_key(estimate: LineEstimate) -> dict[str, Any]:
    return {} if estimate.group is None else {"group": estimate.group}


def covered_of(estimates: list[LineEstimate]) -> list[dict[str, Any]]:
    return [
        {"start": start, "end": end} | group_key(estimate)
        for estimate in estimates
        for start, end in estimate.line.position(np.column_stack(covered(estimate.sweeps))).tolist()
    ]


def dates_of(estimates: list[LineEstimate]) -> tuple[str, str] | None:
    calendar = estimates[0].history.calendar()
    dated = [each.sweeps.dates for each in estimates if each.sweeps.size and each.sweeps.dated]
    if not dated:
        return None
    first = min(dates.min() for dates in dated).astype("datetime64[D]")
    last = max(dates.max() for dates in dated).astype("datetime64[D]")
    if calendar and not estimates[0].history.swept:  # the date is that on which the round began
        period = calendar.period
        if period.unit == "mo":
            last = (last.astype("datetime64[M]") + period.size).astype("datetime64[D]") - 1
        else:
            last += max(period.microseconds // 86_400_000_000 - 1, 0)
    return str(first), str(last)


def coverage_of(estimates: list[LineEstimate], roster: Roster) -> dict[str, Any]:
    """The shares of the line and of the events that the stretches hold, whatever the events' weights."""
    length = events = 0.0
    for line, each in enumerate(estimates):
        phases = each.phases[each.sweeps.finders] % len(roster)
        for phase, (starts, ends, _) in enumerate(split[line] for split in roster):
            if len(ends):
                length += float(lengths(starts, ends).sum()) * each.line.length / len(roster)
                bins = bins_between(starts, ends)
                held = passed(bins, starts, ends, each.setting.team.loop).max(axis=1)
                own = phases == phase
                events += float(each.events[own] @ held[np.searchsorted(bins, each.sweeps.positions[own])])
    return {
        "share_of_line": min(length / sum(each.line.length for each in estimates), 1.0),
        "share_of_events": min(events / (sum(float(each.events.sum()) for each in estimates) or 1), 1.0),
    }


def moves_of(estimates: list[LineEstimate], before: Split, after: Split) -> list[dict[str, Any]]:
    """Each stretch that changes, as it `was` and as it is `now`. Those that overlap most are one stretch."""
    moves = []
    for each, old, new in zip(estimates, before, after, strict=True):
        was, now = (each.line.position(np.column_stack(plan[:2])).tolist() for plan in (old, new))
        old_ends, new_ends = (plan.starts + lengths(plan.starts, plan.ends) for plan in (old, new))
        overlaps = np.minimum.outer(old_ends, new_ends) - np.maximum.outer(old.starts, new.starts)
        pairs: list[tuple[Any, Any]] = []
        while overlaps.max(initial=-1) >= 0:
            first, second = np.unravel_index(overlaps.argmax(), overlaps.shape)
            pairs.append((was[first], now[second]))
            was[first] = now[second] = None
            overlaps[first] = overlaps[:, second] = -1
        pairs += [(ends, None) for ends in was if ends] + [(None, ends) for ends in now if ends]
        changed = [
            pair for pair in pairs if None in pair or not np.allclose(*pair, 0, 1e-9 * each.line.length)
        ]
        moves += [
            {"was": a, "now": b} | group_key(each) for a, b in sorted(changed, key=lambda p: p[0] or p[1])
        ]
    return moves


def roster_of(estimates: list[LineEstimate], roster: Roster, expected: float) -> list[dict[str, Any]]:
    """The forecast says how the phases compare, and their mean is what to expect."""
    labels = labels_of(estimates[0])
    scale = expected * len(roster) / (sum(map(reward_of, roster)) or 1)
    splits = [[plan._replace(rewards=plan.rewards * scale) for plan in split] for split in roster]
    return [
        {
            "phase": phase,
            "label": label,
            "stretches": stretches_of(estimates, split),
            "expected": reward_of(split),
        }
        for phase, (label, split) in enumerate(zip(labels, splits, strict=True), 1)
    ]
