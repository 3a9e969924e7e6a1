"""Logs from worlds whose truth is known, drawn without the package, to check advice against."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

GRID = np.linspace(0, 1, 4001)


def bump(centre: float, width: float) -> np.ndarray:
    return np.exp(-(((GRID - centre) / width) ** 2) / 2)


FALLING = 20 - 20 * GRID
ARCH = 60 * GRID * (1 - GRID)
FLAT = np.full(len(GRID), 10.0)
TWO_HOTSPOTS = (2 + 80 * bump(0.25, 0.04) + 60 * bump(0.7, 0.06)) / 1.9


@dataclass(frozen=True, eq=False)
class World:
    intensity: np.ndarray
    detection: Callable[[Any], Any]
    bursty: bool = False
    """Whether the rate changes at random every five rounds."""
    mean_lifetime: float | None = None

    @cached_property
    def cumulative(self) -> np.ndarray:
        return np.append(0, np.cumsum((self.intensity[1:] + self.intensity[:-1]) / 2 * np.diff(GRID)))

    def catch(self, starts: Any, ends: Any) -> np.ndarray:
        """Of each stretch a round, in the long run."""
        sizes = np.subtract(ends, starts) + np.less(ends, starts)
        chance, life = self.detection(sizes), self.mean_lifetime
        if life is not None:
            chance = chance * life * (1 - np.exp(-1 / life)) / (1 - (1 - chance) * np.exp(-1 / life))
        upto_start, upto_end = (np.interp(edge, GRID, self.cumulative) for edge in (starts, ends))
        return chance * (upto_end - upto_start + np.less(ends, starts) * self.cumulative[-1])

    def catch_of(self, stretches: list[dict[str, Any]]) -> np.ndarray:
        return self.catch(*(np.array([each[edge] for each in stretches]) for edge in ("start", "end")))

    def best_catch(self, searchers: int, cells: int = 250) -> float:
        """With a free start, on a grid."""
        starts, ends = np.meshgrid(*[np.linspace(0, 1, cells + 1)] * 2, indexing="ij")
        catches, best = self.catch(starts, np.maximum(starts, ends)), np.zeros(cells + 1)
        for _ in range(searchers):
            best = np.maximum.accumulate(np.where(ends >= starts, best[:, None] + catches, 0).max(axis=0))
        return float(best[-1])

    def events(self, rounds: int, rng: np.random.Generator) -> pl.DataFrame:
        """A log of every event, with a blank row for each round that had none."""
        born, places = self._born(rounds, rng)
        events = pl.DataFrame({"round": born, "position": places})
        return pl.DataFrame({"round": np.arange(rounds)}).join(events, "round", "left")

    def sweeps(self, starts: np.ndarray, ends: np.ndarray, rng: np.random.Generator) -> pl.DataFrame:
        """A log of one sweep a round, with a blank row for each that found nothing."""
        (rounds, places), sizes = self._born(len(ends), rng), ends - starts + (ends < starts)
        born, gone = np.full(len(places), -np.inf), np.full(len(places), np.inf)
        if self.mean_lifetime:
            born = rounds + rng.random(len(places))
            gone = born + rng.exponential(self.mean_lifetime, len(places))
            rounds = (rounds - 1).clip(0)  # the sweep that is out when it is born may yet pass it
        finds = []
        while len(places):  # each turn is the next pass over every event that is still there
            passed = (places - starts[rounds]) % 1 / sizes[rounds]
            seen = (passed <= 1) & (born < rounds + 1 + passed) & (gone > rounds + 1 + passed)
            seen &= rng.random(len(places)) < self.detection(sizes[rounds])
            finds.append(pl.DataFrame({"round": rounds[seen], "position": places[seen]}))
            left = ~seen & (gone > rounds + 2) & (rounds + 1 < len(ends)) & bool(self.mean_lifetime)
            rounds, places, born, gone = (each[left] for each in (rounds + 1, places, born, gone))
        made = pl.DataFrame({"round": np.arange(len(ends)), "from": starts, "to": ends})
        return made.join(pl.concat(finds), "round", "left")

    def _born(self, rounds: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        levels = np.repeat(rng.exponential(1, -(-rounds // 5)), 5)[:rounds] if self.bursty else 1
        born = np.repeat(np.arange(rounds), rng.poisson(self.cumulative[-1] * levels, rounds))
        return born, np.interp(rng.uniform(0, self.cumulative[-1], len(born)), self.cumulative, GRID)
