"""Which phases of a cycle are alike at each place: a draw from the posterior of their groups.

The line is cut into cells. In each cell all the phases begin in one group, and a group is split into its busy
and its quiet phases for as long as a draw says so. A *split* has a window of cells that it holds for, a
contrast between busy and quiet, and a pattern: a period that divides the cycle, within which the phases are
either independent or come in runs. That is a hidden Markov model with two states, so the forward algorithm
weighs every way to label the phases at once.
"""

import math
from typing import Any

import numpy as np

from fppb_stream.model.random import uniform
from fppb_stream.support import limits
from fppb_stream.support.jit import Record, kernel

MOST_CELLS = 128
_MOST_PATTERNS = 48  # two for each divisor of 360
_MOST_GROUPS = 8
_RADII = (1, 3, 9)  # of the windows, in cells
_QUIET = (0.05, 0.05, 0.1, 0.4, 0.5, 0.8)  # the contrasts, as multiples of the group's own rate
_BUSY = (1.1, 2.0, 5.0, 1.15, 1.7, 1.2)
_FIRST_ODDS = 0.5  # the prior odds that a cell's phases are split at all,
_LATER_ODDS = 0.1  # and that a group is split again
_RUNS = 2.5  # phases that come in runs forget their state about this many times in a period
_SUPPORT = 10.0  # a pattern that is certain in one cell is this many times likelier in the others
_SHARPNESS = 1.5  # the power to which a draw raises the odds that a phase is busy
_LEVEL_PRIOR = 4.0  # in finds
_LEVEL_RANGE = 2.0  # any further from the usual, and a quiet phase may well be busy somewhere else
_SPLIT = len(_RADII) * len(_QUIET)
PHASES = [
    ("cycle", "i8"),
    ("cells", "i8"),
    ("patterns", "i8"),
    ("period", "i8", _MOST_PATTERNS),
    ("stickiness", "f8", _MOST_PATTERNS),  # the chance that a phase takes its state from the one before
    ("support", "f8", _MOST_PATTERNS),  # each one's greatest posterior probability in any cell
    ("cell_count", "f8", (limits.PHASES, MOST_CELLS)),
    ("cell_exposure", "f8", (limits.PHASES, MOST_CELLS)),
    # The result:
    ("level", "f8", limits.PHASES),  # how busy each phase is all along the line
    ("group", "i1", (MOST_CELLS, limits.PHASES)),
    # Working space:
    ("pattern_prior", "f8", _MOST_PATTERNS),
    ("odds", "f8", _MOST_PATTERNS * _SPLIT),  # of each split, by window, pattern and contrast
    ("observed", "f8", limits.PHASES),  # the finds of a group's phases in a window,
    ("expected", "f8", limits.PHASES),  # and what they would be if the phases were alike
    ("period_observed", "f8", limits.PHASES),  # the same, summed over the repeats of a period
    ("period_expected", "f8", limits.PHASES),
    ("busy", "f8", limits.PHASES),  # the chance that each phase of the period is busy, and then whether it is
]


def patterns(cycle: int) -> dict[str, Any]:
    periods = [period for period in range(2, cycle + 1) if cycle % period == 0]
    in_runs = [period for period in periods if period > 4]
    return {
        "cycle": cycle,
        "patterns": len(periods + in_runs),
        "period": periods + in_runs,
        "stickiness": [0.0] * len(periods) + [1 - _RUNS / period for period in in_runs],
    }


