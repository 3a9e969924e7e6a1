"""Textbook Thompson sampling for a team, a cycle and unknown detection, to measure ours against."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, gammaln

import fppb_stream as fppb

Floats = NDArray[np.float64]
CELLS = 256


def drawn_masses(rng: np.random.Generator, found: Floats, exposure: Floats) -> Floats:
    """A Gamma draw for each of a few equal bins, spread over its cells."""
    bins = min(2 ** math.ceil(math.log2(2 * (found.sum() + 1) ** (1 / 3))), len(found))
    counts, exposures = found.reshape(bins, -1).sum(axis=1), exposure.reshape(bins, -1).mean(axis=1)
    return np.repeat(rng.gamma(counts + 8 / bins) / exposures.clip(min=1e-100), len(found) // bins)


def cell_counts(waiting: list[Floats], cells: int) -> Floats:
    positions = np.concatenate(waiting)
    waiting.clear()
    return np.bincount((np.ceil(positions * cells).astype(int) - 1).clip(0), minlength=cells)


class PlainTeam(fppb.Policy):
    """Equal shares at first, and then the best plan of a draw, held for a hundredth of the rounds so far."""

    label = "plain"

    def start(self, problem: fppb.Problem, rng: np.random.Generator) -> None:
        self.rng, self.searchers, edges = rng, problem.team.count, np.arange(CELLS + 1)
        self.chances = np.tril(problem.detection(np.abs(edges[:, None] - edges) / CELLS))
        self.found, self.exposure = np.zeros((2, CELLS))
        cuts = np.arange(self.searchers + 1) * CELLS // self.searchers / CELLS
        self.plan, self.rounds, self.due = np.column_stack([cuts[:-1], cuts[1:]]).tolist(), 0, 1
        self.waiting: list[Floats] = []

    def choose(self) -> list[tuple[float, float]]:
        if self.rounds >= self.due:
            self.due = self.rounds + max(1, self.rounds // 100)
            self.found += cell_counts(self.waiting, CELLS)
            self.plan = self.best_plan(drawn_masses(self.rng, self.found, self.exposure))
        self.rounds += 1
        return self.plan

    def learn(self, report: fppb.Report) -> None:
        self.exposure[round(report.start * CELLS) : round(report.endpoint * CELLS)] += report.probability
        self.waiting.append(report.positions)

    def best_plan(self, masses: Floats) -> list[tuple[float, float]]:
        upto, best, tables = np.append(0, np.cumsum(masses)), np.zeros(CELLS + 1), []
        catches = np.where(self.chances > 0, self.chances * (upto[:, None] - upto), -np.inf)
        for _ in range(self.searchers):
            totals = catches + best
            tables.append((totals.argmax(axis=1), totals.max(axis=1)))
            best = np.maximum.accumulate(tables[-1][1])
        plan, start = [], CELLS
        for starts, totals in reversed(tables):
            end = int(totals[: start + 1].argmax())
            start = starts[end]
            if start < end:
                plan.append((start / CELLS, end / CELLS))
        return plan


class PlainSharing(PlainTeam):
    """Another phase is pooled with this one by the posterior probability that they are the same."""

    def start(self, problem: fppb.Problem, rng: np.random.Generator) -> None:
        super().start(problem, rng)
        self.found, self.exposure = np.zeros((2, problem.cycle, 32))

    def choose(self, round: int) -> list[tuple[float, float]]:
        if not self.exposure.any():
            return self.plan
        shape = 0.3
        rate = shape * self.exposure.sum() / (self.found.sum() + 1)

        def evidence(found: Floats, exposure: Floats) -> Floats:
            terms = gammaln(shape + found) - gammaln(shape) - (shape + found) * np.log(rate + exposure)
            return (terms + shape * np.log(rate)).sum(axis=-1)

        phase = (round - 1) % len(self.found)
        apart = evidence(self.found, self.exposure)
        together = evidence(self.found + self.found[phase], self.exposure + self.exposure[phase])
        weights = expit(together - apart - apart[phase])
        weights[phase] = 1
        found = shape + weights @ self.found
        drawn = found + 0.7 * (self.rng.gamma(found) - found)
        return self.best_plan(np.repeat(drawn / (rate + weights @ self.exposure), CELLS // 32))

    def learn(self, report: fppb.Report) -> None:
        phase = (report.round - 1) % len(self.found)
        edges = np.linspace(0, 1, 33)
        self.exposure[phase] += 32 * report.probability * np.diff(edges.clip(report.start, report.endpoint))
        self.found[phase] += np.histogram(report.positions, edges)[0]


class PlainUnknown(fppb.Policy):
    """In the paper's case: ln γ is a line plus a twice-summed random walk, drawn by Laplace's method."""

    label = "plain"
    ENDPOINTS = np.arange(1, 65) / 64

    def start(self, problem: fppb.Problem, rng: np.random.Generator) -> None:
        y, self.rng = self.ENDPOINTS, rng
        near, far = np.minimum.outer(y, y), np.maximum.outer(y, y)
        walk, line = near**2 * (3 * far - near) / 6, 9 * np.outer(y, y)
        self.priors = [np.linalg.inv(line + scale**2 * walk) for scale in (0.5, 4, 25)]
        self.modes = [-y] * 3
        self.sweeps, self.caught, self.found = np.zeros((3, len(y)))
        self.rounds, self.due, self.choice = 0, 1, len(y) - 1
        self.waiting: list[Floats] = []

    def choose(self) -> float:
        if self.rounds >= self.due:
            self.due = self.rounds + max(1, self.rounds // 60)
            self.found += cell_counts(self.waiting, len(self.found))
            self.modes, precisions, evidence = zip(*map(self.laplace, self.priors, self.modes), strict=True)
            scale = np.argmax(evidence + self.rng.gumbel(size=3))
            root = np.linalg.cholesky(precisions[scale]).T
            drawn = self.modes[scale] + np.linalg.solve(root, self.rng.normal(size=len(root)))
            chances = np.exp(np.minimum.accumulate(drawn))
            masses = drawn_masses(self.rng, self.found, np.cumsum((self.sweeps * chances)[::-1])[::-1])
            self.choice = int(np.argmax(chances * np.cumsum(masses)))
        self.rounds += 1
        return float(self.ENDPOINTS[self.choice])

    def learn(self, report: fppb.Report) -> None:
        self.sweeps[self.choice] += 1
        self.caught[self.choice] += len(report.positions)
        self.waiting.append(report.positions)

    def laplace(self, prior: Floats, mode: Floats) -> tuple[Floats, Floats, float]:
        """The mode of ln γ, the precision there, and the log of the evidence."""
        for _ in range(50):
            exposures = np.triu(np.tile(self.sweeps * np.exp(mode), (len(mode), 1)))
            totals, strayed = exposures.sum(axis=1), mode + self.ENDPOINTS
            shares = exposures / totals[:, None]
            expected = self.found @ shares
            precision = np.diag(expected) - shares.T @ (self.found[:, None] * shares) + prior
            step = np.linalg.solve(precision, self.caught - expected - prior @ strayed)
            fit = self.caught @ mode - self.found @ np.log(totals) - strayed @ prior @ strayed / 2
            if np.abs(step).max() < 1e-3:
                break
            mode = mode + step / max(1, np.abs(step).max())
        return mode, precision, fit + (np.linalg.slogdet(prior)[1] - np.linalg.slogdet(precision)[1]) / 2
