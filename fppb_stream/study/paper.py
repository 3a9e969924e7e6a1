"""The paper's experiments, run as studies and written up in one folder."""

from collections.abc import Callable
from pathlib import Path
from typing import Unpack

from fppb_stream.report.paper_page import Experiments, write_paper_page
from fppb_stream.report.printed import CONSTANTS, FIRST, PRINTED, TABLED
from fppb_stream.scenario.scenario import Scenario
from fppb_stream.study.options import RunOptions
from fppb_stream.study.run import run
from fppb_stream.support.errors import InputError
from fppb_stream.support.shipped import shipped_scenarios

_POLICIES = [
    {"name": "cif-ucb", "label": label, **CONSTANTS, "confidence": c} for label, c in (PRINTED, TABLED)
]
_AT_THE_BEST = {"name": "fixed", "label": "The searcher", "endpoint": FIRST.endpoint}


def reproduce_paper(folder: Path, show: Callable[[float], None], **options: Unpack[RunOptions]) -> list[Path]:
    """The files that were written, the page first. Each study has a folder of its own, and resumes."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file; --out takes a folder")
    scenarios = [Scenario.load(shipped_scenarios()[name]) for name in ("paper-1", "paper-2")]
    studies = []
    for done, scenario in enumerate(scenarios):

        def progress(share: float, done: int = done) -> None:
            show((done + share) / len(scenarios))

        own: RunOptions = {"out": folder / scenario.name, "policies": _POLICIES, "detail": 0}
        studies.append(run(scenario, **own | options | {"progress": progress}))
    a_few: RunOptions = {"out": folder / "one-round", "rounds": 12, "replications": 1, "engine": "batch"}
    example = run(scenarios[0], **options | a_few | {"policies": [_AT_THE_BEST]})
    return write_paper_page(Experiments(studies[0], studies[1], example), folder)
