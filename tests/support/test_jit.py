import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path
from types import SimpleNamespace

import numba
import numpy as np
import pytest
from helpers import FPPB, ROOT
from packaging.requirements import Requirement

from fppb_stream.agent.planner import Planner
from fppb_stream.model.detection import Detection
from fppb_stream.model.line import Line
from fppb_stream.model.seeds import Seeds
from fppb_stream.policies.base import Problem
from fppb_stream.policies.registry import PolicySpec
from fppb_stream.support.cache import cache_folder
from fppb_stream.support.compiler import dispatcher
from fppb_stream.support.jit import interpreted, kernel


def test_workers_load_compiled_code_when_the_package_cannot_be_written_to():
    shutil.copytree(ROOT / "fppb_stream", "fppb_stream", ignore=shutil.ignore_patterns("__pycache__"))
    for folder in [path for path in [Path("fppb_stream"), *Path("fppb_stream").rglob("*")] if path.is_dir()]:
        (folder / "__pycache__").touch()  # a file in the way stops even root, as permissions would not
    home = str(Path("home").absolute())
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    environment |= {"HOME": home, "XDG_CACHE_HOME": home, "NUMBA_DEBUG_CACHE": "1", "PYTHONUNBUFFERED": "1"}
    command = [*FPPB, "run", ROOT / "scenarios/paper-1.toml", "--policy", "fixed", "--rounds", "10"]
    command += ["--replications", "2", "--detail", "2", "--overwrite", "--jobs"]
    both = {"env": environment, "text": True, "stderr": subprocess.STDOUT}
    first, second = (subprocess.check_output([*command, jobs], **both) for jobs in "12")
    assert "data saved" in first and "data saved" not in second and "data loaded" in second


def test_a_damaged_cache_mends_itself():
    environment = os.environ | {"NUMBA_CACHE_DIR": "cache", "NUMBA_DEBUG_CACHE": "1"}
    command = [
        sys.executable,
        "-c",
        "from fppb_stream.model.random import *; print(hash_uniform(np.uint64(1)))",
    ]

    def call():
        return subprocess.check_output(command, env=environment, text=True)

    number = call().split()[-1]
    for pattern in ("*.nbi", "*.nbc"):
        for path in Path("cache").rglob(pattern):
            path.write_bytes(path.read_bytes()[:40])
        mending = call()
        assert "data saved" in mending and mending.split()[-1] == number
    assert "data saved" not in call()


def test_no_cache_is_put_where_windows_would_find_its_paths_too_long(monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", "deep/" * 30)
    assert "deep" in cache_folder("probe").parts
    monkeypatch.setattr("fppb_stream.support.cache.sys", SimpleNamespace(platform="win32"))
    assert "deep" not in cache_folder("probe").parts


@pytest.mark.parametrize(
    "policy", ["thompson", "thompson:half_life=9", "cif-ucb:lipschitz=9,max_rate=9", "elimination"]
)
def test_a_policy_chooses_alike_whether_or_not_it_is_compiled(policy):
    def choices():
        problem = Problem(Line(), Detection("exp(-2*f)", Line()), rounds=100)
        planner = Planner(PolicySpec.of(policy).prototype(problem), problem, Seeds(0, 1))
        rng = np.random.default_rng(0)
        for sweep in range(1, 30):
            yield (endpoint := planner.ask())
            planner.tell(sweep, endpoint, np.sort(rng.random(rng.poisson(8)) * endpoint))

    with interpreted():
        slowly = list(choices())
    assert slowly == list(choices())


def test_numba_is_bounded_to_the_versions_whose_private_parts_are_known():
    """Before raising the bound, see that this file's tests pass with the new version."""
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    (versions,) = (Requirement(text).specifier for text in declared if text.startswith("numba"))
    assert numba.__version__ in versions
    assert "99" not in versions


@kernel
def _doubled(number):
    return 2 * number


@kernel
def _quadrupled(number):
    return _doubled(_doubled(number))


@kernel
def _allocating(size):
    return np.zeros(size).sum()


def test_one_kernel_can_call_another():
    assert _quadrupled(3) == 12


def test_kernels_do_without_reference_counts():
    """Only a function that counts them can allocate."""
    assert numba.njit(_allocating.__wrapped__)(3) == 0
    with pytest.raises(numba.TypingError):
        _allocating(3)


def test_a_kernel_is_cached_in_the_folder_named_after_the_source():
    assert "kernels-" in dispatcher(_doubled.__wrapped__).stats.cache_path
