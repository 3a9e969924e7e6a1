"""From outcomes to rows: expected catch, regret, and the user's units."""

from collections.abc import Callable
from functools import lru_cache, reduce
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fppb_stream.engines.outcome import Found, Outcome
from fppb_stream.events.block import Block
from fppb_stream.model.intensity import Intensity
from fppb_stream.model.stretches import Plan
from fppb_stream.scenario.world import World
from fppb_stream.support.arrays import Floats, Ints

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
    """The scores of one policy in one replication."""

    def __init__(self, world: World, best: Plan, write: Write):
        self._world, self._best, self._write = world, best, write
        self._checkpoints = checkpoints(world.rounds)
        self._totals = np.zeros((3, 1))
        self._curve: list[Floats] = []

    def enter(self, block: Block, outcome: Outcome, target: Floats | float) -> None:
        """`target` is what the best plan is expected to catch in each round."""
        expected, exact = self._expected(outcome)
        together = team_total(expected)
        regret = np.maximum(target - together, 0.0) if exact else target - together
        marked = self._checkpoints - block.first_round
        marked = marked[(marked >= 0) & (marked < block.size)]
        starts = np.append(0, marked[marked + 1 < block.size] + 1)
        columns = team_total(outcome.sweeps["detected"]), together, regret
        running = self._totals + np.cumsum([np.add.reduceat(column, starts) for column in columns], axis=1)
        self._totals = running[:, -1:]
        if len(marked):
            first = outcome.sweeps[marked, 0]
            self._curve.append(np.vstack([first["start"], first["end"], running[:, : len(marked)]]))
        if outcome.found is not None:
            self._write_rounds(block, outcome.sweeps, expected, regret)
            self._write_detections(outcome.found)

    def close(self, dropped: Floats | None) -> None:
        """`dropped` is when a user's process emitted events off the line."""
        start, endpoint, detected, expected, regret = np.hstack(self._curve)
        columns = {
            "round": self._checkpoints,
            "detected": detected.astype(np.int64),
            "regret": regret,
            "expected": expected,
            "dropped": None if dropped is None else np.searchsorted(dropped, self._checkpoints),
        }
        if self._world.team.count == 1:
            place = self._world.line.position
            best = float(place(self._best.ends[0])) if len(self._best.ends) else np.nan
            columns |= {"start": place(start), "endpoint": place(endpoint), "best_endpoint": best}
        self._write("curves", columns)

    def _expected(self, outcome: Outcome) -> tuple[Floats, bool]:
        """Each sweep's expected catch, and whether it comes from the intensity or from the events there."""
        if self._world.intensity is None or self._world.lifetime:
            return expected_of_passed(outcome.sweeps), False
        if outcome.mean_catch is not None:
            return outcome.mean_catch, True
        return outcome.sweeps["probability"] * _mean_passed(self._world.intensity, outcome.sweeps), True

    def _write_rounds(self, block: Block, sweeps: NDArray[np.void], expected: Floats, regret: Floats) -> None:
        out = sweeps["round"] > 0
        (at, searcher), rows = np.nonzero(out), sweeps[out]
        rounds, dates, line = rows["round"], self._world.dates, self._world.line
        columns = {
            "round": rounds,
            "searcher": searcher + 1,
            "time": rounds + 0.0,
            "reported": rounds + 1.0 + (0.0 if block.delays is None else block.delays[out]),
            "date": None if dates is None else dates[rounds - 1],
            "start": line.position(rows["start"]),
            "endpoint": line.position(rows["end"]),
            "probability": rows["probability"],
            "detected": rows["detected"],
            "expected": expected[out],
            "regret": (regret / out.sum(axis=1))[at],
        }
        self._write("rounds", columns)

    def _write_detections(self, found: Found) -> None:
        self._write("detections", found._asdict() | {"position": self._world.line.position(found.position)})


def expected_of_passed(sweeps: NDArray[np.void]) -> Floats:
    return np.asarray(sweeps["probability"] * sweeps["passed"])


def team_total(values: NDArray[Any]) -> NDArray[Any]:
    """The sum of each row. NumPy's own is slow where rows are short."""
    return np.asarray(reduce(np.add, values.T))


def _mean_passed(intensity: Intensity, sweeps: NDArray[np.void]) -> Floats:
    """The events a round on each sweep's stretch. Plans are held for long, so each is worked out once."""
    after, upto = sweeps["after"], sweeps["upto"]
    changed = np.append(True, team_total((after[1:] != after[:-1]) | (upto[1:] != upto[:-1])))
    edges = np.stack([after[changed], upto[changed]])
    places, back = np.unique(edges, return_inverse=True)
    cumulative = np.where(places < 0, 0.0, intensity.cumulative(places.clip(0)))
    before, through = cumulative[back.reshape(edges.shape)]
    within = through - before + (edges[1] < edges[0]) * intensity.total
    return np.asarray(within.clip(0).take(np.cumsum(changed) - 1, axis=0))


def event_rows(world: World, block: Block) -> dict[str, Any]:
    return {
        "round": block.birth_rounds(),
        "event": block.first_event + np.arange(len(block.positions)),
        "time": block.times,
        "expires": block.expires,
        "position": world.line.position(block.positions),
    }


def best_rows(world: World, best: Plan) -> dict[str, Any]:
    place = world.line.position
    return {"start": place(best.starts), "end": place(best.ends), "reward": best.rewards}
