from typing import Annotated, Any

import typer

from fppb_stream.cli.flags import RUN, taking


@taking(RUN)
def run(
    scenario: Annotated[
        str, typer.Argument(metavar="SCENARIO", help="A TOML file, or a shipped scenario's name.")
    ],
    **flags: Any,
) -> None:
    """Run a scenario, or finish a run that was stopped."""
    from fppb_stream.cli.results import run_and_show
    from fppb_stream.scenario.scenario import Scenario

    run_and_show(Scenario.load(scenario), flags)
