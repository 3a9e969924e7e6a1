"""The part of the agent that both the simulated searcher and a field team talk to."""

import copy
import inspect
import math
import numbers
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from fppb_stream.model.seeds import Seeds, Stream
from fppb_stream.model.stretches import Plan, check_plan, progress
from fppb_stream.model.sweeps import Sweeps
from fppb_stream.policies.base import Policy, Problem, Report
from fppb_stream.policies.compiled import CompiledPolicy
from fppb_stream.support.arrays import Floats, Ints
from fppb_stream.support.errors import InputError, quoted


class Planner:
    """Starts its own copy of a policy, numbers its plans, and holds it to the line and the stops.

    A plan's round is its number, unless a caller with a calendar gives another, which may skip or repeat.
    """

    def __init__(self, prototype: Policy, problem: Problem, seeds: Seeds, label: str | None = None):
        self.problem = problem
        self.policy = copy.deepcopy(prototype)
        self.asked = 0
        self._label = label or type(prototype).__name__
        self._held: tuple[Floats, Floats]
        self._held_pairs: list[tuple[float, ...]] | None = None
        self._compiled = self.policy if isinstance(self.policy, CompiledPolicy) else None
        if hasattr(self.policy, "start"):
            self._call(self.policy.start, "as it started", problem, seeds.generator(Stream.POLICY))
        self._round: inspect.Parameter | None = None
        """The parameter by which `choose` takes the round, if it has one."""
        with suppress(ValueError):  # some functions that are written in C have no signature
            self._round = inspect.signature(self.policy.choose).parameters.get("round")

    def ask(self, round: int | None = None) -> float:
        """In the paper's case, the endpoint of sweep number `asked`, which this counts up."""
        round = self.asked + 1 if round is None else round
        endpoint = self._compiled.choose(round) if self._compiled else self._endpoint(self._choice(round))
        self.asked += 1
        return float(endpoint)

    def ask_plan(self, round: int | None = None) -> tuple[Floats, Floats]:
        """In any case, the starts and ends of plan number `asked`, which this counts up."""
        if not self.problem.team.free_start:
            return np.zeros(1), np.array([self.ask(round)])
        round = self.asked + 1 if round is None else round
        plan = self._compiled.plan(round) if self._compiled else self._plan(self._choice(round))
        self.asked += 1
        return plan

    def tell(
        self,
        sweep: int,
        endpoint: float,
        positions: Floats,
        start: float = 0.0,
        probability: float | None = None,
        *,
        round: int | None = None,
        length: float | None = None,
    ) -> None:
        """One sweep of plan number `sweep`. `length` is that which was planned, if it was aborted.

        By default its probability is the one that the policy assumes for that length.
        """
        round = sweep if round is None else round
        length = endpoint - start + (endpoint < start) if length is None else length
        if probability is None:
            probability = self.problem.detection.at(length) if self.problem.knows_detection else math.nan
        if self._compiled:
            self._compiled.learn_sweep(round, start, endpoint, length, probability, positions)
            return
        if endpoint < start:
            positions = positions[np.argsort(progress(start, endpoint, positions), kind="stable")]
        report = Report(sweep, endpoint, probability, positions, start, round, length)
        self._call(self.policy.learn, f"round {round}", report)

    def restore(
        self,
        ids: Ints,
        asked: Ints,
        sweeps: Sweeps,
        *,
        rounds: Ints | None = None,
        plan_rounds: Ints | None = None,
    ) -> None:
        """Go through a history again. Sweep i, of plan `ids[i]`, was told after `asked[i]` plans.

        `rounds` has the round of each sweep, and `plan_rounds` that of each plan from the next one on.
        """
        plans_before = (asked - self.asked).clip(0).astype(np.int64)
        plan_rounds = self._next_rounds(int(plans_before.max(initial=0)), plan_rounds)
        sweeps = sweeps.replace(rounds=np.asarray(ids if rounds is None else rounds, np.int64))
        if self._compiled:
            self._compiled.restore(plan_rounds, plans_before, sweeps)
            self.asked += len(plan_rounds)
            return
        first = self.asked
        for i, sweep in enumerate(ids.tolist()):
            self.catch_up(asked[i], plan_rounds[self.asked - first :])
            self.tell(
                max(sweep, 0),
                sweeps.ends.item(i),
                np.sort(sweeps.positions[sweeps.offsets[i] : sweeps.offsets[i + 1]]),
                sweeps.starts.item(i),
                sweeps.probabilities.item(i),
                round=sweeps.rounds.item(i),
                length=sweeps.planned.item(i),
            )

    def warm_up(self, sweeps: Sweeps, last_round: int = 0) -> None:
        """Learn from sweeps that were not this policy's choices, and of which the last was in this round."""
        rounds = sweeps.rounds - sweeps.rounds.max(initial=0) + last_round
        self.listen(np.zeros_like(rounds), sweeps, rounds=rounds)

    def listen(self, ids: Ints, sweeps: Sweeps, *, rounds: Ints | None = None) -> None:
        """Learn from the sweeps of another's plans, with these numbers, and choose nothing."""
        self.restore(ids, np.full(len(ids), self.asked), sweeps, rounds=rounds)

    def catch_up(self, asked: int, plan_rounds: Ints | None = None) -> None:
        for round in self._next_rounds(max(asked - self.asked, 0), plan_rounds).tolist():
            self.ask_plan(round)

    def leading_plan(self, round: int | None = None) -> Plan | None:
        """The plan that looks best for a round, by default the next, if the policy can say and has finds."""
        leading_plan = getattr(self._compiled, "leading_plan", lambda round: None)
        return leading_plan(self.asked + 1 if round is None else round)

    def _next_rounds(self, plans: int, given: Ints | None) -> Ints:
        if given is None:
            return self.asked + 1 + np.arange(plans)
        assert len(given) >= plans
        return np.array(given[:plans], np.int64)

    def _choice(self, round: int) -> object:
        choose: Callable[..., object] = self.policy.choose
        if self._round is not None and self._round.kind is self._round.POSITIONAL_ONLY:
            choose = partial(choose, round)
        elif self._round is not None:
            choose = partial(choose, round=round)
        return self._call(choose, f"round {round}")

    def _call(self, method: Callable[..., object], when: str, *arguments: object) -> object:
        try:
            return method(*arguments)
        except Exception as error:
            error.add_note(f"in policy {self._label}, {when}")
            raise

    def _endpoint(self, choice: object) -> float:
        stops = self.problem.stops
        limit = self.problem.limit
        if isinstance(choice, list | tuple) or getattr(choice, "ndim", 0) == 2:
            return float(self._plan(choice)[1][0])
        if not isinstance(choice, numbers.Real) or not 0 <= float(choice) <= limit:
            raise self._refusal(choice, f"; an endpoint is a fraction of the line, from 0 to {limit:g}")
        if stops is None:
            return float(choice)
        nearest = float(stops[np.abs(stops - float(choice)).argmin()])
        if abs(nearest - float(choice)) > 1e-9:
            raise self._refusal(
                choice, ", which is not one of searcher.stops; it should choose from problem.stops"
            )
        return nearest

    def _plan(self, choice: Any) -> tuple[Floats, Floats]:
        if isinstance(choice, numbers.Real):
            raise self._refusal(
                choice,
                "; one endpoint is only for the paper's case, and with a free start, a team or a loop, "
                "choose must give a list of stretches, each (start, end)",
            )
        # A plan is mostly held for many rounds, and checking it costs more than playing it.
        with suppress(TypeError, ValueError):
            if [tuple(pair) for pair in choice] == self._held_pairs:
                return self._held
        problem = self.problem
        try:
            self._held = check_plan(choice, problem.team, problem.line, problem.stops, problem.limit)
        except InputError as error:
            raise self._refusal(choice, f": {error}") from None
        self._held_pairs = [tuple(pair) for pair in np.atleast_2d(choice).tolist()]
        return self._held

    def _refusal(self, choice: object, reason: str) -> InputError:
        return InputError(f"policy {self._label} chose {quoted(choice)} in round {self.asked + 1}{reason}")
