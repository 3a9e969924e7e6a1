"""Files that appear whole or not at all, and a lock that keeps a folder to one writer."""

import os
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from fppb_stream.support.errors import InputError

LOCK = ".lock"
DRAFT = ".draft"


def sync(path: Path) -> None:
    """Force a file's bytes, or a folder's list of names, to the disk."""
    if os.name == "nt" and path.is_dir():  # Windows cannot open a folder, and journals its renames itself
        return
    descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
    try:
        sync_descriptor(descriptor)
    finally:
        os.close(descriptor)


def sync_descriptor(descriptor: int) -> None:
    os.fsync(descriptor)
    if os.name == "posix":
        import fcntl

        if full := getattr(fcntl, "F_FULLFSYNC", None):  # on macOS, fsync stops at the drive's cache
            with suppress(OSError):  # not every file system there offers it
                fcntl.fcntl(descriptor, full)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Gives a draft to write, which then takes the place of `path` in one durable step."""
    draft = path.with_name(f".{path.name}{DRAFT}")
    try:
        yield draft
        sync(draft)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    sync(path.parent)


@contextmanager
def user_file(path: Path) -> Iterator[Path]:
    """As `replacing`, for a file that the user named, which may be a link, a pipe or a mistake."""
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(
            f"{path} cannot be written: {'it is a' if path.is_dir() else 'there is no such'} folder"
        )
    if path.exists() and not path.is_file():
        yield path
        return
    try:
        with replacing(path.resolve()) as draft:
            yield draft
    except PermissionError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}") from None


def checksum_of(content: bytes) -> str:
    return f"{zlib.crc32(content):08x}"


def write_whole(path: Path, content: bytes) -> None:
    with replacing(path) as draft:
        draft.write_bytes(content)


def lock_folder(folder: Path) -> FileLock:
    """Take the folder's lock, which the system gives back however its holder dies."""
    lock = FileLock(folder / LOCK, thread_local=False)
    try:
        lock.acquire(blocking=False)
    except Timeout:
        raise InputError(
            f"{folder} is in use by another run or agent; wait for that to end, or choose another folder"
        ) from None
    return lock


def is_vacant(folder: Path) -> bool:
    """Whether a folder is absent, or holds at most what a start that was cut short leaves behind."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file; name a folder")
    return not folder.exists() or all(
        path.name in (LOCK, f".manifest.json{DRAFT}") for path in folder.iterdir()
    )
