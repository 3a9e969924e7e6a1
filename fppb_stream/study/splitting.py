"""A long replication cut into one task for each policy, so that no core waits for it, and put together again.

Each policy meets the same events whatever the others do. A piece keeps each block of its rows in a file of
its own, so the joined parts are those that the whole task would have written.
"""

import shutil
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path

from fppb_stream.store.parts import list_parts, read_part
from fppb_stream.study.tasks import Piece, Task


def split(task: Task) -> list[Task]:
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


class Joiner:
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
        pieces, joined = [arrived[number] for number in sorted(arrived)], self._staging(task.stem)
        for table, writer in replace(task, piece=None).writers(joined).items():
            for block in zip_longest(*(list_parts(piece / table) for piece in pieces)):
                for part in filter(None, block):
                    for batch in read_part(part):
                        writer.write(batch)
            writer.flush()
        for piece in pieces:
            shutil.rmtree(piece, ignore_errors=True)
        return joined
