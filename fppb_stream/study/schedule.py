"""The replications that a folder still lacks, shared out as tasks."""

from collections.abc import Container

from fppb_stream.store.parts import stem_of
from fppb_stream.store.writer import Stored
from fppb_stream.study.prepare import PreparedStudy
from fppb_stream.study.tasks import Run, Task

_CURVES_IN_A_PART = 2_000


def schedule(
    prepared: PreparedStudy, replications: int, logged: Container[int], stored: Stored, workers: int
) -> list[Task]:
    """A logged replication is a task of its own. Those come first, the longest in front."""
    tasks: list[Task] = []
    plain: list[tuple[Run, float]] = []
    for variant, cost in zip(prepared.variants, prepared.costs, strict=True):
        for replication in range(1, replications + 1):
            to_log = replication in logged and stem_of(variant.number, replication) not in stored.logged
            to_summarise = (variant.label, replication) not in stored.summarised
            streamed = prepared.engine == "stream" or (prepared.engine == "auto" and to_log)
            run, seconds = Run(variant, replication, streamed), cost.stream if streamed else cost.batch
            if to_log:
                tasks.append(Task([run], seconds, logged=True, summarised=to_summarise))
            elif to_summarise:
                plain.append((run, seconds))

    tasks.sort(key=lambda task: -task.seconds)
    # Short, so a crash loses little and no worker idles at the end; but not so many that files pile up.
    total = sum(seconds for _, seconds in plain)
    target = min(max(total / (16 * workers), 0.02), max(0.5, total / 300))
    if prepared.code.digests:  # the user's code may be far slower than the guess
        target = min(target, total / max(16 * workers, 64))
    runs, spent = list[Run](), 0.0
    for run, seconds in plain:
        runs.append(run)
        spent += seconds
        if (
            spent >= target
            or len(runs) * len(run.variant.policies) >= _CURVES_IN_A_PART
            or run is plain[-1][0]
        ):
            tasks.append(Task(runs, spent))
            runs, spent = [], 0.0
    return tasks
