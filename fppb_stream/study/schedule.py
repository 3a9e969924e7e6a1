"""The replications that a folder still lacks, shared out as tasks."""

from collections.abc import Container, Iterator
from itertools import zip_longest

from fppb_stream.store.parts import stem_of
from fppb_stream.store.writer import Stored
from fppb_stream.study.prepare import PreparedStudy
from fppb_stream.study.splitting import split
from fppb_stream.study.tasks import Run, Task

_CURVES_IN_A_PART = 2_000
_WORTH_SPLITTING = 2.0  # seconds


def schedule(
    prepared: PreparedStudy, replications: int, logged: Container[int], stored: Stored, workers: int
) -> list[Task]:
    """A logged replication is a task of its own. Those take longest, and so come first."""
    singles = list(_lacking(prepared, replications, logged, stored))
    plain = [task for task in singles if not task.logged]
    # Short, so a crash loses little and no worker idles at the end; but not so many that files pile up.
    total = sum(task.seconds for task in plain)
    target = min(max(total / (16 * workers), 0.02), max(0.5, total / 300))
    if prepared.code.digests:  # the user's code may be far slower than the guess
        target = min(target, total / max(16 * workers, 64))
    first = sorted((task for task in singles if task.logged), key=lambda task: -task.seconds)
    # Half a worker's share, since the guesses are rough.
    too_long = max(sum(task.seconds for task in singles) / (2 * workers), _WORTH_SPLITTING)
    tasks = []
    for task in (*first, *_grouped(plain, target)):
        divisible = workers > 1 and len(task.runs) == 1 and len(task.runs[0].variant.policies) > 1
        tasks += split(task) if divisible and task.seconds > too_long else [task]
    return tasks


def _lacking(
    prepared: PreparedStudy, replications: int, logged: Container[int], stored: Stored
) -> Iterator[Task]:
    for variant, cost in zip(prepared.variants, prepared.costs, strict=True):
        for replication in range(1, replications + 1):
            to_log = replication in logged and stem_of(variant.number, replication) not in stored.logged
            to_summarise = (variant.label, replication) not in stored.summarised
            if to_log or to_summarise:
                streamed = prepared.engine == "stream" or (prepared.engine == "auto" and to_log)
                seconds = cost.stream if streamed else cost.batch
                yield Task([Run(variant, replication, streamed)], seconds, to_log, to_summarise)


def _grouped(singles: list[Task], target: float) -> Iterator[Task]:
    """No task spans a replication that is another's, as parts are read in the order of their first."""
    runs, spent = list[Run](), 0.0
    for single, following in zip_longest(singles, singles[1:]):
        runs += single.runs
        spent += single.seconds
        full = spent >= target or len(runs) * len(runs[-1].variant.policies) >= _CURVES_IN_A_PART
        if full or following is None or _is_gap(runs[-1], following.runs[0]):
            yield Task(runs, spent)
            runs, spent = [], 0.0


def _is_gap(last: Run, following: Run) -> bool:
    return following.variant is last.variant and following.replication > last.replication + 1
