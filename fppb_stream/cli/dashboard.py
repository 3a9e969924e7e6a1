from typing import Annotated

import typer

from fppb_stream.cli.flags import StudyFolder


def dashboard(
    folder: StudyFolder = None,
    port: Annotated[int, typer.Option(metavar="N", min=1, max=65535, help="The port, on 127.0.0.1.")] = 2718,
) -> None:
    """Serve pages for advice on a log, for exploring a study and for what-ifs, to this machine only."""
    from fppb_stream.cli import terminal
    from fppb_stream.report.server import serve

    serve(folder, port, terminal.say)
