"""The posterior of an unknown detection function, and a draw from it. docs/policies.md gives the model.

Sweeps are sorted into classes by length. The unknowns are the logarithms of the classes' detection
probabilities, called levels here. Classes that share ground show the difference between their levels.
"""

import math

from fppb_stream.model.random import normal, uniform
from fppb_stream.support.arrays import Floats
from fppb_stream.support.jit import Record, kernel

CLASSES = 48
FIT_BINS = 128
_ROUGHNESS = (0.3, 1.2, 4.8, 19.2, 76.8)  # the scales of the prior, each e times less likely than the last
_FOLLOWING = 10.0  # a scale that is rough enough for the mode to follow the counts
_SPREAD = 0.7  # of an ordinary draw, as a share of the posterior's
# A smooth fit is sure of lengths that it has hardly tried. So some draws are sceptical: rough, and wide.
_SCEPTICAL_SPREAD = 1.3
_OPTIMISM = 2.0  # half of those instead raise every level by this many standard errors
DETECTION = [
    ("sweeps", "f8", CLASSES),
    ("knot_at", "f8", CLASSES),  # the mean length of each class
    ("caught", "f8", CLASSES),
    ("shared", "f8", FIT_BINS),  # the finds in each bin,
    ("cover", "f8", (CLASSES, FIT_BINS)),  # and how often each class swept it
    ("mode", "f8", CLASSES),  # of the levels, kept from one draw as the start for the next
    ("level", "f8", CLASSES),
    # The log-likelihood near the mode is linear·level - level·curvature·level / 2.
    ("linear", "f8", CLASSES),
    ("curvature", "f8", (CLASSES, CLASSES)),
    # Working space:
    ("precision", "f8", (CLASSES, CLASSES)),
    ("class_probability", "f8", CLASSES),
    ("share", "f8", CLASSES),
    ("block", "i8", CLASSES + 1),
]


@kernel
def fit_levels(state: Record, drawing: bool, sceptical: bool) -> None:
    """Set the levels to a draw from the posterior, or else to its mode."""
    _find_mode(state)
    chosen = 0.0
    greatest = -math.inf
    for rank, roughness in enumerate(_ROUGHNESS):
        evidence = _posterior(state, roughness) - rank
        if drawing:  # with Gumbel noise, the greatest is a draw in proportion to the evidence
            evidence -= math.log(-math.log(uniform(state)))
        if evidence > greatest:
            chosen = roughness
            greatest = evidence
    _posterior(state, _ROUGHNESS[-1] if sceptical else chosen)
    optimistic = sceptical and uniform(state) < 0.5
    for at in range(CLASSES if drawing and not optimistic else 0):
        state.level[at] += normal(state) * (_SCEPTICAL_SPREAD if sceptical else _SPREAD)
    _backward(state.precision, state.level)
    if optimistic:
        _raise_levels(state)
    _make_falling(state)


@kernel
def _raise_levels(state: Record) -> None:
    """Move each to an upper confidence bound on its difference from the level with the most finds."""
    usual = 0
    for at in range(CLASSES):
        usual = at if state.caught[at] > state.caught[usual] else usual
    for at in range(CLASSES):
        for other in range(CLASSES):
            state.share[other] = (other == at) - (other == usual)
        _forward(state.precision, state.share)
        variance = 0.0
        for other in range(CLASSES):
            variance += state.share[other] ** 2
        state.level[at] += _OPTIMISM * math.sqrt(variance)


@kernel
def _find_mode(state: Record) -> None:
    """Newton's method, with short steps. The likelihood is left expanded there, for every scale to use."""
    for _ in range(30):
        _expand(state)
        _posterior(state, _FOLLOWING)
        _backward(state.precision, state.level)
        longest = 0.0
        for at in range(CLASSES):
            if state.sweeps[at] > 0:
                longest = max(longest, abs(state.level[at] - state.mode[at]))
        for at in range(CLASSES):
            state.mode[at] += (state.level[at] - state.mode[at]) / max(longest / 2, 1.0)
        if longest < 0.1:
            return


@kernel
def _expand(state: Record) -> None:
    """Given a bin's finds, each class has a share of them in proportion to its exposure there."""
    for row in range(CLASSES):
        state.class_probability[row] = math.exp(min(max(state.mode[row], -100.0), 100.0))
        state.linear[row] = state.caught[row]
        for column in range(CLASSES):
            state.curvature[row, column] = 0.0
    for at in range(FIT_BINS):
        exposure = 0.0
        for row in range(CLASSES):
            state.share[row] = max(state.cover[row, at], 0.0) * state.class_probability[row]
            exposure += state.share[row]
        for row in range(CLASSES):
            if state.shared[at] > 0 and state.share[row] > 1e-12 * exposure:
                expected = state.shared[at] * state.share[row] / exposure
                state.linear[row] -= expected
                state.curvature[row, row] += expected
                subtract(state.curvature[row, row:], expected / exposure, state.share[row:])
    surplus = 0.0
    caught = 1e-100
    for row in range(CLASSES):
        surplus += state.linear[row]
        caught += state.caught[row]
    for row in range(CLASSES):
        state.linear[row] -= surplus * state.caught[row] / caught  # finds in bins that count as unswept
        for column in range(CLASSES):
            state.linear[row] += state.curvature[min(row, column), max(row, column)] * state.mode[column]


