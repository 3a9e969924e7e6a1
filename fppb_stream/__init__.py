"""How far should a searcher sweep? The filtered Poisson process bandit as an event-stream pipeline."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fppb_stream.support.version import __version__

if TYPE_CHECKING:
    from fppb_stream import analysis
    from fppb_stream.advice.advise import advise
    from fppb_stream.advice.result import Advice
    from fppb_stream.agent.live import Agent, Status, Sweep, SyncAgent
    from fppb_stream.engines.environment import Environment
    from fppb_stream.model.regret_bound import regret_bound
    from fppb_stream.policies.base import Policy, Problem, Report
    from fppb_stream.reading.log import read_log
    from fppb_stream.scenario.scenario import Scenario
    from fppb_stream.study.patrol import Patrol
    from fppb_stream.study.run import replay, run, run_async
    from fppb_stream.study.study import Study
    from fppb_stream.support.errors import InputError, RunError

__all__ = [
    "Advice",
    "Agent",
    "Environment",
    "InputError",
    "Patrol",
    "Policy",
    "Problem",
    "Report",
    "RunError",
    "Scenario",
    "Status",
    "Study",
    "Sweep",
    "SyncAgent",
    "__version__",
    "advise",
    "analysis",
    "read_log",
    "regret_bound",
    "replay",
    "run",
    "run_async",
]

# Each name is imported when it is first used, so that `fppb --help` waits for neither Numba nor Polars.
_HOMES = {
    "advice.advise": ["advise"],
    "advice.result": ["Advice"],
    "agent.live": ["Agent", "Status", "Sweep", "SyncAgent"],
    "engines.environment": ["Environment"],
    "model.regret_bound": ["regret_bound"],
    "policies.base": ["Policy", "Problem", "Report"],
    "reading.log": ["read_log"],
    "scenario.scenario": ["Scenario"],
    "support.errors": ["InputError", "RunError"],
    "study.patrol": ["Patrol"],
    "study.run": ["replay", "run", "run_async"],
    "study.study": ["Study"],
}


def __getattr__(name: str) -> Any:
    if name == "analysis":
        return import_module(f"{__name__}.analysis")
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{home}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
