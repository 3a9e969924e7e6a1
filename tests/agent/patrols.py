"""Agents of every kind, and a field team for them."""

import random

ROAD = {"detection": "exp(-f)", "start": 0, "end": 120}
KINDS = [
    {},
    {"policy": "thompson:half_life=3"},
    {"policy": "elimination"},
    {"policy": "cif-ucb:horizon=50,lipschitz=20,max_rate=20,confidence=0.01"},
    {"mean_lifetime": 2},
    {"detection": "unknown"},
    {"detection": "unknown", "searchers": 2, "mean_lifetime": 2, "policy": "fixed"},
    {"searchers": 3, "policy": "thompson:half_life=3"},
    {"searchers": 2, "loop": True},
    {"cycle": 3, "free_start": True},
    {"searchers": 3, "policy": "fixed:stretches=[[10,30],[30,70]]"},
]


def along(start, end, share):
    """A place on a stretch of the road, which may cross the join of a loop."""
    place = start + share * (end - start + 120 * (end < start))
    return min(place - 120, end) if place > 120 and end < start else min(place, max(end, 120 * (end < start)))


def finds(sweep):
    rng = random.Random(sweep.id)
    return [along(sweep.start, sweep.endpoint, rng.random() ** 2) for _ in range(rng.randrange(5))]


def patrol(agent, sweeps):
    """Gives the sweeps, with all their attributes."""
    made = []
    for _ in range(sweeps):
        sweep = agent.ask()
        assert agent.tell(sweep.id, finds(sweep))
        made.append(repr(sweep))
    return made
