"""What people do today, which the advised plan is compared with: their own plan, and the usual ones."""

import os
import re
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fppb_stream.advice.estimate import LineEstimate
from fppb_stream.advice.plans import Split, foreseen_catch, rescored, reward_of
from fppb_stream.advice.request import Current
from fppb_stream.advice.roster import Roster, labels_of
from fppb_stream.model.line import read_place
from fppb_stream.model.stretches import NO_PLAN, Plan, equal_shares, lengths
from fppb_stream.model.sweeps import Sweeps
from fppb_stream.store.manifest import read_manifest
from fppb_stream.support.arrays import Floats, some_of
from fppb_stream.support.errors import InputError, quoted

_BETWEEN = re.compile(r"\s*\.\.\s*|\s+to\s+|(?<=\d)\s*[-\N{EN DASH}]\s*")


class Practice(NamedTuple):
    name: str
    roster: Roster
    """It is empty if the practice is the sweeps that were made."""
    stated: bool = False
    """Whether the user gave it."""

    def catch(self, estimates: list[LineEstimate]) -> float:
        if self.roster:
            return float(np.mean([reward_of(rescored(estimates, split)) for split in self.roster]))
        made, rounds = sweeps_made(estimates[0])
        return float(made.weights.sum()) / rounds

    def is_possible(self, estimates: list[LineEstimate], searchers: int) -> bool:
        """Whether the team could keep to it, within the limits on a plan."""
        return all(
            sum(len(plan.ends) for plan in split) <= searchers
            and all(each.setting.plan_limits.allow(plan) for each, plan in zip(estimates, split, strict=True))
            for split in self.roster
        )

    def foreseen(self, estimates: list[LineEstimate]) -> float:
        """Its catch on the outlook."""
        if not (self.roster and estimates[0].forecast):
            return self.catch(estimates)
        return foreseen_catch(estimates, self.roster[0])


def sweeps_made(estimate: LineEstimate) -> tuple[Sweeps, int]:
    """Those of the log that were real, and their rounds. Events that linger gather in the idle ones too."""
    made = estimate.sweeps.chosen(~estimate.sweeps.unfiltered)
    rounds = made.outings if estimate.setting.mean_lifetime is None else made.rounds
    return made, int(np.ptp(rounds)) + 1 if made.size else 1


def practice_of(estimates: list[LineEstimate], current: Current, counts: list[int]) -> Practice:
    """`counts` has the searchers of each phase."""
    if is_folder(current):
        return _of_an_advice(estimates, Path(str(current)))
    if current is not None:
        return _stated(estimates[0], current)
    roster = [equal_lengths(estimates, count) for count in counts]
    if len(estimates) > 1:
        lines = min(max(counts), len(estimates))
        return Practice(
            f"sweeping the whole of the {f'{lines} busiest lines' if lines > 1 else 'busiest line'}", roster
        )
    if not estimates[0].sweeps.unfiltered.all():
        return Practice("the sweeps in the log", [])
    return Practice(
        "sharing the whole line equally" if max(counts) > 1 else "sweeping the whole line", roster
    )


def is_folder(current: Current) -> bool:
    return isinstance(current, os.PathLike) or (isinstance(current, str) and Path(current[:4000]).is_dir())


def _plan(starts: Any, ends: Any) -> Plan:
    order = np.argsort(starts, kind="stable")
    return Plan(*np.array([starts, ends, np.zeros(len(order))]).take(order, axis=1))


def _stated(estimate: LineEstimate, current: Current) -> Practice:
    line = estimate.line
    team = estimate.setting.team
    pairs = [[line.locate(read_place(place), "--current") for place in pair] for pair in _places_in(current)]
    if max(map(max, pairs)) > estimate.reach:
        raise InputError(
            f"--current is beyond the farthest sweep in the log, {line.describe(estimate.reach)}"
        )
    if len(pairs) == len(pairs[0]) == 1:
        end = pairs[0][0]
        terms = estimate.terms
        turn = terms.place(float(line.position(end))) if terms.clock else line.describe(end)
        return Practice(f"sweeping to {turn}", [[_plan([0.0], [end])]], stated=True)
    plan = _plan(*zip(*pairs, strict=True))
    names = list(map(estimate.named, plan.starts, plan.ends))
    if not team.loop and len(wrong := np.flatnonzero(plan.ends < plan.starts)):
        raise InputError(f"--current: {names[wrong[0]]} has its start past its end, and the line is no loop")
    return Practice(f"sweeping {' and '.join(names)}", [[plan]], stated=True)


def _places_in(current: Current) -> list[list[object]]:
    """One endpoint, or the start and end of each stretch."""
    pairs: list[list[object]] = [[current]]
    if isinstance(current, str):
        pairs = [list(_BETWEEN.split(part.strip())) for part in current.split(",")]
    elif isinstance(current, list | tuple):
        pairs = [list(pair) if isinstance(pair, list | tuple) else [] for pair in current]
    is_a_path = isinstance(current, str) and not re.match(r"(?i)\s*(km?|pk|mp|rp)?\s*[-+.\d]", current)
    if is_a_path or ([len(pair) for pair in pairs] != [1] and {len(pair) for pair in pairs} != {2}):
        raise InputError(
            f"--current is {quoted(current)}; write an endpoint, like 12.5, or stretches, like 0..20,35..50, "
            "or name the folder of an earlier advice"
        )
    return pairs


