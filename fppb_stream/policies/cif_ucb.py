"""CIF-UCB, Algorithm 1 of Grant and Szechtman: select, update, divide, index.

Cells are made of equal bins, the narrowest that a cell could become, and are kept in order along the line.
"""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from fppb_stream.model.line import Line
from fppb_stream.model.random import RANDOM_STATE, uniform
from fppb_stream.policies.base import Problem
from fppb_stream.policies.compiled import EndpointPolicy, Floor, Options
from fppb_stream.support import limits
from fppb_stream.support.arrays import Floats
from fppb_stream.support.errors import InputError
from fppb_stream.support.jit import Record, kernel, record

MOST_BINS = 1 << 16
_ROOM = MOST_BINS + 40  # not a power of two, so that the arrays do not compete for the same cache lines
_STATE = np.dtype(
    [
        RANDOM_STATE,
        ("linear", "f8"),  # the radius is linear/S + sqrt(root/S)
        ("root", "f8"),
        ("reach", "f8"),
        ("bins", "i8"),
        ("cells", "i8"),
        # By bin:
        ("found", "f8", _ROOM),
        ("cell_of", "u8", _ROOM),
        ("probability_after", "f8", _ROOM),
        # By cell:
        ("edge", "i8", _ROOM),  # cell i has the bins from edge[i] up to edge[i + 1]
        ("probability", "f8", _ROOM),
        ("slack", "f8", _ROOM),  # m·(b - a)
        ("exposure", "f8", _ROOM),
        ("count", "f8", _ROOM),
        ("index", "f8", _ROOM),
        ("fresh", "i8", _ROOM),  # what the sweep being learnt found in the cell
    ]
)
_EDGE_TOLERANCE = 1e-4  # in bins: an endpoint that went through the user's units may be off by a rounding


@kernel
def select(state: Record) -> int:
    """The last bin of the cell with the highest index. Ties are broken at random."""
    # Indices are never negative, so they order as their bits do, and integers are compared many at a time.
    ranks = state.index.view(np.int64)
    highest = 0
    for cell in range(state.cells):
        highest = max(highest, ranks[cell])
    ties = chosen = 0
    for cell in range(state.cells):
        ties += ranks[cell] == highest
        chosen += cell * (ranks[cell] == highest)
    if ties > 1:
        chosen = -1
        for _ in range(1 + int(uniform(state) * ties)):
            chosen += 1
            while ranks[chosen] != highest:
                chosen += 1
    return int(state.edge[chosen + 1] - 1)


@kernel
def learn(state: Record, round: int, endpoint: float, probability: float, positions: Floats) -> None:
    covered = min(int(endpoint * (state.bins / state.reach) + _EDGE_TOLERANCE), state.bins)
    last = int(np.int64(state.cell_of[covered])) - 1  # the last cell that the sweep covered whole
    if last < 0 or probability <= 0:
        return
    update(state, last, probability, positions)
    divisible = state.edge[last + 1] - state.edge[last] > 1
    if state.slack[last] >= radius(state.linear, state.root, state.exposure[last]) and divisible:
        divide(state, last)
        last += 1
    index(state, last)


@kernel
def update(state: Record, last: int, probability: float, positions: Floats) -> None:
    """Credit the sweep to every cell that it covered."""
    scale = state.bins / state.reach
    edge = state.edge[last + 1]
    for position in positions:
        place = position * scale
        if place <= edge + _EDGE_TOLERANCE:
            at = np.uint64(min(max(math.ceil(place) - 1, 0), edge - 1))
            state.found[at] += 1
            state.fresh[state.cell_of[at]] += 1
    so_far = 0
    for cell in range(last + 1):
        so_far += state.fresh[cell]
        state.fresh[cell] = 0
        state.count[cell] += so_far
    for cell in range(last + 1):
        state.exposure[cell] += probability


