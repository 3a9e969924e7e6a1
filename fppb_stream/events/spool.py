"""One replication's blocks, drawn once and gone through again, as the best plan in hindsight needs."""

import pickle
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice
from typing import IO

from fppb_stream.events.block import Block

EVENTS_IN_MEMORY = 1_500_000
EVENTS_ON_DISK = 30_000_000


class Spool:
    """The first blocks are kept in memory and the next in a temporary file. Any others are drawn again."""

    def __init__(self, draw: Callable[[], Iterator[Block]]):
        self._draw = draw
        self._held: list[Block] = []
        self._file: IO[bytes] | None = None
        self._filed = 0
        self._whole = False

    def __iter__(self) -> Iterator[Block]:
        """Each pass must end before the next begins."""
        if not self._held:
            yield from self._first_pass()
            return
        yield from self._held
        if self._file is not None:
            self._file.seek(0)
            yield from (pickle.load(self._file) for _ in range(self._filed))
        if not self._whole:
            yield from islice(self._draw(), len(self._held) + self._filed, None)

    def close(self) -> None:
        if self._file is not None:
            with suppress(OSError):
                self._file.close()

    def _first_pass(self) -> Iterator[Block]:
        size = 0
        self._whole = True
        for block in self._draw():
            size += len(block.positions) + block.size
            if size <= EVENTS_IN_MEMORY or not self._held:
                self._held.append(block)
            else:
                self._whole = self._whole and size <= EVENTS_ON_DISK and self._write(block)
            yield block

    def _write(self, block: Block) -> bool:
        """Whether there was room. The file has no name, so nothing else can change it."""
        try:
            self._file = self._file or tempfile.TemporaryFile()  # noqa: SIM115
            pickle.dump(block, self._file, pickle.HIGHEST_PROTOCOL)
            self._file.flush()
        except OSError:
            self.close()
            self._file = None
            self._filed = 0
            return False
        self._filed += 1
        return True