def _of_an_advice(estimates: list[LineEstimate], folder: Path) -> Practice:
    manifest = read_manifest(folder)
    if manifest.kind != "advice":
        raise InputError(f"--current takes the folder of an advice, and {folder} holds a {manifest.kind}")
    advice = manifest.advice
    only = {"start": manifest.variant().line.start, "end": advice["endpoint"]}  # of format 1
    plans = [phase["stretches"] for phase in advice.get("roster") or []] or [advice.get("stretches", [only])]
    if len(plans) not in (1, estimates[0].setting.cycle):
        raise InputError(f"the advice in {folder} is a roster of {len(plans)} rounds; give the same --cycle")
    for phase, label in zip(advice.get("roster") or [], labels_of(estimates[0]), strict=False):
        if phase["label"] != label:
            raise InputError(
                f"the roster in {folder} has {phase['label']} where this one has {label}; "
                "give the same --cycle, --every and --day-starts"
            )
    names = {each.group for each in estimates}
    named = {each.get("group") for plan in plans for each in plan}
    if None not in names and (lost := named - names):
        if None in lost:
            raise InputError(f"the advice in {folder} was not made with --by")
        raise InputError(f"the advice in {folder} sweeps {quoted(min(lost))}, which this log lacks")
    if None in names and len(named) > 1:
        raise InputError(f"the advice in {folder} is for several lines; give the same --by")
    roster = [[_on_line(each, plan, folder) for each in estimates] for plan in plans]
    return Practice("the current plan", roster, stated=True)


def _on_line(estimate: LineEstimate, stretches: list[dict[str, Any]], folder: Path) -> Plan:
    """A line whose ends come from the log may have moved a little since."""
    own = [each for each in stretches if estimate.group in (None, each.get("group"))]
    starts, ends = (estimate.line.fraction([each[edge] for each in own]) for edge in ("start", "end"))
    if not estimate.setting.team.loop and ((ends < starts) | (ends < 0) | (starts > 1)).any():
        raise InputError(
            f"the plan in {folder} does not fit this line; give the same --start, --end and --loop"
        )
    return _plan(starts.clip(0, 1), ends.clip(0, 1))


# The usual alternatives. Each is made from the events as they fell.


def equal_lengths(estimates: list[LineEstimate], searchers: int) -> Split:
    """Among several lines, the busiest are swept from end to end."""
    ranks = np.argsort(np.argsort([-each.intensity.total for each in estimates], kind="stable"))
    counts = searchers // len(estimates) + (ranks < searchers % len(estimates))
    split = []
    for each, count in zip(estimates, counts.tolist(), strict=True):
        stops = each.setting.stops if len(estimates) == 1 and count > 1 else None
        team = each.setting.team
        split.append(_plan(*equal_shares(replace(team, count=count), stops)) if count else NO_PLAN)
    return split


def equal_workloads(estimates: list[LineEstimate], searchers: int) -> Split:
    """Each stretch has about as many events as the next."""
    totals = np.array([each.intensity.total for each in estimates])
    counts = np.zeros(len(estimates), np.int64)
    if estimates[0].setting.plan_limits.cover_all and searchers >= len(estimates):
        counts += 1
    while counts.sum() < searchers:
        counts[np.argmax(totals / (counts + 1))] += 1
    return [_equal_workloads(each, count) for each, count in zip(estimates, counts.tolist(), strict=True)]


def _equal_workloads(estimate: LineEstimate, searchers: int) -> Plan:
    if searchers < 2:
        return _plan([0.0], [1.0]) if searchers else NO_PLAN
    events = estimate.intensity
    inner = events.knots[np.searchsorted(events.totals, events.total * np.arange(1, searchers) / searchers)]
    cuts = np.unique(_at_stops(estimate, np.concatenate([[0.0], inner, [1.0]])))
    return _plan(cuts[:-1], cuts[1:])


def hotspot_windows(estimates: list[LineEstimate], searchers: int) -> Split:
    """The busiest windows that do not overlap, of the length that is best on an even line."""
    windows = [
        (catch, at, *ends) for at, each in enumerate(estimates) for catch, *ends in _windows(each, searchers)
    ]
    best = sorted(windows, key=lambda window: -window[0])[:searchers]
    own = [np.array([window[2:] for window in best if window[1] == at]) for at in range(len(estimates))]
    return [_plan(*pairs.T) if len(pairs) else NO_PLAN for pairs in own]


def _windows(estimate: LineEstimate, most: int) -> list[tuple[float, float, float]]:
    setting = estimate.setting
    events = estimate.intensity
    limits = setting.plan_limits
    sizes = np.geomspace(1e-4, 1, 800).clip(limits.shortest, limits.longest)
    worth = sizes * setting.long_run(sizes)
    size = sizes[np.argmax(worth >= worth.max() * (1 - 1e-9))]
    starts = np.zeros(1)
    if setting.team.free_start:
        busy = estimate.pooled.places[estimate.pooled.found > 0]
        starts = np.union1d(some_of(busy, 5000), np.linspace(0, 1, 201))
    starts = starts % 1 if setting.team.loop and size < 1 else starts.clip(max=1 - size)
    ends = starts + size
    ends = _at_stops(estimate, np.where(ends > 1 + 1e-12, ends - 1, ends.clip(max=1)))
    starts = _at_stops(estimate, starts) if setting.team.free_start else starts
    spans = lengths(starts, ends)
    catches = np.where(spans > 0, setting.long_run(spans) * events.within(starts, ends), -1.0)
    windows: list[tuple[float, float, float]] = []
    while len(windows) < most and catches.max() >= 0:
        at = int(catches.argmax())
        windows.append((float(catches[at]), float(starts[at]), float(ends[at])))
        after = (starts - starts[at]) % 1
        catches[(after < spans[at] - 1e-12) | (1 - after < spans - 1e-12)] = -1
    return windows


def _at_stops(estimate: LineEstimate, places: Floats) -> Floats:
    stops = estimate.setting.stops
    return places if stops is None else stops[np.searchsorted((stops[:-1] + stops[1:]) / 2, places)]