@kernel
def divide(state: Record, cell: int) -> None:
    """Halve a cell. The left half's count is the whole's, less all that was ever found in the right half."""
    state.edge[state.cells + 1] = state.bins
    for later in range(state.cells, cell, -1):
        state.edge[later] = state.edge[later - 1]
        for column in (state.probability, state.slack, state.exposure, state.count, state.index):
            column[later] = column[later - 1]
    state.cells += 1
    middle = (state.edge[cell] + state.edge[cell + 2]) // 2
    state.edge[cell + 1] = middle
    state.slack[cell] = state.slack[cell + 1] = state.slack[cell] / 2
    state.probability[cell] = state.probability_after[middle - 1]
    for at in range(middle, state.edge[cell + 2]):
        state.count[cell] -= state.found[at]
    for at in range(middle, state.bins + 1):
        state.cell_of[at] += np.uint64(1)


@kernel
def index(state: Record, last: int) -> None:
    # Read outside the loop, which the compiler can then run on several cells at a time.
    linear = state.linear
    root = state.root
    for cell in range(last + 1):
        exposure = state.exposure[cell]
        optimistic = state.count[cell] * (1 / exposure) + radius(linear, root, exposure)
        state.index[cell] = state.probability[cell] * optimistic + state.slack[cell]


@kernel
def radius(linear: float, root: float, exposure: float) -> float:
    return linear * (1 / exposure) + math.sqrt(root * (1 / exposure))


class CifUcbOptions(Options):
    confidence: Annotated[float, Field(gt=0, le=1e6)] = 6
    lipschitz: Annotated[float, Field(gt=0, le=1e30)] | None = None
    max_rate: Annotated[float, Field(gt=0, le=1e30)] | None = None
    horizon: Annotated[int, Field(ge=1, le=limits.ROUNDS**2)] | None = None
    floor: Floor = 0.01


class CifUcb(EndpointPolicy):
    choose_rule = select
    learn_rule = learn
    honours_stops = False

    def __init__(self, problem: Problem, options: CifUcbOptions):
        given = options.model_dump(exclude_none=True)
        defaults = {"horizon": problem.rounds} if problem.rounds else {}
        if problem.steepness and not {"lipschitz", "max_rate"} <= given.keys():
            defaults |= problem.steepness()._asdict()
        settings = defaults | given
        if missing := [key for key in ("horizon", "lipschitz", "max_rate") if key not in settings]:
            raise InputError(
                f"cif-ucb needs {' and '.join(missing)} here, where no world supplies them: "
                "write cif-ucb:horizon=1000,lipschitz=20,max_rate=20 with your own values"
            )
        scale = options.confidence * math.log(settings["horizon"])
        self._linear = scale * max(1, settings["max_rate"])
        self._root = scale * settings["max_rate"]
        self._reach = problem.detection.reach(options.floor, problem.limit)
        bins = self._bins_needed(settings["lipschitz"], problem.rounds)
        super().__init__(problem, np.arange(1, bins + 1) / bins * self._reach, **settings)

    def _bins_needed(self, lipschitz: float, rounds: int | None) -> int:
        """Exposure is at most the rounds, which bounds the radius, and so the width of a cell, from below."""
        if rounds is None:
            return MOST_BINS
        least_radius = self._linear / rounds + math.sqrt(self._root / rounds)
        bins = 2
        while bins < MOST_BINS and lipschitz * self._reach / bins >= least_radius * (1 - 1e-9):
            bins *= 2
        return bins

    def new_state(self, seed: int) -> Record:
        bins = len(self.menu.lengths)
        lipschitz = self.settings["lipschitz"]
        state = record(
            _STATE,
            counter=seed,
            linear=self._linear,
            root=self._root,
            reach=self._reach,
            bins=bins,
            cells=1,
            probability_after=self.menu.probabilities,
            edge=[0, bins],
            probability=self.menu.probabilities[-1:],
            slack=[lipschitz * self._reach],
            index=[lipschitz],
        )
        state["cell_of"][bins] = 1  # past the last bin lies the cell after the last
        return state

    def cells(self, line: Line) -> dict[str, Floats]:
        """The cells as they stand, as in the paper's Table 1."""
        size = self.state["cells"]
        edges = line.position(self.state["edge"][: size + 1] / self.state["bins"] * self._reach)
        exposure, count, indices = (self.state[name][:size].copy() for name in ("exposure", "count", "index"))
        cif = np.divide(count, exposure, out=np.zeros(size), where=exposure > 0)
        return {"left": edges[:-1], "right": edges[1:], "exposure": exposure, "index": indices, "cif": cif}