@kernel
def _posterior(state: Record, roughness: float) -> float:
    """Factor the precision, leave the mean one `_backward` away in `level`, and give the log of the evidence.

    The prior: the first level is near 0, and the slope of the levels is a random walk of this roughness.
    It is set for one searcher, and squeezed to the shorter sweeps of a team.
    """
    knots = state.knot_at
    usual = 0.5 / state.searchers
    for row in range(CLASSES):
        state.level[row] = state.linear[row]
        for column in range(row, CLASSES):
            state.precision[row, column] = state.curvature[row, column]
    state.precision[0, 0] += 1.0
    mean = -1.0 * state.searchers
    spread = max(3.0, roughness / 2) * state.searchers
    first = 1 / ((knots[1] - knots[0]) * spread)
    _penalise(state.precision, 0, -first, first, 0.0)
    state.level[0] -= first * mean / spread
    state.level[1] += first * mean / spread
    evidence = -math.log(spread) - (mean / spread) ** 2 / 2
    for at in range(CLASSES - 2):
        near = knots[at + 1] - knots[at]
        far = knots[at + 2] - knots[at + 1]
        spread = roughness * math.sqrt((near + far) / 2 * state.searchers**3)
        spread *= math.sqrt(1.2 * usual / (knots[at + 1] + 0.2 * usual))  # curves bend most at short lengths
        _penalise(state.precision, at, 1 / near / spread, -(1 / near + 1 / far) / spread, 1 / far / spread)
        evidence -= math.log(spread)
    evidence -= _factor(state.precision)
    _forward(state.precision, state.level)
    for at in range(CLASSES):
        evidence += state.level[at] ** 2 / 2
    return float(evidence)


@kernel
def _penalise(precision: Floats, at: int, first: float, second: float, third: float) -> None:
    """Make this combination of three levels, from `at` on, a standard normal."""
    weights = (first, second, third)
    for row in range(3):
        for column in range(row, 3):
            precision[at + row, at + column] += weights[row] * weights[column]


@kernel
def _make_falling(state: Record) -> None:
    """Pool adjacent violators: where levels rise, they take their mean, weighted by their finds."""
    level = state.level
    weight = state.share
    first = state.block
    blocks = 0
    for at in range(CLASSES):
        level[blocks] = level[at]
        weight[blocks] = state.caught[at] + 0.01
        first[blocks] = at
        while blocks and level[blocks] > level[blocks - 1]:
            blocks -= 1
            weight[blocks] += weight[blocks + 1]
            level[blocks] += (level[blocks + 1] - level[blocks]) * weight[blocks + 1] / weight[blocks]
        blocks += 1
    for at in range(CLASSES - 1, -1, -1):
        blocks -= first[blocks - 1] > at
        level[at] = level[blocks - 1]


# Cholesky's method, in place. Numba's own linear algebra allocates.


@kernel
def _factor(matrix: Floats) -> float:
    """Turn the upper triangle into U, where the matrix is U'U, and give half the log of its determinant."""
    half_log = 0.0
    for pivot in range(len(matrix)):
        row = matrix[pivot, pivot:]
        root = math.sqrt(max(row[0], 1e-9))
        row[0] = root * root
        half_log += math.log(root)
        for at in range(len(row)):
            row[at] /= root
        for step in range(1, len(row)):
            subtract(matrix[pivot + step, pivot + step :], row[step], row[step:])
    return half_log


@kernel
def _forward(upper: Floats, vector: Floats) -> None:
    """Divide the vector by U'."""
    for row in range(len(vector)):
        vector[row] /= upper[row, row]
        subtract(vector[row + 1 :], vector[row], upper[row, row + 1 :])


@kernel
def _backward(upper: Floats, vector: Floats) -> None:
    """Divide the vector by U."""
    for row in range(len(vector) - 1, -1, -1):
        for later in range(row + 1, len(vector)):
            vector[row] -= upper[row, later] * vector[later]
        vector[row] /= upper[row, row]


@kernel
def subtract(target: Floats, times: float, source: Floats) -> None:
    for at in range(len(target)):
        target[at] -= times * source[at]
