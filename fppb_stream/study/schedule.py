"""The replications that a folder still lacks, shared out as tasks.

A long replication is cut into one task for each policy, so that no core waits for it, and put together again.
Each policy meets the same events whatever the others do. A piece keeps each block of its rows in a file of
its own, so the joined parts are those that the whole task would have written.
"""

import shutil
from collections import defaultdict
from collections.abc import Callable, Container, Iterator
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path

from fppb_stream.store.parts import list_parts, read_part, stem_of
from fppb_stream.store.writer import Stored
from fppb_stream.study.prepare import PreparedStudy
from fppb_stream.study.tasks import Piece, Run, Task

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
        tasks += _split(task) if divisible and task.seconds > too_long else [task]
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
                streamed |= variant.reactive
                seconds = cost.stream if streamed else cost.batch
                yield Task([Run(variant, replication, streamed)], seconds, to_log, to_summarise)


def _grouped(singles: list[Task], target: float) -> Iterator[Task]:
    """No task spans a replication that is another's, as parts are read in the order of their first."""
    runs: list[Run] = []
    spent = 0.0
    for single, following in zip_longest(singles, singles[1:]):
        runs += single.runs
        spent += single.seconds
        full = spent >= target or len(runs) * len(runs[-1].variant.policies) >= _CURVES_IN_A_PART
        if full or following is None or _is_gap(runs[-1], following.runs[0]):
            yield Task(runs, spent)
            runs = []
            spent = 0.0


def _is_gap(last: Run, following: Run) -> bool:
    return following.variant is last.variant and following.replication > last.replication + 1


def _split(task: Task) -> list[Task]:
    (run,) = task.runs
    policies = run.variant.policies
    return [
        replace(
            task,
            runs=[run._replace(variant=replace(run.variant, policies={label: spec}))],
            seconds=task.seconds / len(policies),
            piece=Piece(number, len(policies)),
        )
        for number, (label, spec) in enumerate(policies.items())
    ]


class PieceJoiner:
    def __init__(self, staging: Callable[[str], Path]):
        self._staging = staging
        self._arrived: defaultdict[str, dict[int, Path]] = defaultdict(dict)

    def whole(self, task: Task, staged: Path) -> Path | None:
        """The folder to publish now that this task is done, or None while other pieces are to come."""
        if task.piece is None:
            return staged
        arrived = self._arrived[task.stem]
        arrived[task.piece.number] = staged
        if len(arrived) < task.piece.of:
            return None
        pieces = [arrived[number] for number in sorted(arrived)]
        joined = self._staging(task.stem)
        for table, writer in replace(task, piece=None).writers(joined).items():
            for block in zip_longest(*(list_parts(piece / table) for piece in pieces)):
                for part in filter(None, block):
                    for batch in read_part(part):
                        writer.write(batch)
            writer.flush()
        for piece in pieces:
            shutil.rmtree(piece, ignore_errors=True)
        return joined
