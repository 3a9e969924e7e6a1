import math

import numpy as np
import polars as pl
import pytest
from helpers import collected, run, scenario

import fppb_stream as fppb
from fppb_stream.model.detection import Detection
from fppb_stream.model.line import Line
from fppb_stream.policies import cif_ucb
from fppb_stream.policies.registry import PolicySpec


class Algorithm1:
    """Slow and literal: every figure is worked out afresh from the whole history."""

    def __init__(self, gamma, horizon, m, top, c):
        self.gamma, self.m, self.top, self.log = gamma, m, top, c * math.log(horizon)
        self.cells, self.history = [(0.0, 1.0)], []

    def exposure(self, b):
        return sum(self.gamma(y) for y, _ in self.history if y >= b)

    def radius(self, b):
        return max(1, self.top) * self.log / self.exposure(b) + math.sqrt(
            self.top * self.log / self.exposure(b)
        )

    def index(self, a, b):
        if not self.history:
            return self.m
        count = sum(x <= b for y, found in self.history if y >= b for x in found)
        return self.gamma(b) * (count / self.exposure(b) + self.radius(b)) + self.m * (b - a)

    def best_endpoints(self):
        indices = {b: self.index(a, b) for a, b in self.cells}
        return [b for b, index in indices.items() if index >= max(indices.values()) - 1e-12]

    def learn(self, y, found):
        self.history.append((y, found))
        a, b = cell = next(cell for cell in self.cells if cell[1] == y)
        if self.m * (b - a) >= self.radius(b):
            self.cells.remove(cell)
            self.cells += [(a, (a + b) / 2), ((a + b) / 2, b)]


@pytest.mark.parametrize(("name", "c"), [("paper-1", 6), ("paper-1", 0.05), ("paper-2", 0.2)])
def test_it_chooses_as_the_literal_algorithm_does_in_every_round(name, c):
    study = run(fppb.Scenario.load(name), policies=[f"cif-ucb:confidence={c}"], rounds=350, replications=1)
    literal, detections = Algorithm1(study.detection().at, 350, 20, 20, c), study.detections.collect()
    for round_, endpoint in study.rounds.select("round", "endpoint").collect().rows():
        assert endpoint in literal.best_endpoints(), round_
        literal.learn(endpoint, detections.filter(round=round_)["position"].to_list())
    cells = study.cells.collect()
    assert cells.select("left", "right").rows() == sorted(literal.cells) and cells.height > 1
    assert cells["index"].to_list() == pytest.approx([literal.index(*cell) for cell in sorted(literal.cells)])


@pytest.mark.parametrize(("name", "figures"), [("paper-1", [15_072, 11_400]), ("paper-2", [17_218, 13_492])])
def test_regret_matches_an_independent_implementation(name, figures):
    study = run(fppb.Scenario.load(name), policies=["cif-ucb", "cif-ucb:confidence=3"], detail=0)
    assert study.summary()["regret"].to_list() == pytest.approx(figures, rel=0.02)
    if name == "paper-1":
        cells = study.cells.filter(policy="cif-ucb:confidence=3").group_by("replication")
        shape = cells.agg(pl.len(), pl.col("exposure").get(pl.col("right").arg_max())).collect()
        assert shape["len"].mean() == pytest.approx(58.4, abs=1.5)
        assert shape["exposure"].median() == pytest.approx(1236, rel=0.02)


# Rows of Table 1 in Grant and Szechtman: left, right, exposure, index, estimate.
TABLE_1 = [
    (0.0, 0.125, 24118.996, 4.740275, 2.348149),
    (0.125, 0.1875, 24118.996, 4.225897, 3.398939),
    (0.1875, 0.25, 24118.996, 4.802038, 4.370248),
    (0.421875, 0.4375, 24114.666, 4.843334, 6.826593),
    (0.53125, 0.5390625, 23995.129, 4.858238, 7.869597),
    (0.609375, 0.6171875, 21772.366, 4.866196, 8.528425),
    (0.6875, 0.6953125, 11653.144, 4.823237, 9.062533),
    (0.828125, 0.84375, 4692.391, 4.723798, 9.746417),
    (0.96875, 1.0, 1236.443, 4.746599, 9.954363),
]


def started(spelling, detection="exp(-y)", rounds=50_000):
    problem = fppb.Problem(Line(), Detection(detection, Line()), rounds)
    policy = PolicySpec.of(spelling).prototype(problem)
    policy.start(problem, np.random.default_rng(0))
    return policy


def test_the_index_reproduces_table_1():
    state = started("cif-ucb:confidence=3,lipschitz=20,max_rate=20").state
    for left, right, exposure, index, estimate in TABLE_1:
        values = {
            "exposure": exposure,
            "count": estimate * exposure,
            "probability": math.exp(-right),
            "slack": 20 * (right - left),
        }
        for name, value in values.items():
            state[name][0] = value
        cif_ucb.index(state, 0)
        assert state["index"][0] == pytest.approx(index, abs=0.0005)


def test_a_sweep_that_ends_inside_a_cell_counts_up_to_the_last_boundary():
    policy = started("cif-ucb:confidence=0.001,lipschitz=20,max_rate=20")
    policy.learn(fppb.Report(1, 1.0, 0.5, np.array([0.1, 0.9])))
    policy.learn(fppb.Report(2, 0.7, 0.25, np.array([0.3, 0.6])))
    cells = policy.cells(Line())
    assert cells["right"].tolist() == [0.25, 0.5, 1] and cells["exposure"].tolist() == [0.75, 0.75, 0.5]
    assert (cells["cif"] * cells["exposure"]).tolist() == pytest.approx([1, 2, 2])


def test_counts_are_poisson_and_the_cells_estimate_is_unbiased():
    study = run(scenario(rounds=40_000), policies=["fixed:endpoint=0.6"], engine="batch")
    counts, mean = study.rounds.collect()["detected"].to_numpy(), math.exp(-0.6) * 8.4
    expected = np.array([40_000 * math.exp(-mean) * mean**k / math.factorial(k) for k in range(13)])
    assert ((np.bincount(counts)[:13] - expected) ** 2 / expected).sum() < 34.5  # chi-squared(13) at 0.1%
    cells = collected(run(scenario(rounds=1000), policies=["cif-ucb"], replications=400, detail=0).cells)
    for right in (0.5, 1):
        estimates = cells.filter(right=right)["cif"]
        assert estimates.mean() == pytest.approx(20 * right - 10 * right**2, abs=3.5 * estimates.std() / 20)


def test_the_manifest_records_the_constants_used():
    used = run(scenario(), policies=["cif-ucb"]).manifest["variants"]["base"]["policies"]["cif-ucb"]
    assert used == {"horizon": 300, "lipschitz": 20, "max_rate": 20, "confidence": 6, "floor": 0.01}
