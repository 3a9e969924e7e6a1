"""Files that appear whole or not at all, and a lock that keeps a folder to one writer."""

import errno
import os
import shutil
import stat
import tempfile
import uuid
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from fppb_stream.support.errors import InputError
from fppb_stream.support.paths import is_litter, when_free

LOCK = ".lock"
DRAFT = ".draft"
_MOST_LINKS = 40


def sync(path: Path) -> None:
    """Force a file's bytes, or a folder's list of names, to the disk."""
    is_folder = path.is_dir()
    try:
        descriptor = os.open(path, os.O_RDONLY if is_folder else os.O_RDWR)
        try:
            sync_descriptor(descriptor)
        finally:
            os.close(descriptor)
    except OSError as error:
        # Windows and many network file systems cannot open or sync a folder. A failing disk still counts.
        if not is_folder or error.errno in (errno.EIO, errno.ENOSPC):
            raise


def sync_descriptor(descriptor: int) -> None:
    os.fsync(descriptor)
    if os.name == "posix":
        import fcntl

        if full := getattr(fcntl, "F_FULLFSYNC", None):  # on macOS, fsync stops at the drive's cache
            with suppress(OSError):  # not every file system there offers it
                fcntl.fcntl(descriptor, full)


@contextmanager
def replacing(path: Path, draft_name: str | None = None) -> Iterator[Path]:
    """Gives a draft to write, which then takes the place of `path`, and its mode, in one durable step."""
    path = Path(os.path.realpath(path))
    draft = path.with_name(draft_name or f".{path.name}{DRAFT}")
    old = path.stat() if path.exists() else None
    try:
        draft.unlink(missing_ok=True)
        draft.touch(0o600 if old else 0o666, exist_ok=False)  # what was private is never on show
        yield draft
        sync(draft)
        if old:
            _inherit(draft, old)
        when_free(lambda: draft.replace(path))
    finally:
        with suppress(OSError):
            draft.unlink()
    sync(path.parent)


def _inherit(draft: Path, old: os.stat_result) -> None:
    """As far as the file system and the user's rights allow."""
    if hasattr(os, "chown"):
        with suppress(OSError):
            os.chown(draft, -1, old.st_gid)
            os.chown(draft, old.st_uid, -1)
    with suppress(OSError):
        draft.chmod(stat.S_IMODE(old.st_mode))


@contextmanager
def user_file(path: Path) -> Iterator[Path]:
    """As `replacing`, for a file that the user named. Only a regular file is ever replaced."""
    try:
        if (descriptor := _descriptor_named(path)) is not None:
            with _copied_to(descriptor) as draft:
                yield draft
        elif path.is_dir() or not Path(os.path.realpath(path)).parent.is_dir():
            why = "it is a folder" if path.is_dir() else "there is no such folder"
            raise InputError(f"{path} cannot be written: {why}")
        elif path.exists() and not path.is_file():
            yield path
        else:
            with replacing(path, f".{uuid.uuid4().hex[:12]}{DRAFT}") as draft:
                yield draft
    except OSError as error:
        if error.errno not in (errno.EACCES, errno.EPERM, errno.EROFS, errno.EBADF, errno.ELOOP):
            raise
        raise InputError(f"{path} cannot be written: {error.strerror}") from None


def _descriptor_named(path: Path) -> int | None:
    """The number behind a name such as /dev/stdout. Opening it by name would undo the shell's `>>`."""
    listings = {os.path.realpath(name) for name in ("/dev/fd", "/proc/self/fd")}
    for _ in range(_MOST_LINKS):
        if path.name.isdecimal() and os.path.realpath(path.parent) in listings:
            return int(path.name)
        if not path.is_symlink():
            return None
        path = path.parent / path.readlink()
    raise OSError(errno.ELOOP, os.strerror(errno.ELOOP))


@contextmanager
def _copied_to(descriptor: int) -> Iterator[Path]:
    with open(descriptor, "wb", closefd=False) as stream, tempfile.TemporaryDirectory() as folder:
        yield (draft := Path(folder, DRAFT))
        with draft.open("rb") as content:
            shutil.copyfileobj(content, stream)


def checksum_of(content: bytes) -> str:
    return f"{zlib.crc32(content):08x}"


def write_whole(path: Path, content: bytes) -> None:
    with replacing(path) as draft:
        draft.write_bytes(content)


def lock_folder(folder: Path, flag: str) -> FileLock:
    """Make the folder that a flag names, and take its lock, which is freed however its holder dies."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = FileLock(folder / LOCK, thread_local=False)
        lock.acquire(blocking=False)
    except Timeout:
        raise InputError(
            f"{folder} is in use by another run or agent; wait for that to end, or choose another folder"
        ) from None
    except (PermissionError, NotADirectoryError, FileNotFoundError) as error:
        raise InputError(f"{folder} cannot be written to: {error.strerror}; choose another {flag}") from None
    return lock


def is_vacant(folder: Path) -> bool:
    """Whether a folder is absent, or holds at most what a start that was cut short leaves behind."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file; name a folder")
    return not folder.exists() or all(
        path.name in (LOCK, f".manifest.json{DRAFT}") or is_litter(path) for path in folder.iterdir()
    )