@kernel
def group_phases(state: Record, drawing: bool) -> None:
    """Set the levels and the groups from the cells' counts and exposures. If not drawing, take the likely."""
    _set_levels(state)
    total = 0.0
    for pattern in range(state.patterns):
        total += 1 + _SUPPORT * state.support[pattern] ** 2
    for pattern in range(state.patterns):
        state.pattern_prior[pattern] = (1 + _SUPPORT * state.support[pattern] ** 2) / total / _SPLIT
        state.support[pattern] = 0.0
    # Every cell has the same random numbers, so that neighbours with the same evidence are split alike.
    counter = state.counter
    for cell in range(state.cells):
        state.counter = counter
        state.group[cell, : state.cycle] = 0
        groups = 1
        group = 0
        while group < groups < _MOST_GROUPS:
            if _split(state, cell, group, groups, drawing):
                groups += 1
            else:
                group += 1
    state.counter = counter + np.uint64(2 * _MOST_GROUPS * (limits.PHASES + 1))


@kernel
def _set_levels(state: Record) -> None:
    """A phase's level is its finds over those that the pooled rates would give. It scales the exposures."""
    state.observed[: state.cycle] = _LEVEL_PRIOR
    state.expected[: state.cycle] = _LEVEL_PRIOR
    state.group[0, : state.cycle] = 0
    for cell in range(state.cells):
        _add_cell(state, 0, 0, cell)
    for phase in range(state.cycle):
        level = min(max(state.observed[phase] / state.expected[phase], 1 / _LEVEL_RANGE), _LEVEL_RANGE)
        state.level[phase] = level
        for cell in range(state.cells):
            state.cell_exposure[phase, cell] *= level


