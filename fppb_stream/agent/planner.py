"""The part of the agent that both the simulated searcher and a field team talk to."""

import copy
import numbers

import numpy as np

from fppb_stream.model.pooled import Sweeps
from fppb_stream.model.seeds import Seeds, Stream
from fppb_stream.policies.base import Policy, Problem, Report
from fppb_stream.policies.compiled import CompiledPolicy
from fppb_stream.support.arrays import Floats, Ints
from fppb_stream.support.errors import InputError, quoted


class Planner:
    """Starts its own copy of a policy, numbers its sweeps, and holds it to the line and the stops."""

    def __init__(self, prototype: Policy, problem: Problem, seeds: Seeds):
        self.problem = problem
        self.policy = copy.deepcopy(prototype)
        self.asked = 0
        self._trusted = isinstance(prototype, CompiledPolicy)
        if hasattr(self.policy, "start"):
            self.policy.start(problem, seeds.generator(Stream.POLICY))

    def ask(self) -> float:
        """The endpoint of sweep number `asked`, which this counts up."""
        endpoint = self.policy.choose()
        if not self._trusted:
            endpoint = self._allowed(endpoint)
        self.asked += 1
        return endpoint

    def tell(self, sweep: int, endpoint: float, positions: Floats) -> None:
        self.policy.learn(Report(sweep, endpoint, self.problem.detection.at(endpoint), positions))

    def restore(self, ids: Ints, asked: Ints, sweeps: Sweeps) -> None:
        """Go through a history again. Sweep `ids[i]` was told when `asked[i]` sweeps had been asked for."""
        if isinstance(self.policy, CompiledPolicy):
            self.policy.restore(np.diff(asked, prepend=self.asked), sweeps)
            self.asked = int(asked.max(initial=self.asked))
            return
        for i, (endpoint, probability) in enumerate(zip(sweeps.endpoints, sweeps.probabilities, strict=True)):
            self.catch_up(asked[i])
            found = np.sort(sweeps.positions[sweeps.offsets[i] : sweeps.offsets[i + 1]])
            self.policy.learn(Report(int(ids[i]), float(endpoint), float(probability), found))

    def warm_up(self, sweeps: Sweeps) -> None:
        """Learn from sweeps that were not this policy's choices."""
        none = np.zeros(len(sweeps.endpoints), np.int64)
        self.restore(none, none, sweeps)

    def catch_up(self, asked: int) -> None:
        while self.asked < asked:
            self.ask()

    def _allowed(self, endpoint: object) -> float:
        name, stops, limit = type(self.policy).__name__, self.problem.stops, self.problem.limit
        if not isinstance(endpoint, numbers.Real) or not 0 <= float(endpoint) <= limit:
            raise InputError(
                f"policy {name} chose {quoted(endpoint)} in round {self.asked + 1}; "
                f"an endpoint is a fraction of the line, from 0 to {limit:g}"
            )
        if stops is None:
            return float(endpoint)
        nearest = float(stops[np.abs(stops - float(endpoint)).argmin()])
        if abs(nearest - float(endpoint)) > 1e-9:
            raise InputError(
                f"policy {name} chose {quoted(endpoint)} in round {self.asked + 1}, which is not one of "
                "searcher.stops; it should choose from problem.stops"
            )
        return nearest
