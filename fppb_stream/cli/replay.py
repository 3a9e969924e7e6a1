from typing import Any

from fppb_stream.cli.flags import LINE, LOG, RUN, Logs, given, taking


@taking(LINE, LOG, RUN)
def replay(logs: Logs, **flags: Any) -> None:
    """Show what policies would have caught of a recorded log."""
    from fppb_stream.cli.results import run_and_show
    from fppb_stream.scenario.from_log import log_scenario

    run_and_show(log_scenario(logs, **given(flags, LINE, LOG)), flags)
