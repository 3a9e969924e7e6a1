"""The part of the agent that both the simulated searcher and a field team talk to."""

import copy
import math
import numbers
from collections.abc import Callable
from contextlib import suppress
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
    """Starts its own copy of a policy, numbers its choices, and holds it to the line and the stops."""

    def __init__(self, prototype: Policy, problem: Problem, seeds: Seeds, label: str | None = None):
        self.problem, self._label = problem, label or type(prototype).__name__
        self.policy = copy.deepcopy(prototype)
        self.asked = 0
        self._held: tuple[Floats, Floats]
        self._held_pairs: list[tuple[float, ...]] | None = None
        self._compiled = self.policy if isinstance(self.policy, CompiledPolicy) else None
        if hasattr(self.policy, "start"):
            self._call(self.policy.start, "as it started", problem, seeds.generator(Stream.POLICY))

    def ask(self) -> float:
        """In the paper's case, the endpoint of sweep number `asked`, which this counts up."""
        endpoint: float = self._compiled.choose() if self._compiled else self._endpoint(self._choice())
        self.asked += 1
        return endpoint

    def ask_plan(self) -> tuple[Floats, Floats]:
        """In any case, the starts and ends of plan number `asked`, which this counts up."""
        if not self.problem.team.free_start:
            return np.zeros(1), np.array([self.ask()])
        plan = self._compiled.plan() if self._compiled else self._plan(self._choice())
        self.asked += 1
        return plan

    def tell(
        self,
        sweep: int,
        endpoint: float,
        positions: Floats,
        start: float = 0.0,
        probability: float | None = None,
    ) -> None:
        """One sweep of plan number `sweep`. By default its probability is the one that the policy assumes."""
        if probability is None:
            length = endpoint - start + (endpoint < start)
            probability = self.problem.detection.at(length) if self.problem.knows_detection else math.nan
        if self._compiled:
            self._compiled.learn_sweep(sweep, start, endpoint, probability, positions)
            return
        if endpoint < start:
            positions = positions[np.argsort(progress(start, endpoint, positions), kind="stable")]
        self._call(
            self.policy.learn, f"round {sweep}", Report(sweep, endpoint, probability, positions, start)
        )

    def restore(self, ids: Ints, asked: Ints, sweeps: Sweeps) -> None:
        """Go through a history again. Sweep i, of plan `ids[i]`, was told after `asked[i]` plans."""
        if self._compiled:
            self._compiled.restore(np.diff(asked, prepend=self.asked), ids.astype(np.int64), sweeps)
            self.asked = int(asked.max(initial=self.asked))
            return
        rows = zip(ids.tolist(), sweeps.starts.tolist(), sweeps.ends.tolist(), strict=True)
        for i, (sweep, start, endpoint) in enumerate(rows):
            self.catch_up(asked[i])
            found = np.sort(sweeps.positions[sweeps.offsets[i] : sweeps.offsets[i + 1]])
            self.tell(max(sweep, 0), endpoint, found, start, float(sweeps.probabilities[i]))

    def warm_up(self, sweeps: Sweeps) -> None:
        """Learn from sweeps that were not this policy's choices. Their last round counts as round 0."""
        rounds = sweeps.rounds
        self.listen(rounds - rounds.max(initial=0), sweeps)

    def listen(self, ids: Ints, sweeps: Sweeps) -> None:
        """Learn from the sweeps of another's plans, with these numbers, and choose nothing."""
        self.restore(ids, np.full(len(ids), self.asked), sweeps)

    def catch_up(self, asked: int) -> None:
        while self.asked < asked:
            self.ask_plan()

    @property
    def leads(self) -> bool:
        """Whether the policy can say which plan looks best."""
        return hasattr(self._compiled, "leading_plan")

    def leading_plan(self) -> Plan | None:
        """The plan that looks best so far, if the policy `leads` and has found anything."""
        return getattr(self._compiled, "leading_plan", lambda: None)()

    def _choice(self) -> object:
        return self._call(self.policy.choose, f"round {self.asked + 1}")

    def _call(self, method: Callable[..., object], when: str, *arguments: object) -> object:
        try:
            return method(*arguments)
        except Exception as error:
            error.add_note(f"in policy {self._label}, {when}")
            raise

    def _endpoint(self, choice: object) -> float:
        stops, limit = self.problem.stops, self.problem.limit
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
