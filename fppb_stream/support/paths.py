"""Where file systems differ: letter case, stray hidden files, and files that a reader holds open."""

import os
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TypeVar

T = TypeVar("T")
WINDOWS = os.name == "nt"
_PAUSES = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0, 2.0)


def from_home(path: str | Path) -> Path:
    """With a leading ~ as a home folder. One that is nobody's, as in ~notes.csv, is part of the name."""
    try:
        return Path(path).expanduser()
    except RuntimeError:
        return Path(path)


def is_one_of(path: Path, others: Iterable[object]) -> bool:
    """Whether it is one of these under any name: by a link, or in other letter case where that is ignored."""
    return path.exists() and any(
        isinstance(other, Path) and other.exists() and path.samefile(other) for other in others
    )


def is_litter(path: Path) -> bool:
    """Whether a file manager left it there."""
    return path.name.startswith("._") or path.name.lower() in (".ds_store", "thumbs.db", "desktop.ini")


def when_free(action: Callable[[], T]) -> T:
    """Windows refuses to rename or delete a file while a reader or a virus scanner has it open, so wait."""
    for pause in _PAUSES if WINDOWS else ():
        try:
            return action()
        except PermissionError:
            time.sleep(pause)
    return action()
