import os
import shutil
import subprocess
from pathlib import Path

from helpers import FPPB, ROOT


def test_workers_load_compiled_code_when_the_package_cannot_be_written_to():
    shutil.copytree(ROOT / "fppb_stream", "fppb_stream", ignore=shutil.ignore_patterns("__pycache__"))
    for folder in [path for path in [Path("fppb_stream"), *Path("fppb_stream").rglob("*")] if path.is_dir()]:
        (folder / "__pycache__").touch()  # a file in the way stops even root, as permissions would not
    home = str(Path("home").absolute())
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    environment |= {"HOME": home, "XDG_CACHE_HOME": home, "NUMBA_DEBUG_CACHE": "1", "PYTHONUNBUFFERED": "1"}
    command = [*FPPB, "run", ROOT / "scenarios/paper-1.toml", "--policy", "fixed", "--rounds", "10"]
    command += ["--replications", "2", "--detail", "2", "--overwrite", "--jobs"]
    first, second = (subprocess.check_output([*command, jobs], env=environment, text=True) for jobs in "12")
    assert "data saved" in first and "data saved" not in second and "data loaded" in second