@kernel
def _split(state: Record, cell: int, group: int, new_group: int, drawing: bool) -> bool:
    """Perhaps move a group's busy phases to a new one, and say whether that left some in each."""
    groups = state.group[cell, : state.cycle]
    members = 0
    for phase in range(state.cycle):
        members += groups[phase] == group
    if members < 2:
        return False
    split = _choose_split(state, cell, group, _FIRST_ODDS if new_group == 1 else _LATER_ODDS, drawing)
    if split < 0:
        return False
    pattern = split // len(_QUIET) % state.patterns
    _set_window(state, cell, group, _RADII[split // len(_QUIET) // state.patterns])
    _fold(state, state.period[pattern])
    _label_phases(state, pattern, split % len(_QUIET), drawing)
    moved = 0
    for phase in range(state.cycle):
        moved += groups[phase] == group and state.busy[phase % state.period[pattern]] > 0
    if not 0 < moved < members:
        return False
    for phase in range(state.cycle):
        if groups[phase] == group and state.busy[phase % state.period[pattern]] > 0:
            groups[phase] = new_group
    return True


@kernel
def _choose_split(state: Record, cell: int, group: int, prior_odds: float, drawing: bool) -> int:
    """A place in `odds`, by its posterior probability, or -1 to leave the group whole."""
    odds = state.odds[: state.patterns * _SPLIT]
    at = 0
    greatest = 0.0
    for radius in _RADII:
        _set_window(state, cell, group, radius)
        for pattern in range(state.patterns):
            _fold(state, state.period[pattern])
            for contrast in range(len(_QUIET)):
                odds[at] = _forward(state, pattern, contrast)
                greatest = max(greatest, odds[at])
                at += 1
    whole = total = math.exp(-greatest) / prior_odds
    likeliest = 0
    for at in range(len(odds)):
        odds[at] = math.exp(odds[at] - greatest) * state.pattern_prior[at // len(_QUIET) % state.patterns]
        total += odds[at]
        likeliest = at if odds[at] > odds[likeliest] else likeliest
    _note_support(state, total)
    left = _share_drawn(state, drawing) * total - whole
    if left < 0:
        return -1
    for at in range(len(odds) if drawing else 0):
        left -= odds[at]
        if left < 0:
            return at
    return likeliest


@kernel
def _note_support(state: Record, total: float) -> None:
    for pattern in range(state.patterns):
        odds = 0.0
        for window in range(len(_RADII)):
            for contrast in range(len(_QUIET)):
                odds += state.odds[(window * state.patterns + pattern) * len(_QUIET) + contrast]
        state.support[pattern] = max(state.support[pattern], odds / total)


@kernel
def _set_window(state: Record, cell: int, group: int, radius: int) -> None:
    state.observed[: state.cycle] = 0.0
    state.expected[: state.cycle] = 0.0
    for near in range(cell - radius, cell + radius + 1):
        if state.loop or 0 <= near < state.cells:
            _add_cell(state, cell, group, near % state.cells)


@kernel
def _add_cell(state: Record, cell: int, group: int, near: int) -> None:
    """Add what the phases of one cell's group found in another cell, and what they would have if alike."""
    groups = state.group[cell]
    count = exposure = 0.0
    for phase in range(state.cycle):
        count += (groups[phase] == group) * state.cell_count[phase, near]
        exposure += (groups[phase] == group) * state.cell_exposure[phase, near]
    if count > 0 and exposure > 0:
        rate = count / exposure / state.weight
        for phase in range(state.cycle):
            if groups[phase] == group:
                state.observed[phase] += state.cell_count[phase, near] / state.weight
                state.expected[phase] += state.cell_exposure[phase, near] * rate


@kernel
def _fold(state: Record, period: int) -> None:
    state.period_observed[:period] = 0.0
    state.period_expected[:period] = 0.0
    for first in range(0, state.cycle, period):
        for phase in range(period):
            state.period_observed[phase] += state.observed[first + phase]
            state.period_expected[phase] += state.expected[first + phase]


@kernel
def _forward(state: Record, pattern: int, contrast: int) -> float:
    """The log of the split's likelihood over that of no split. `busy` is left filtered."""
    quiet, busy = _QUIET[contrast], _BUSY[contrast]
    log_quiet, log_busy = math.log(quiet), math.log(busy)
    stickiness = state.stickiness[pattern]
    usual = chance = _share_busy(contrast)
    log_ratio = 0.0
    ratio = 1.0
    for phase in range(state.period[pattern]):
        observed, expected = state.period_observed[phase], state.period_expected[phase]
        if_quiet = observed * log_quiet - expected * (quiet - 1)
        if_busy = observed * log_busy - expected * (busy - 1)
        if if_busy != if_quiet:
            lesser = math.exp(-min(abs(if_busy - if_quiet), 100.0))
            and_busy = chance * (1.0 if if_busy > if_quiet else lesser)
            either = and_busy + (1 - chance) * (lesser if if_busy > if_quiet else 1.0)
            chance = and_busy / either
            ratio *= either
        log_ratio += max(if_quiet, if_busy)
        if ratio < 1e-200:
            log_ratio += math.log(ratio)
            ratio = 1.0
        state.busy[phase] = chance
        chance = stickiness * chance + (1 - stickiness) * usual
    return log_ratio + math.log(ratio)


@kernel
def _label_phases(state: Record, pattern: int, contrast: int, drawing: bool) -> None:
    """Filter forward, and then draw backward whether each phase of the period is busy."""
    _forward(state, pattern, contrast)
    stickiness = state.stickiness[pattern]
    usual = _share_busy(contrast)
    last = state.period[pattern] - 1
    for phase in range(last, -1, -1):
        busy = state.busy[phase]
        quiet = 1 - busy
        if phase < last:
            next_busy = state.busy[phase + 1]
            afresh = (1 - stickiness) * (usual if next_busy else 1 - usual)
            busy *= afresh + stickiness * next_busy
            quiet *= afresh + stickiness * (1 - next_busy)
        chance = busy**_SHARPNESS / (busy**_SHARPNESS + quiet**_SHARPNESS)
        state.busy[phase] = _share_drawn(state, drawing) < chance


@kernel
def _share_busy(contrast: int) -> float:
    """The share of busy phases that would leave the group's rate as it is, within reason."""
    quiet, busy = _QUIET[contrast], _BUSY[contrast]
    return min(max((1 - quiet) / (busy - quiet), 0.1), 0.5)


@kernel
def _share_drawn(state: Record, drawing: bool) -> float:
    return uniform(state) if drawing else 0.5
