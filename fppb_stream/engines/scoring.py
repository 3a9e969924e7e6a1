"""From outcomes to rows: expected catch, regret, and the user's units."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np

from fppb_stream.engines.outcome import Outcome
from fppb_stream.events.block import Block
from fppb_stream.model.optimum import Best
from fppb_stream.scenario.world import World
from fppb_stream.support.arrays import Floats, Ints, group_of, offsets_of

Write: TypeAlias = Callable[[str, dict[str, Any]], None]
"""Takes a table's name and some rows of it, as columns."""


@lru_cache(maxsize=8)
def checkpoints(rounds: int) -> Ints:
    """Some 200 rounds, spread well on both a linear and a logarithmic axis."""
    if rounds <= 200:
        return np.arange(1, rounds + 1)
    spread = np.append(np.geomspace(1, rounds, 110), np.linspace(0, rounds, 101)[1:])
    return np.unique(spread.round().astype(np.int64))


class Scorer:
    """The scores of one policy in one replication. `best` is None where there is no regret to count."""

    def __init__(self, world: World, best: Best | None, write: Write):
        self._world, self._best, self._write = world, best, write
        self._checkpoints = checkpoints(world.rounds)
        self._totals = np.zeros((3, 1))
        self._curve: list[Floats] = []

    def enter(self, block: Block, outcome: Outcome) -> None:
        expected, regret = self._score(block, outcome)
        marked = self._checkpoints - block.first_round
        marked = marked[(marked >= 0) & (marked < block.size)]
        starts = np.append(0, marked[marked + 1 < block.size] + 1)
        sums = [np.add.reduceat(column, starts) for column in (outcome.detected, expected, regret)]
        running = self._totals + np.cumsum(sums, axis=1)
        self._totals = running[:, -1:]
        if len(marked):
            self._curve.append(np.vstack([outcome.endpoint[marked], running[:, : len(marked)]]))
        if outcome.found is not None:
            self._write_rounds(block, outcome, expected, regret)
            position = self._world.line.position(outcome.found.position)
            self._write("detections", outcome.found._asdict() | {"position": position})

    def close(self) -> None:
        endpoint, detected, expected, regret = np.hstack(self._curve)
        line = self._world.line
        columns = {
            "round": self._checkpoints,
            "endpoint": line.position(endpoint),
            "detected": detected.astype(np.int64),
            "regret": regret,
            "expected": expected,
            "best_endpoint": None if self._best is None else float(line.position(self._best.endpoint)),
        }
        self._write("curves", columns)

    def _score(self, block: Block, outcome: Outcome) -> tuple[Floats, Floats]:
        if self._best is None:
            return np.full(block.size, np.nan), np.full(block.size, np.nan)
        if self._world.intensity is not None:
            return outcome.mean_catch, np.maximum(self._best.reward - outcome.mean_catch, 0.0)
        expected = outcome.probability * _count_within(block, outcome.endpoint[group_of(block.offsets)])
        best = self._world.detection.at(self._best.endpoint) * _count_within(block, self._best.endpoint)
        return expected, best - expected

    def _write_rounds(self, block: Block, outcome: Outcome, expected: Floats, regret: Floats) -> None:
        rounds, dates = block.first_round + np.arange(block.size), self._world.dates
        columns = {
            "round": rounds,
            "time": rounds + 0.0,
            "reported": rounds + 1.0 + (0.0 if outcome.delay is None else outcome.delay),
            "date": None if dates is None else dates[rounds - 1],
            "endpoint": self._world.line.position(outcome.endpoint),
            "probability": outcome.probability,
            "detected": outcome.detected,
            "expected": expected,
            "regret": regret,
        }
        self._write("rounds", columns)


def event_rows(world: World, block: Block) -> dict[str, Any]:
    return {
        "round": block.birth_rounds(),
        "event": block.first_event + np.arange(len(block.positions)),
        "time": block.times,
        "expires": block.expires,
        "position": world.line.position(block.positions),
    }


def _count_within(block: Block, endpoints: Floats | float) -> Ints:
    return np.diff(offsets_of((block.positions <= endpoints).astype(np.int64))[block.offsets])
