"""Where to keep what is slow to make and safe to lose."""

import os
import sys
import tempfile
from pathlib import Path

import platformdirs

PACKAGE = Path(__file__).parent.parent
_LONGEST_ON_WINDOWS = 120  # Numba adds up to 140 characters, and Windows allows 260


def cache_folder(name: str) -> Path | None:
    """A folder of this name in the first home that can be written to, if there is one."""
    homes = os.environ.get("NUMBA_CACHE_DIR"), PACKAGE / "__pycache__", platformdirs.user_cache_dir("fppb")
    for folder in (Path(home).absolute() / name for home in homes if home):
        if sys.platform == "win32" and len(str(folder)) > _LONGEST_ON_WINDOWS:
            continue
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None
