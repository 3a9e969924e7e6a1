"""What a live agent has learnt, in the line's units. Going through its records again rebuilds it exactly."""

import numpy as np

from fppb_stream.agent.archive import Results
from fppb_stream.agent.planner import Planner
from fppb_stream.agent.setup import Setup
from fppb_stream.model.seeds import Seeds
from fppb_stream.model.sweeps import Sweeps
from fppb_stream.policies.registry import DEFAULT, PolicySpec
from fppb_stream.store.folder import sweeps_in
from fppb_stream.store.journal import Entry, place_in_plan
from fppb_stream.support.arrays import Floats


class Learner:
    def __init__(self, setup: Setup, warm: Sweeps | None):
        problem, seeds = setup.problem, Seeds(setup.seed, 1)
        self._line, self._searchers = setup.line, setup.team.count
        self._planner = Planner(setup.prototype, problem, seeds, setup.label)
        self._planners = [self._planner]
        if not self._planner.leads:  # one listens in, to say which plan looks best
            self._planners.append(Planner(PolicySpec(DEFAULT).prototype(problem), problem, seeds))
        self.sweeps = self.detections = 0
        if warm:
            for planner in self._planners:
                planner.warm_up(warm)

    def choose(self) -> Floats:
        """The start and end of each stretch of the next plan, in one row."""
        return self._line.position(np.array(self._planner.ask_plan()).T.ravel())

    def learn(self, told: Entry) -> None:
        fraction, plan = self._line.fraction, place_in_plan(told.sweep, self._searchers)[0]
        start = 0.0 if told.start is None else float(fraction(told.start))
        endpoint, positions = float(fraction(told.endpoint)), fraction(told.positions)
        for planner in self._planners:
            planner.tell(plan, endpoint, positions, start, told.probability)
        self.sweeps += 1
        self.detections += len(positions)

    def restore(self, results: Results) -> None:
        if results.rounds.is_empty():
            return
        sweeps, plans = sweeps_in(*results, self._line), results.rounds["round"].to_numpy()
        asked = results.rounds["reported"].to_numpy().astype(np.int64) - 1
        self._planner.restore(plans, asked, sweeps)
        for listener in self._planners[1:]:
            listener.listen(plans, sweeps)
        self.sweeps += len(plans)
        self.detections += len(sweeps.positions)

    def catch_up(self, plans: int) -> None:
        self._planner.catch_up(plans)

    def best_stretches(self) -> list[dict[str, float]]:
        plan = self._planners[-1].leading_plan()
        return [] if plan is None else plan.as_json(self._line)
