"""A replay is a run whose events come from a log."""

from typing import Any, cast

from fppb_stream.reading.sources import Log
from fppb_stream.scenario.from_log import log_scenario
from fppb_stream.study.run import run
from fppb_stream.study.run_options import RunOptions
from fppb_stream.study.study import Study


def replay(log: Log, **flags: Any) -> Study:
    """Put a recorded log before some policies. The keywords are the flags of `fppb replay`."""
    options = {key: flags.pop(key) for key in list(flags) if key in RunOptions.__annotations__}
    return run(log_scenario(log, **flags), **cast(RunOptions, options))
