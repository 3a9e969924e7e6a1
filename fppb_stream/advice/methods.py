"""How a request turns evidence into a plan. The whole log, a fold of it and its past all go the same way."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache

from fppb_stream.advice.backtest import ADVISED, Method
from fppb_stream.advice.estimate import LineEstimate, with_forecasts
from fppb_stream.advice.plans import Split, best_split, contenders
from fppb_stream.advice.practice import equal_lengths, equal_workloads, hotspot_windows, practice_of
from fppb_stream.advice.request import Request
from fppb_stream.advice.robust_plan import most_robust
from fppb_stream.advice.roster import Roster, best_roster
from fppb_stream.advice.sensitivity import wide_range
from fppb_stream.advice.terms import FORECAST, ONE_PLAN
from fppb_stream.model.stretches import NO_PLAN

AS_THEY_FELL = "the log's best"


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

    def split(self, estimates: list[LineEstimate], searchers: int) -> Split:
        """One plan for every round."""
        if self.request.detection_source == "assumed":
            practice = practice_of(estimates, None, [searchers])
            return most_robust(wide_range(estimates, searchers), practice.foreseen(estimates))
        return best_split(estimates, searchers)

    def roster(self, estimates: list[LineEstimate]) -> Roster:
        return best_roster(estimates, self.searchers, self.request.budget)

    def for_backtest(self, cover_all: bool) -> dict[str, Method]:
        """By name. Each takes the past alone, and fits to that whatever it needs."""

        @lru_cache(maxsize=1)
        def prepared(
            *past: LineEstimate,
        ) -> tuple["Methods", list[LineEstimate], list[int], list[LineEstimate]]:
            request = self.request.fitted_to([(each.sweeps, each.line) for each in past], with_doubt=False)
            plain = list(past)
            if request.fit or self.request.fit:
                plain = [each.under(request.detection_on(each.line)) for each in past]
            chosen = contenders(plain, 2 * self.searchers + 4)
            return replace(self, request=request), plain, chosen, with_forecasts([plain[at] for at in chosen])

        def evenly(make: Callable[[list[LineEstimate], int], Split]) -> Method:
            return lambda past: self._evenly(make, prepared(*past)[1])

        def as_they_fell(past: list[LineEstimate]) -> Roster:
            methods, plain, _, _ = prepared(*past)
            return self._evenly(methods._rough_split, plain)

        def forecast(past: list[LineEstimate], by_phase: bool = False) -> Roster:
            methods, _, chosen, forecasts = prepared(*past)
            roster = methods.roster(forecasts) if by_phase else self._evenly(methods._rough_split, forecasts)
            places = {line: at for at, line in enumerate(chosen)}
            return [
                [split[places[line]] if line in places else NO_PLAN for line in range(len(past))]
                for split in roster
            ]

        ours: dict[str, Method] = {ADVISED: as_they_fell, FORECAST: forecast}
        if self.cycle:
            ours = {ADVISED: lambda past: forecast(past, by_phase=True), ONE_PLAN: forecast}
        elif self.request.forecast:
            ours = {ADVISED: forecast, AS_THEY_FELL: as_they_fell}
        usual = {"equal lengths": evenly(equal_lengths), "equal workloads": evenly(equal_workloads)}
        return ours | usual | ({} if cover_all else {"hotspot windows": evenly(hotspot_windows)})

    def _rough_split(self, estimates: list[LineEstimate], searchers: int) -> Split:
        if self.request.detection_source == "assumed":
            return self.split(estimates, searchers)
        return best_split(estimates, searchers, exact=False)

    def _evenly(
        self, make: Callable[[list[LineEstimate], int], Split], estimates: list[LineEstimate]
    ) -> Roster:
        splits = {
            count: make(estimates, count) if count else [NO_PLAN] * len(estimates)
            for count in set(self.counts)
        }
        return [splits[count] for count in self.counts]
