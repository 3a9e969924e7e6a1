"""What a live agent has learnt. It is never stored: going through the records again rebuilds it exactly."""

from typing import cast

import numpy as np
import polars as pl

from fppb_stream.agent.planner import Planner
from fppb_stream.agent.setup import Setup
from fppb_stream.model.pooled import Sweeps
from fppb_stream.model.seeds import Seeds
from fppb_stream.policies.base import Report
from fppb_stream.policies.registry import DEFAULT, PolicySpec
from fppb_stream.policies.thompson import Thompson
from fppb_stream.store.folder import sweeps_in
from fppb_stream.store.journal import Entry


class Learner:
    def __init__(self, setup: Setup, warm: Sweeps | None):
        problem, seeds = setup.problem, Seeds(setup.seed, 1)
        self._line, self._planner = setup.line, Planner(setup.prototype, problem, seeds)
        self._planners = [self._planner]
        if not isinstance(setup.prototype, Thompson):  # one listens in, to say which endpoint looks best
            self._planners.append(Planner(PolicySpec(DEFAULT).prototype(problem), problem, seeds))
        self.sweeps = self.detections = 0
        if warm:
            for planner in self._planners:
                planner.warm_up(warm)

    def choose(self) -> float:
        return float(self._line.position(self._planner.ask()))

    def learn(self, told: Entry) -> None:
        endpoint, positions = float(self._line.fraction(told.endpoint)), self._line.fraction(told.positions)
        for planner in self._planners:
            planner.policy.learn(Report(told.sweep, endpoint, told.probability, positions))
        self.sweeps += 1
        self.detections += len(positions)

    def restore(self, rounds: pl.DataFrame, detections: pl.DataFrame) -> None:
        sweeps = sweeps_in(rounds, detections, self._line)
        asked = rounds["reported"].to_numpy().astype(np.int64) - 1
        self._planner.restore(rounds["round"].to_numpy(), asked, sweeps)
        for listener in self._planners[1:]:
            listener.warm_up(sweeps)
        self.sweeps += rounds.height
        self.detections += detections.height

    def catch_up(self, asked: int) -> None:
        self._planner.catch_up(asked)

    def best_endpoint(self) -> float | None:
        leader = cast(Thompson, self._planners[-1].policy).leader()
        return None if leader is None else float(self._line.position(leader))
