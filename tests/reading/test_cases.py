"""The logs in cases/, through the command as a user would give it."""

import re
import shlex
import tomllib
from pathlib import Path

import pytest

FOLDER = Path(__file__).parent / "cases"
CASES = tomllib.loads((FOLDER / "cases.toml").read_text("utf-8"))["case"]


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["file"])
def test_a_log_gives_the_right_answer_or_says_why_not(case, cli):
    flags = [FOLDER / word if word.endswith(".csv") else word for word in shlex.split(case.get("flags", ""))]
    outcome = cli("advise", FOLDER / case["file"], *flags, "--detection", "exp(-1.5*f)", "--json")
    if "right" in case:
        advice = outcome.json
        assert [advice["log"]["events"], advice["rounds"], advice["endpoint"]] == pytest.approx(
            case["right"], abs=1e-3
        )
    elif "warns" in case:
        assert any(re.search(case["warns"], warning) for warning in outcome.json["warnings"])
    else:
        assert outcome.status == 2 and re.search(case["stops"], outcome.err)
