"""Current practice, which the advised plan is compared with."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fppb_stream.advice.estimate import Estimate
from fppb_stream.advice.request import Current
from fppb_stream.model.line import read_place
from fppb_stream.model.stretches import MOST_SEARCHERS, check_plan, equal_shares
from fppb_stream.model.sweeps import Sweeps
from fppb_stream.support.arrays import Floats
from fppb_stream.support.errors import InputError, quoted

_BETWEEN = re.compile(r"\s*\.\.\s*|\s+to\s+|(?<=\d)\s*[-\N{EN DASH}]\s*")


class Practice(NamedTuple):
    """On one line: a plan that is swept every round, or else the sweeps that were `made`."""

    starts: Floats
    ends: Floats
    made: Sweeps | None = None
    rounds: int = 1

    def catch(self, estimate: Estimate) -> float:
        if self.made is None:
            return estimate.scored(self.starts, self.ends).reward
        return len(self.made.positions) / self.rounds


def practice_on(estimates: list[Estimate], current: Current) -> tuple[list[Practice], str]:
    """The practice on each line, and a phrase for it all."""
    if len(estimates) > 1:
        return _on_the_busiest(estimates)
    (estimate,), team = estimates, estimates[0].problem.team
    if current is not None:
        practice, name = _stated(estimate, current)
        return [practice], name
    if not estimate.sweeps.unfiltered.all():
        made = estimate.sweeps.chosen(~estimate.sweeps.unfiltered)
        # Events that linger are found after the rounds with no sweep too, so those rounds count.
        rounds = made.rounds if estimate.lifetime else made.outings
        return [Practice(np.empty(0), np.empty(0), made, int(np.ptp(rounds)) + 1)], "the sweeps in the log"
    if team.count == 1:
        return [Practice(np.zeros(1), np.ones(1))], "sweeping the whole line"
    return [Practice(*equal_shares(team, estimate.problem.stops))], "sharing the whole line equally"


def _on_the_busiest(estimates: list[Estimate]) -> tuple[list[Practice], str]:
    team = estimates[0].problem.team
    ranks = np.argsort(np.argsort([-each.pooled.masses.sum() for each in estimates], kind="stable"))
    counts = team.count // len(estimates) + (ranks < team.count % len(estimates))
    practices = [
        Practice(*(equal_shares(replace(team, count=count)) if count else np.empty((2, 0))))
        for count in counts
    ]
    lines = min(team.count, len(estimates))
    return (
        practices,
        f"sweeping the whole of the {'busiest line' if lines == 1 else f'{lines} busiest lines'}",
    )


def _stated(estimate: Estimate, current: Current) -> tuple[Practice, str]:
    line, covered = estimate.line, estimate.pooled.places[-1]
    pairs = [[line.locate(read_place(place), "--current") for place in pair] for pair in _places_in(current)]
    if max(map(max, pairs)) > covered:
        raise InputError(f"--current is beyond the farthest sweep in the log, {line.describe(covered)}")
    if len(pairs) == len(pairs[0]) == 1:
        (end,), terms = pairs[0], estimate.terms
        turn = terms.place(float(line.position(end))) if terms.clock else line.describe(end)
        return Practice(np.zeros(1), np.array([end])), f"sweeping to {turn}"
    try:
        starts, ends = check_plan(pairs, replace(estimate.problem.team, count=MOST_SEARCHERS), line)
    except InputError as error:
        raise InputError(f"--current: {error}") from None
    return Practice(starts, ends), f"sweeping {' and '.join(map(estimate.named, starts, ends))}"


def _places_in(current: Current) -> list[list[object]]:
    """One endpoint, or the start and end of each stretch."""
    pairs: list[list[object]] = [[current]]
    if isinstance(current, str):
        pairs = [list(_BETWEEN.split(part.strip())) for part in current.split(",")]
    elif isinstance(current, list | tuple):
        pairs = [list(pair) if isinstance(pair, list | tuple) else [] for pair in current]
    if [len(pair) for pair in pairs] != [1] and {len(pair) for pair in pairs} != {2}:
        raise InputError(
            f"--current is {quoted(current)}; write an endpoint, like 12.5, or stretches, like 0..20,35..50"
        )
    return pairs
