"""The base of the built-in policies, whose rules are compiled and written once for every caller.

Such a policy keeps its whole state in one record, and the length of each sweep comes from a fixed menu. So a
compiled loop can look up what any choice yields, and never has to evaluate a formula.
"""

from abc import abstractmethod
from collections.abc import Callable
from functools import cache
from typing import Annotated, Any, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from fppb_stream.model.lingering import chance_found, exponential
from fppb_stream.model.sweeps import Sweeps
from fppb_stream.policies.base import Policy, Problem, Report
from fppb_stream.support import limits
from fppb_stream.support.arrays import Floats, Ints, Mask
from fppb_stream.support.jit import F, Record, specialised

GRID = 1024
MENU = limits.STOPS
"""Room for the stops, or for the grid and the corners."""
FILTERED: Any = np.False_
"""For a `Sweep`. With a literal False, the rules would be compiled a second time."""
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


class Sweep(NamedTuple):
    """What the rules learn from: one row of `Sweeps`, with its finds in any order."""

    round: int
    start: float
    end: float
    planned: float
    probability: float
    unfiltered: bool
    positions: Floats


def endpoints_within_reach(problem: Problem, floor: float) -> Floats:
    """The stops, or else a fine grid and the detection function's corners, as far as sweeping is of use."""
    reach = problem.detection.reach(floor, problem.limit)
    if problem.stops is not None:
        return problem.stops[: max(1, int(np.searchsorted(problem.stops, reach, side="right")))]
    corners = problem.detection.corners
    corners = corners[(corners > 0) & (corners < reach)]
    return np.union1d(np.linspace(0, reach, GRID + 1)[1:], corners[:: len(corners) // (MENU - GRID) + 1])


def long_run_exposure(probabilities: Any, problem: Problem) -> Any:
    """Of a sweep that is made every round. The built-in policies take lifetimes to be exponential."""
    if not problem.mean_lifetime:
        return probabilities
    return chance_found(probabilities, exponential(problem.mean_lifetime))[()]


def choose_plan(
    state: Record, round: int, lengths: Floats, starts: Floats, ends: Floats, choices: Ints
) -> int:
    """Write a round's stretches, and where each one's length is in the menu's `lengths`; give their number.

    This and `learn_sweep` stand for a policy's own rules in a loop given to `CompiledPolicy.compile`.
    """
    raise NotImplementedError


def learn_sweep(state: Record, sweep: Sweep) -> None:
    raise NotImplementedError


class CompiledPolicy(Policy):
    state: Record

    def __init__(self, problem: Problem, menu: Menu, **settings: Any):
        self.problem = problem
        self.menu = menu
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
        self._held = self.state.base
        self._plan = self.compile(_plan)
        self._learn = self.compile(_learn)
        searchers = self.problem.team.count
        self._room = np.zeros(searchers), np.zeros(searchers), np.zeros(searchers, np.int64)

    def plan(self, round: int) -> tuple[Floats, Floats]:
        """The starts and ends of the round's stretches."""
        count = self._plan(self._held, round, self.menu.lengths, *self._room)
        starts, ends, _ = self._room
        return starts[:count].copy(), ends[:count].copy()

    def choose(self, round: int = 1) -> Any:
        starts, ends = self.plan(round)
        if self.problem.team.free_start:
            return list(zip(starts.tolist(), ends.tolist(), strict=True))
        return ends.item(0)

    def learn(self, report: Report) -> None:
        _, end, probability, positions = report
        self.learn_sweep(report.round, report.start, end, report.planned, probability, positions)

    def learn_sweep(
        self, round: int, start: float, end: float, planned: float, probability: float, positions: Floats
    ) -> None:
        self._learn(self._held, round, start, end, planned, self.told(probability), positions)

    def told(self, probabilities: Any) -> Any:
        """What the rules are told of sweeps with these detection probabilities."""
        return probabilities

    def restore(self, plan_rounds: Ints, plans_before: Ints, sweeps: Sweeps) -> None:
        """Make plans for these rounds again, and learn sweep i after `plans_before[i]` of them.

        The sweeps are learnt as they were made, whether or not the plans come out the same.
        """
        columns = _Columns(
            sweeps.rounds,
            sweeps.starts,
            sweeps.ends,
            sweeps.planned,
            np.where(sweeps.unfiltered, sweeps.probabilities, self.told(sweeps.probabilities)),
            sweeps.unfiltered,
            sweeps.offsets,
            sweeps.positions,
        )
        # Numba would compile the loop again for a column that is read-only or strided.
        columns = _Columns._make(np.require(column, requirements=["C", "W"]) for column in columns)
        self.compile(_restore)(self.state, self.menu.lengths, self._room, plan_rounds, plans_before, columns)

    @classmethod
    def compile(cls, loop: F) -> F:
        """Compile a loop that calls `choose_plan` and `learn_sweep`, with this policy's rules for them."""
        compiled: F = _specialised(loop, cls)
        return compiled


@cache
def _specialised(loop: Any, policy: type[CompiledPolicy]) -> Any:
    return specialised(loop, policy.__name__, **policy.rules())


def _plan(held: Record, round: int, lengths: Floats, starts: Floats, ends: Floats, choices: Ints) -> int:
    return choose_plan(held[0], round, lengths, starts, ends, choices)


def _learn(
    held: Record, round: int, start: float, end: float, planned: float, probability: float, positions: Floats
) -> None:
    learn_sweep(held[0], Sweep(round, start, end, planned, probability, FILTERED, positions))


class _Columns(NamedTuple):
    """Those of `Sweeps` that the rules need, in a form that compiled code can take."""

    rounds: Ints
    starts: Floats
    ends: Floats
    planned: Floats
    probabilities: Floats
    unfiltered: Mask
    offsets: Ints
    positions: Floats


def _restore(
    state: Record,
    lengths: Floats,
    room: tuple[Floats, Floats, Ints],
    plan_rounds: Ints,
    plans_before: Ints,
    sweeps: _Columns,
) -> None:
    made = 0
    for i in range(len(plans_before)):
        while made < plans_before[i]:
            choose_plan(state, plan_rounds[made], lengths, room[0], room[1], room[2])
            made += 1
        sweep = Sweep(
            sweeps.rounds[i],
            sweeps.starts[i],
            sweeps.ends[i],
            sweeps.planned[i],
            sweeps.probabilities[i],
            sweeps.unfiltered[i],
            sweeps.positions[sweeps.offsets[i] : sweeps.offsets[i + 1]],
        )
        learn_sweep(state, sweep)


class EndpointPolicy(CompiledPolicy):
    """A policy for the paper's case, whose simpler rules pick one endpoint from the menu."""

    choose_rule: ClassVar[Callable[[Record], int]]
    """Gives a place in the menu."""
    learn_rule: ClassVar[Callable[[Record, int, float, float, Floats], None]]
    """Takes a sweep's round, its endpoint, its probability and the positions found, in any order."""

    def __init__(self, problem: Problem, endpoints: Floats, **settings: Any):
        menu = Menu(endpoints, long_run_exposure(problem.detection(endpoints), problem))
        super().__init__(problem, menu, **settings)

    @classmethod
    @cache
    def rules(cls) -> dict[str, Callable[..., Any]]:
        own: dict[str, Callable[..., Any]] = {"choose": cls.choose_rule, "learn": cls.learn_rule}
        return own | {
            "choose_plan": specialised(_choose_plan, cls.__name__, **own),
            "learn_sweep": specialised(_learn_sweep, cls.__name__, **own),
        }

    def told(self, probabilities: Any) -> Any:
        """These rules keep no stock of lingering events, so each sweep counts as one of a long series."""
        return long_run_exposure(probabilities, self.problem)

    def start(self, problem: Problem, rng: np.random.Generator) -> None:
        super().start(problem, rng)
        self._choose = self.compile(_choose)

    def choose(self, round: int = 1) -> float:
        return self.menu.lengths.item(self._choose(self._held))


def choose(state: Record) -> int:
    """Stands for a policy's `choose_rule`."""
    raise NotImplementedError


def learn(state: Record, round: int, endpoint: float, probability: float, positions: Floats) -> None:
    """Stands for a policy's `learn_rule`."""
    raise NotImplementedError


def _choose(held: Record) -> int:
    return choose(held[0])


def _choose_plan(
    state: Record, round: int, lengths: Floats, starts: Floats, ends: Floats, choices: Ints
) -> int:
    choices[0] = choose(state)
    starts[0] = 0.0
    ends[0] = lengths[choices[0]]
    return 1


def _learn_sweep(state: Record, sweep: Sweep) -> None:
    learn(state, sweep.round, sweep.end, sweep.probability, sweep.positions)
