"""Two shifts share one jeep with the workshop, and it breaks down. Run it with `python shared_vehicle.py`.

The clock is in hours. Carcasses lie for some hours, and the busy place moves between day and night.
"""

import numpy as np
import polars as pl
import simpy

import fppb_stream as fppb

SHIFT = 12
SPEED = 10  # km an hour
HOURS_TO_A_BREAKDOWN = 40  # of driving, on average


def simulate(days=365, seed=1, out=None):
    rng = np.random.default_rng(seed)
    env = simpy.Environment()
    garage = simpy.Resource(env, capacity=1)
    patrol = fppb.Patrol(
        env,
        detection="exp(-length/25)",
        start=0,
        end=100,
        unit="km",
        free_start=True,
        every=SHIFT,  # a round is a shift, whether or not a sweep is made in it
        cycle=2,
        seed=seed,
        out=out,
    )

    def collisions():
        while True:
            yield env.timeout(rng.exponential(1.5))
            night = env.now % 24 >= SHIFT
            patrol.emit(rng.normal(70 if night else 25, 5), lifetime=rng.exponential(8))

    def crew():
        """Late in its shift it waits up to an hour for the jeep, and sweeps unless that breaks down."""
        yield env.timeout(SHIFT - 4)
        with garage.request() as jeep:
            yield jeep | env.timeout(1)
            if not jeep.triggered:
                return
            sweep = patrol.sweep(speed=SPEED)
            yield sweep | env.timeout(rng.exponential(HOURS_TO_A_BREAKDOWN))
            if sweep.is_alive:
                sweep.interrupt()
                yield env.timeout(rng.uniform(4, 30))  # the repair

    def shifts():
        while True:
            env.process(crew())
            yield env.timeout(SHIFT)

    def errands():
        while True:
            yield env.timeout(rng.exponential(48))
            with garage.request() as jeep:
                yield jeep
                yield env.timeout(rng.uniform(1, 6))

    for process in (collisions, shifts, errands):
        env.process(process())
    env.run(until=24 * days)
    return patrol.close()


def by_shift(study):
    shift = pl.when(pl.col("round") % 2 == 1).then(pl.lit("day")).otherwise(pl.lit("night"))
    return (
        study.rounds.group_by(shift=shift)
        .agg(
            sweeps=pl.len(),
            aborted=pl.col("planned_length").count(),
            found=pl.sum("detected"),
            usual_start=pl.median("start"),
        )
        .sort("shift")
        .collect()
    )


if __name__ == "__main__":
    study = simulate()
    print(by_shift(study))
    print(f"For charts: fppb report {study.path}")
