"""How a request turns evidence into a plan. The whole log, a fold of it and its past all go the same way."""

from dataclasses import dataclass

from fppb_stream.advice.estimate import LineEstimate
from fppb_stream.advice.plans import Split, best_split
from fppb_stream.advice.practice import practice_of
from fppb_stream.advice.request import Request
from fppb_stream.advice.roster import Roster, best_roster
from fppb_stream.advice.sensitivity import most_robust, wide_range


@dataclass(frozen=True)
class Methods:
    request: Request
    searchers: int
    """The most that are out at once."""
    cycle: int | None = None

    @property
    def counts(self) -> list[int]:
        """The searchers of each phase, if a budget were spread evenly."""
        budget = self.request.budget
        if not (self.cycle and budget) or budget >= self.searchers * self.cycle:
            return [self.searchers]
        return [
            budget * (phase + 1) // self.cycle - budget * phase // self.cycle for phase in range(self.cycle)
        ]

    @property
    def usual_count(self) -> int:
        return max(round(sum(self.counts) / len(self.counts)), 1)

    def split(self, estimates: list[LineEstimate], searchers: int, exact: bool = True) -> Split:
        """One plan for every round."""
        if self.request.detection_source == "assumed":
            practice = practice_of(estimates, None, [searchers])
            return most_robust(wide_range(estimates, searchers), practice.foreseen(estimates))
        return best_split(estimates, searchers, exact)

    def roster(self, estimates: list[LineEstimate]) -> Roster:
        return best_roster(estimates, self.searchers, self.request.budget)
