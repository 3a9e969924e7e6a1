"""The paper's theory as functions. docs/model.md says where these differ from its text, and why."""

import math

from fppb_stream.support.errors import InputError


def regret_bound(rounds: int, *, lipschitz: float, max_rate: float, min_detection: float) -> float:
    """The explicit upper bound on CIF-UCB's regret (with `confidence` 6), at its best number of levels.

    `lipschitz` and `max_rate` are as if the line were 1 long; `min_detection` is γ at the line's end.
    """
    if rounds < 1 or not (lipschitz > 0 and max_rate > 0 and 0 < min_detection <= 1):
        raise InputError("rounds, lipschitz and max_rate must be positive, and min_detection within (0, 1]")

    def at(levels: int) -> float:
        width = 2.0**-levels
        in_narrow_cells = 8 * (lipschitz * width) ** 2 * max(1, 1 / max_rate) + 5 * lipschitz * width
        in_wide_cells = (
            96 * lipschitz * max(max_rate, 1 / max_rate) * levels
            + 108 * max(1, max_rate) * (2.0**levels - 1)
            + 30 * max_rate / lipschitz * (4.0**levels - 1) / 3
        )
        return rounds * in_narrow_cells + math.log(rounds) / min_detection * in_wide_cells

    return min(at(levels) for levels in range(64))
