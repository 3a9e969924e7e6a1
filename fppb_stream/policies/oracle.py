"""A yardstick that no real searcher can be: it is told the best plan for each round's true intensity."""

from collections.abc import Callable
from typing import Self

from fppb_stream.model.stretches import Plan, equal_shares
from fppb_stream.policies.base import Policy, Problem, Report
from fppb_stream.support.errors import InputError

Truth = Callable[[int], Plan]
"""Gives the best plan of a round."""


class Oracle(Policy):
    def __init__(self, problem: Problem, truth: Truth | None):
        if truth is None:
            raise InputError(
                "policy oracle needs the true intensity, which only a simulation with events.intensity or "
                "events.cumulative has; for a log, a SimPy process or a live agent, use thompson or fixed"
            )
        self.problem = problem
        self._truth = truth

    def __deepcopy__(self, memo: object) -> Self:
        """It has no state, and its copies share the world."""
        return self

    def choose(self, round: int = 1) -> float | list[tuple[float, float]]:
        starts, ends, _ = self._truth(round)
        if not self.problem.team.free_start:
            return ends.item(0)
        if not len(ends):  # there is nothing to find, but somebody must go out
            starts, ends = equal_shares(self.problem.team, self.problem.stops)
        return list(zip(starts.tolist(), ends.tolist(), strict=True))

    def learn(self, report: Report) -> None:
        """It has nothing to learn."""
