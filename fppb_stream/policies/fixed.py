"""The baseline: always sweep to the same endpoint."""

import numpy as np

from fppb_stream.model.line import Place
from fppb_stream.policies.base import Problem
from fppb_stream.policies.compiled import CompiledPolicy, Options
from fppb_stream.support.arrays import Floats
from fppb_stream.support.errors import InputError
from fppb_stream.support.jit import Record, kernel, record

_STATE = np.dtype([("choice", "i8")])


@kernel
def choose(state: Record) -> int:
    return int(state.choice)


@kernel
def learn(state: Record, endpoint: float, probability: float, positions: Floats) -> None:
    """It learns nothing."""


class FixedOptions(Options):
    endpoint: Place | None = None


class Fixed(CompiledPolicy):
    choose_rule, learn_rule = choose, learn

    def __init__(self, problem: Problem, options: FixedOptions):
        line, stops = problem.line, problem.stops
        endpoint = problem.limit if stops is None else stops[-1]
        if options.endpoint is not None:
            endpoint = line.locate(options.endpoint, "fixed's endpoint")
        if stops is not None and endpoint not in stops:
            raise InputError(f"fixed's endpoint, {line.describe(endpoint)}, is not one of searcher.stops")
        if endpoint > problem.limit:
            raise InputError(
                f"fixed's endpoint, {line.describe(endpoint)}, is beyond the farthest sweep in the log, "
                f"{line.describe(problem.limit)}; the log has no evidence there"
            )
        super().__init__(problem, np.array([endpoint]), endpoint=float(line.position(endpoint)))

    def new_state(self, seed: int) -> Record:
        return record(_STATE)
