"""From a path to the tables in it. Kinds of file are told apart by their content, and never by their names.

The libraries for a kind are imported only when one is met.
"""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import IO, Any, NamedTuple

import polars as pl

from fppb_stream.reading.formats.columns import WantedColumns
from fppb_stream.reading.formats.text_files import text_table
from fppb_stream.reading.formats.typed import arrow_table
from fppb_stream.reading.history import Audit
from fppb_stream.reading.table import LogFile, Table, unreadable
from fppb_stream.support import limits
from fppb_stream.support.errors import InputError

_COMPRESSED: dict[bytes, Any] = {
    b"\x1f\x8b": gzip,
    rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2,
    b"\xfd7zXZ": lzma,
}
"""These and the next are patterns for a file's first bytes, which no heading of a text file may match."""
_BINARY = {
    rb"PAR1([^\t\n\r -\xff]|\Z)": "parquet",
    b"ARROW1\0": "arrow",
    b"\xff\xff\xff\xff": "arrows",
    b"\xd0\xcf\x11\xe0": "workbook",
}
_LOG_SUFFIXES = {".csv", ".tsv", ".jsonl", ".ndjson", ".parquet", ".arrow", ".xlsx", ".gz"}
_WORKBOOK_MEMBERS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_PEEK = 16 << 20  # what an encoding is told by
_BROKEN = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, NotImplementedError)


class Content(NamedTuple):
    name: str
    form: str
    """`text`, `workbook`, `parquet`, `arrow` or `arrows`."""
    stream: "io.BufferedReader[Any]"


class _SizeLimited(io.RawIOBase):
    def __init__(self, source: IO[bytes], name: str, allowance: int):
        self._source = source
        self._name = name
        self._allowance = allowance
        self._left = allowance

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._source.read(len(buffer))
        self._left -= len(data)
        if self._left < 0:
            raise _too_large(self._name, self._allowance)
        buffer[: len(data)] = data
        return len(data)


def _too_large(name: str, allowance: int) -> InputError:
    return InputError(
        f"{name} unpacks to more than the limit of {allowance:,} bytes; if it is sound, unpack it first"
    )


@contextmanager
def contents(path: Path) -> Iterator[Iterator[Content]]:
    try:
        with io.BufferedReader(io.FileIO(path), _PEEK) as file:
            allowance = max(limits.UNPACKED_BYTES, limits.UNPACKED_RATIO * path.stat().st_size)
            yield _unpack(path.name, file, allowance, depth=0)
    except FileNotFoundError:
        raise InputError(f"there is no file {path}") from None
    except _BROKEN as error:
        raise InputError(f"{path} cannot be read: {error}") from None


def _unpack(name: str, stream: "io.BufferedReader[Any]", allowance: int, depth: int) -> Iterator[Content]:
    def inner(name: str, source: IO[bytes]) -> Iterator[Content]:
        if depth > 2:
            raise InputError(f"{name} is an archive within archives; unpack it first")
        limited = io.BufferedReader(_SizeLimited(source, name, allowance), _PEEK)
        return _unpack(name, limited, allowance, depth + 1)

    start = stream.peek(10)
    if module := next((module for magic, module in _COMPRESSED.items() if re.match(magic, start)), None):
        yield from inner(name, module.open(stream))
    elif start.startswith(b"PK\x03\x04"):
        packed = io.BytesIO(stream.read())
        archive = zipfile.ZipFile(packed)
        if sum(member.file_size for member in archive.infolist()) > allowance:
            raise _too_large(name, allowance)
        if _WORKBOOK_MEMBERS & set(archive.namelist()):
            packed.seek(0)
            yield Content(name, "workbook", io.BufferedReader(packed))
            return
        for member in _logs_in(name, archive):
            yield from inner(f"{name}/{member.filename}", archive.open(member))
    else:
        form = next((form for magic, form in _BINARY.items() if re.match(magic, start)), "text")
        yield Content(name, form, stream)


def _logs_in(name: str, archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    paths = {member: PurePosixPath(member.filename) for member in archive.infolist() if not member.is_dir()}
    files = [member for member, path in paths.items() if not path.name.startswith(".")]
    logs = [member for member in files if paths[member].suffix.lower() in _LOG_SUFFIXES] or files
    if not logs or any(member.flag_bits & 1 for member in logs):
        raise InputError(f"{name} is an archive that is empty or needs a password; unpack it first")
    return logs


def load_files(
    path: Path, wanted: WantedColumns, audit: Audit, read: Callable[[Table], LogFile]
) -> list[LogFile]:
    """An archive may hold several. Each is given to `read` while it is open."""
    with contents(path) as found:
        return [_load(content, wanted, audit, read) for content in found]


def _load(content: Content, wanted: WantedColumns, audit: Audit, read: Callable[[Table], LogFile]) -> LogFile:
    name, form, stream = content
    try:
        if form == "workbook":
            from fppb_stream.reading.formats.workbooks import workbook_table

            return read(workbook_table(name, stream.read(), wanted, audit))
        if wanted.of_sweeps and wanted.sheet:
            raise InputError(
                f"--sweeps-sheet names a sheet, and {name} is no workbook; use --sweeps FILE alone"
            )
        if form == "text":
            with text_table(name, stream, wanted, audit) as table:
                return read(table)
        audit.note(f"read {name} as {'Parquet' if form == 'parquet' else 'Arrow'}")
        return read(arrow_table(name, form, stream.read()))
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        raise unreadable(name, error) from None
