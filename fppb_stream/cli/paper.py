from pathlib import Path
from typing import Any

from fppb_stream.cli.flags import RUN, Flags, flag, given, switch, taking

_OWN: Flags = {
    "out": flag(Path, "DIR", "The folder to write (default: paper)."),
    "rounds": flag(int, "N", "The horizon (default 50000, as in the paper)."),
    "replications": flag(int, "N", "The sample paths (default 100, as in the paper)."),
    "seed": RUN["seed"],
    "jobs": RUN["jobs"],
    "overwrite": switch("--overwrite", "Replace studies of another size or seed in that folder."),
}


@taking(_OWN)
def paper(**flags: Any) -> None:
    """Reproduce the paper's experiments, table and figures, and compare them with the printed ones."""
    from fppb_stream.cli import terminal
    from fppb_stream.cli.progress import ProgressBar
    from fppb_stream.study.paper import reproduce_paper

    options = given(flags, _OWN)
    with ProgressBar() as bar:
        written = reproduce_paper(options.pop("out", Path("paper")), bar.show, **options)
    for path in written:
        terminal.say(str(path))
