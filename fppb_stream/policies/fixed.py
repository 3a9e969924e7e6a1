"""The baseline: always sweep the same stretches."""

from collections.abc import Callable
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from fppb_stream.model.line import Place
from fppb_stream.model.stretches import MOST_SEARCHERS, check_plan, equal_shares, lengths
from fppb_stream.policies.base import Problem
from fppb_stream.policies.compiled import CompiledPolicy, Menu, Options, Sweep
from fppb_stream.support.arrays import Floats, Ints
from fppb_stream.support.errors import InputError
from fppb_stream.support.jit import Record, kernel, record

_STATE = np.dtype([("starts", "f8", MOST_SEARCHERS), ("ends", "f8", MOST_SEARCHERS)])


@kernel
def choose_plan(
    state: Record, round: int, lengths: Floats, starts: Floats, ends: Floats, choices: Ints
) -> int:
    for searcher in range(len(lengths)):
        starts[searcher], ends[searcher] = state.starts[searcher], state.ends[searcher]
        choices[searcher] = searcher
    return len(lengths)


@kernel
def learn_sweep(state: Record, sweep: Sweep) -> None:
    """It learns nothing."""


class FixedOptions(Options):
    endpoint: Place | None = None
    stretches: list[Annotated[list[Place], Field(min_length=2, max_length=2)]] | None = None


class Fixed(CompiledPolicy):
    def __init__(self, problem: Problem, options: FixedOptions):
        if options.endpoint is not None and options.stretches is not None:
            raise InputError("fixed takes an endpoint or stretches, not both")
        if options.stretches is not None:
            self._starts, self._ends = _checked(problem, options.stretches)
        elif not problem.team.free_start:
            self._starts = np.zeros(1)
            self._ends = np.array([_endpoint(problem, options.endpoint)])
        elif options.endpoint is not None:
            self._starts, self._ends = _checked(problem, [[problem.line.start, options.endpoint]])
        else:
            self._starts, self._ends = equal_shares(problem.team, problem.stops, problem.limit)
        pairs = problem.line.position(np.column_stack([self._starts, self._ends])).tolist()
        settings = {"stretches": pairs} if problem.team.free_start else {"endpoint": pairs[0][1]}
        super().__init__(problem, Menu.of(problem, lengths(self._starts, self._ends)), **settings)

    @classmethod
    def rules(cls) -> dict[str, Callable[..., Any]]:
        return {"choose_plan": choose_plan, "learn_sweep": learn_sweep}

    def new_state(self, seed: int) -> Record:
        return record(_STATE, starts=self._starts, ends=self._ends)


def _checked(problem: Problem, stretches: list[list[float]]) -> tuple[Floats, Floats]:
    pairs = [[problem.line.locate(place, "a place in fixed's stretches") for place in s] for s in stretches]
    try:
        return check_plan(pairs, problem.team, problem.line, problem.stops, problem.limit)
    except InputError as error:
        raise InputError(f"fixed's stretches: {error}") from None


def _endpoint(problem: Problem, given: float | None) -> float:
    line = problem.line
    stops = problem.stops
    if given is None:
        return problem.limit if stops is None else float(stops[-1])
    endpoint = line.locate(given, "fixed's endpoint")
    if stops is not None and endpoint not in stops:
        raise InputError(f"fixed's endpoint, {line.describe(endpoint)}, is not one of searcher.stops")
    if endpoint > problem.limit:
        raise InputError(
            f"fixed's endpoint, {line.describe(endpoint)}, is beyond the farthest sweep in the log, "
            f"{line.describe(problem.limit)}; the log has no evidence there"
        )
    return endpoint
