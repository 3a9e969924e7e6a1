"""A live agent's older results: numbered pairs of parts, each with its checksum in its name."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
import polars as pl
import pyarrow as pa

from fppb_stream.store.atomic import checksum_of, write_whole
from fppb_stream.store.journal import damaged
from fppb_stream.store.parts import EMPTY_PART, encode

TABLES = ("rounds", "detections")


class Archive:
    def __init__(self, folder: Path, format: int):
        self._folder, self._format = folder, format
        self._spans: list[tuple[int, int]] = []
        """The lowest and the highest sweep in each part."""

    def __len__(self) -> int:
        return len(self._spans)

    def load(self, parts: int) -> Iterator[tuple[pl.DataFrame, pl.DataFrame]]:
        self._spans = []
        listed = {table: self._listing(table) for table in TABLES}
        for number in range(1, parts + 1):
            rounds, detections = (self._read(table, number, listed[table]) for table in TABLES)
            self._note(rounds["round"].to_numpy())
            yield rounds, detections

    def leftovers(self, told_since: set[int]) -> list[Path]:
        """The parts of a move from the journal that was cut short. The journal still holds all their rows."""
        found = []
        for table in TABLES:
            listing = self._listing(table)
            for number in (number for number in listing if number > len(self)):
                if (
                    number > len(self) + 1
                    or not set(self._read(table, number, listing)["round"]) <= told_since
                ):
                    raise damaged(listing[number][0], "the journal does not account for it")
                found += listing[number]
        return found

    def find(self, sweep: int) -> tuple[float, np.ndarray] | None:
        """The endpoint and positions that were told for a sweep."""
        for number, (lowest, highest) in enumerate(self._spans, 1):
            if lowest <= sweep <= highest:
                rounds, found = (self._read(t, number, self._listing(t)).filter(round=sweep) for t in TABLES)
                if rounds.height:
                    return rounds["endpoint"][0], found["position"].to_numpy()
        return None

    def write_next(self, tables: Mapping[str, pa.RecordBatch]) -> None:
        """They count as the archive's only after `adopt`."""
        self.discard_next()
        for table in reversed(TABLES):
            content = encode(table, [tables[table]], self._format)
            write_whole(self._folder / table / f"{len(self) + 1:08}-{checksum_of(content)}.arrow", content)

    def discard_next(self) -> None:
        for table in TABLES:
            for path in (self._folder / table).glob(f"{len(self) + 1:08}-*.arrow"):
                path.unlink()

    def adopt(self, tables: Mapping[str, pa.RecordBatch]) -> None:
        self._note(tables["rounds"]["round"].to_numpy())

    def _note(self, sweeps: np.ndarray) -> None:
        self._spans.append((int(sweeps.min()), int(sweeps.max())))

    def _listing(self, table: str) -> dict[int, list[Path]]:
        listing: dict[int, list[Path]] = {}
        for path in (self._folder / table).glob("*.arrow"):
            if path.name[:8].isdigit():
                listing.setdefault(int(path.name[:8]), []).append(path)
            elif path.name != EMPTY_PART and not path.name.startswith("."):
                raise damaged(path, "the agent did not write it")
        return listing

    def _read(self, table: str, number: int, listing: dict[int, list[Path]]) -> pl.DataFrame:
        if len(paths := listing.get(number, [])) != 1:
            raise damaged(self._folder / table, f"part {number} is {'there twice' if paths else 'missing'}")
        content = paths[0].read_bytes()
        if not paths[0].stem.endswith(checksum_of(content)):
            raise damaged(paths[0], "its checksum is wrong")
        return pl.read_ipc(content)
