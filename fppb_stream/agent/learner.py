"""What a live agent has learnt, in the line's units. Going through its records again rebuilds it exactly."""

import numpy as np

from fppb_stream.agent.archive import Results
from fppb_stream.agent.interpreting import while_cheap
from fppb_stream.agent.planner import Planner
from fppb_stream.agent.setup import Setup
from fppb_stream.agent.snapshot import Snapshot
from fppb_stream.model.seeds import Seeds
from fppb_stream.model.sweeps import Sweeps
from fppb_stream.policies.compiled import CompiledPolicy
from fppb_stream.policies.registry import DEFAULT, PolicySpec
from fppb_stream.store.folder import sweeps_in
from fppb_stream.store.journal import Entry, place_in_plan
from fppb_stream.support.arrays import Floats


class Learner:
    def __init__(self, setup: Setup):
        problem, seeds = setup.problem, Seeds(setup.seed, 1)
        self._problem, self._line = problem, setup.line
        self._planner = Planner(setup.prototype, problem, seeds, setup.label)
        self._planners = [self._planner]
        if not self._planner.leads:  # one listens in, to say which plan looks best
            self._planners.append(Planner(PolicySpec(DEFAULT).prototype(problem), problem, seeds))
        self.sweeps = self.detections = 0

    def warm_up(self, warm: Sweeps) -> None:
        with while_cheap(self._problem, 0, warm.size, len(warm.positions)):
            for planner in self._planners:
                planner.warm_up(warm)

    def choose(self) -> Floats:
        """The start and end of each stretch of the next plan, in one row."""
        with while_cheap(self._problem, plans=1):
            return self._line.position(np.array(self._planner.ask_plan()).T.ravel())

    def learn(self, told: Entry) -> None:
        fraction, plan = self._line.fraction, place_in_plan(told.sweep, self._problem.team.count)[0]
        start = 0.0 if told.start is None else float(fraction(told.start))
        endpoint, positions = float(fraction(told.endpoint)), fraction(told.positions)
        with while_cheap(self._problem, 0, 1, len(positions)):
            for planner in self._planners:
                planner.tell(plan, endpoint, positions, start, told.probability)
        self.sweeps += 1
        self.detections += len(positions)

    def restore(self, results: Results) -> None:
        sweeps, plans = sweeps_in(*results, self._line), results.rounds["round"].to_numpy()
        asked = results.rounds["reported"].to_numpy().astype(np.int64) - 1
        with while_cheap(self._problem, asked[-1] - self._planner.asked, len(plans), len(sweeps.positions)):
            self._planner.restore(plans, asked, sweeps)
            for listener in self._planners[1:]:
                listener.listen(plans, sweeps)
        self.sweeps += len(plans)
        self.detections += len(sweeps.positions)

    def catch_up(self, plans: int) -> None:
        with while_cheap(self._problem, plans - self._planner.asked):
            self._planner.catch_up(plans)

    def best_stretches(self) -> list[dict[str, float]]:
        with while_cheap(self._problem, plans=1):
            plan = self._planners[-1].leading_plan()
        return [] if plan is None else plan.as_json(self._line)

    def snapshot(self) -> Snapshot:
        """Only where the policy is built in, as for `resume`."""
        return Snapshot(self._planner.asked, self.sweeps, self.detections, b"".join(self._states()))

    def resume(self, snapshot: Snapshot) -> None:
        self._planner.asked, self.sweeps, self.detections, left = snapshot
        for state in self._states():
            state[:], left = left[: len(state)], left[len(state) :]

    def _states(self) -> list[memoryview]:
        policies = [planner.policy for planner in self._planners]
        return [p.state.base.view(np.uint8).data for p in policies if isinstance(p, CompiledPolicy)]
