"""What `thompson` is measured against, written on the public `Policy` interface."""

import math
from typing import Any

import numpy as np

import fppb_stream as fppb
from fppb_stream.model.seeds import Seeds
from fppb_stream.model.stretches import Plan
from fppb_stream.scenario.scenario import keys_of
from fppb_stream.scenario.world import build_world

_FINE = 4096


class Plain(fppb.Policy):
    """Thompson sampling with a Gamma draw for each of a few equal bins, and nothing more."""

    label = "plain"

    def start(self, problem: fppb.Problem, rng: np.random.Generator) -> None:
        self.rng, self.reach = rng, problem.detection.reach(1e-4)
        self.endpoints = np.arange(1, _FINE + 1) / _FINE * self.reach
        self.chances = problem.detection(self.endpoints)
        self.found, self.ended = np.zeros((2, _FINE))
        self.waiting: list[Any] = []
        self.sweeps, self.due, self.choice = 0, 1, _FINE - 1

    def choose(self) -> float:
        if self.sweeps >= self.due:
            self.due = self.sweeps + max(1, self.sweeps // 400)
            places = np.ceil(np.concatenate(self.waiting) / self.reach * _FINE).astype(int) - 1
            self.found += np.bincount(places.clip(0, _FINE - 1), minlength=_FINE)
            self.waiting = []
            bins = min(2 ** math.ceil(math.log2(2 * (self.found.sum() + 1) ** (1 / 3))), _FINE)
            exposure = np.cumsum(self.ended[::-1])[::-1].reshape(bins, -1).mean(axis=1)
            masses = self.rng.gamma(self.found.reshape(bins, -1).sum(axis=1) + 8 / bins) / exposure
            self.choice = int(np.argmax(self.chances * np.cumsum(np.repeat(masses, _FINE // bins))))
        return float(self.endpoints[self.choice])

    def learn(self, report: fppb.Report) -> None:
        self.sweeps += 1
        self.ended[self.choice] += report.probability
        self.waiting.append(report.positions)


class Counting(fppb.Policy):
    """One of PyXAB's bandits, which sees only each sweep's count, divided by `scale`."""

    def __init__(self, name: str, scale: float):
        self.name, self.scale, self.label = name, scale, f"{name}/{scale:.3g}"

    def start(self, problem: fppb.Problem, rng: np.random.Generator) -> None:
        from importlib import import_module

        np.random.seed(rng.integers(1 << 32))  # PyXAB draws from NumPy's global generator
        self.bandit = getattr(import_module(f"PyXAB.algos.{self.name}"), self.name)(domain=[[0, 1]])
        self.round = 0

    def choose(self) -> float:
        self.round += 1
        return float(self.bandit.pull(self.round)[0])

    def learn(self, report: fppb.Report) -> None:
        self.bandit.receive_reward(self.round, len(report.positions) / self.scale)


def best_of(scenario: fppb.Scenario) -> Plan:
    best = build_world(keys_of(scenario), None).best
    assert best is not None
    return best


def follow_the_leader(scenario: fppb.Scenario, replication: int) -> float:
    """The regret of a searcher who is shown every event on the whole line. No real policy sees that much."""
    world = build_world(keys_of(scenario), None)
    endpoints = np.union1d(np.arange(1, _FINE + 1) / _FINE, world.detection.corners)
    chances = world.detection(endpoints)
    losses = best_of(scenario).reward - chances * world.intensity.cumulative(endpoints)
    counts, regret = np.zeros(len(endpoints)), 0.0
    for block in world.blocks(Seeds(world.seed, replication), timed=False):
        done = 0
        while done < block.size:
            upto = min(done + 1 + (block.first_round + done) // 400, block.size)
            regret += (upto - done) * losses[np.argmax(chances * np.cumsum(counts)) if counts.any() else -1]
            seen = block.positions[block.offsets[done] : block.offsets[upto]]
            counts += np.bincount(np.searchsorted(endpoints, seen), minlength=len(endpoints))
            done = upto
    return regret
