"""The base of the built-in policies, whose rules are compiled and written once for every caller.

Such a policy keeps its whole state in one record, and the length of each sweep comes from a fixed menu. So a
compiled loop can look up what any choice yields, and never has to evaluate a formula.
"""

from abc import abstractmethod
from collections.abc import Callable
from functools import cache
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from fppb_stream.model.lingering import chance_found, exponential
from fppb_stream.model.sweeps import Sweeps
from fppb_stream.policies.base import Policy, Problem, Report
from fppb_stream.support.arrays import Floats, Ints
from fppb_stream.support.jit import F, Record, specialised

Floor = Annotated[float, Field(ge=1e-9, le=1)]


class Options(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


class Menu(NamedTuple):
    lengths: Floats
    probabilities: Floats
    """What the policy is to be told of a sweep of each length."""

    @classmethod
    def of(cls, problem: Problem, lengths: Floats) -> "Menu":
        known = problem.knows_detection
        return cls(lengths, problem.detection(lengths) if known else np.full(len(lengths), np.nan))


def choose_plan(state: Record, lengths: Floats, starts: Floats, ends: Floats, choices: Ints) -> int:
    """Write a round's stretches, and where each one's length is in the menu's `lengths`; give their number.

    This and `learn_sweep` stand for a policy's own rules in a loop given to `CompiledPolicy.compile`.
    """
    raise NotImplementedError


def learn_sweep(
    state: Record, sweep: int, start: float, end: float, probability: float, positions: Floats
) -> None:
    """Take in a sweep of the `sweep`th plan. Its positions may be in any order."""
    raise NotImplementedError


def steady_exposure(probabilities: Any, mean_lifetime: float, progress: float) -> Floats:
    """Where events linger, the exposure of a sweep that is made every round, at this share of its way."""
    return np.asarray(
        chance_found(probabilities, exponential(mean_lifetime)) * np.exp(-progress / mean_lifetime)
    )


class CompiledPolicy(Policy):
    state: Record

    def __init__(self, problem: Problem, menu: Menu, **settings: Any):
        self.problem, self.menu = problem, menu
        self.settings = settings
        """The values in force, defaults included, for the manifest."""

    def __deepcopy__(self, memo: object) -> Self:
        """Copies share the menu and the problem, which never change. `start` gives each its own state."""
        copy = object.__new__(type(self))
        vars(copy).update(vars(self))
        return copy

    @classmethod
    @abstractmethod
    def rules(cls) -> dict[str, Callable[..., Any]]:
        """The kernels for `choose_plan` and `learn_sweep`, by those names."""

    @abstractmethod
    def new_state(self, seed: int) -> Record: ...

    def start(self, problem: Problem, rng: np.random.Generator) -> None:
        self.state = self.new_state(int(rng.integers(1 << 63)))
        # Numba takes several times longer to unpack a record than an array that holds one.
        self._held, self._plan, self._learn = self.state.base, self.compile(_plan), self.compile(_learn)
        searchers = self.problem.team.count
        self._room = np.zeros(searchers), np.zeros(searchers), np.zeros(searchers, np.int64)

    def plan(self) -> tuple[Floats, Floats]:
        """The starts and ends of the next round's stretches."""
        count = self._plan(self._held, self.menu.lengths, *self._room)
        return self._room[0][:count].copy(), self._room[1][:count].copy()

    def choose(self) -> Any:
        starts, ends = self.plan()
        if self.problem.team.free_start:
            return list(zip(starts.tolist(), ends.tolist(), strict=True))
        return ends.item(0)

    def learn(self, report: Report) -> None:
        self.learn_sweep(report.sweep, report.start, report.endpoint, report.probability, report.positions)

    def learn_sweep(
        self, sweep: int, start: float, end: float, probability: float, positions: Floats
    ) -> None:
        self._learn(self._held, sweep, start, end, self.told(probability), positions)

    def told(self, probabilities: Any) -> Any:
        """What the rules are told of sweeps with these detection probabilities."""
        return probabilities

    def restore(self, choices_before: Ints, ids: Ints, sweeps: Sweeps) -> None:
        """Go through a history again: before sweep i is learnt, `choices_before[i]` choices are made.

        The sweeps are learnt as they were made, whether or not the choices come out the same.
        """
        chances = np.where(sweeps.unfiltered, sweeps.probabilities, self.told(sweeps.probabilities))
        told = ids, sweeps.starts, sweeps.ends, chances, sweeps.offsets, sweeps.positions
        self.compile(_restore)(self.state, self.menu.lengths, self._room, choices_before, *told)

    @classmethod
    def compile(cls, loop: F) -> F:
        """Compile a loop that calls `choose_plan` and `learn_sweep`, with this policy's rules for them."""
        compiled: F = _specialised(loop, cls)
        return compiled


@cache
def _specialised(loop: Any, policy: type[CompiledPolicy]) -> Any:
    return specialised(loop, policy.__name__, **policy.rules())


def _plan(held: Record, lengths: Floats, starts: Floats, ends: Floats, choices: Ints) -> int:
    return choose_plan(held[0], lengths, starts, ends, choices)


def _learn(held: Record, sweep: int, start: float, end: float, probability: float, positions: Floats) -> None:
    learn_sweep(held[0], sweep, start, end, probability, positions)


def _restore(
    state: Record,
    lengths: Floats,
    room: tuple[Floats, Floats, Ints],
    choices_before: Ints,
    ids: Ints,
    starts: Floats,
    ends: Floats,
    probabilities: Floats,
    offsets: Ints,
    positions: Floats,
) -> None:
    for i in range(len(ids)):
        for _ in range(choices_before[i]):
            choose_plan(state, lengths, room[0], room[1], room[2])
        learn_sweep(
            state, ids[i], starts[i], ends[i], probabilities[i], positions[offsets[i] : offsets[i + 1]]
        )
