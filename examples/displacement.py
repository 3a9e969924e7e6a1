"""Smugglers who move away from where they have seen the patrol. Run it with `python displacement.py`."""

import numpy as np

import fppb_stream as fppb

CROSSINGS = np.array([10, 30, 50, 70, 90])  # km
APPEAL = np.array([1, 8, 1, 3, 1])
MEMORY = 0.9  # the share of their fear of a crossing that lasts from one round to the next


def smugglers(env, rng, emit, patrol, wariness):
    """Five cross a round. Because it takes `patrol`, this process runs beside each policy's searchers."""
    fear = np.zeros(len(CROSSINGS))

    def watch():
        yield env.timeout(0.5)
        while True:
            fear[:] *= MEMORY
            for start, end in patrol.stretches:
                fear[(start <= CROSSINGS) & (end >= CROSSINGS)] += 1 - MEMORY
            yield env.timeout(1)

    def hear_of_arrests():
        while True:
            km = yield patrol.found
            fear[np.abs(CROSSINGS - km).argmin()] += 0.01

    env.process(watch())
    env.process(hear_of_arrests())
    while True:
        yield env.timeout(rng.exponential(0.2))
        liking = APPEAL * np.exp(-wariness * fear)
        emit(rng.choice(CROSSINGS, p=liking / liking.sum()) + rng.uniform(-2, 2))


class RandomCheckpoints(fppb.Policy):
    """It cannot be foreseen, and learns nothing."""

    def choose(self):
        middle = self.rng.choice(CROSSINGS) / 100
        return [(middle - 0.02, middle + 0.02)]

    def learn(self, report):
        pass


scenario = fppb.Scenario(
    {
        "name": "displacement",
        "rounds": 365,
        "replications": 10,
        "line": {"start": 0, "end": 100, "unit": "km"},
        "events": {"process": smugglers},
        "searcher": {"detection": "exp(-length/25)", "free_start": True},
        "policies": ["thompson", "thompson:half_life=10", RandomCheckpoints],
        "vary": {"parameters.wariness": [0, 4]},
    }
)

if __name__ == "__main__":
    study = fppb.run(scenario)
    print(study.summary().select("variant", "policy", "detected"))
    print(f"For charts: fppb report {study.path}")
