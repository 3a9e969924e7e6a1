"""The `fppb` command. Each command imports what it needs when it is called, so that help is quick."""

import atexit
import gc
import io
import os
import sys
from typing import Annotated, NoReturn

import typer

from fppb_stream.cli import terminal
from fppb_stream.cli.advise import advise
from fppb_stream.cli.agent import agent
from fppb_stream.cli.commands import dashboard, paper, query, replay, report, run, scenarios
from fppb_stream.cli.help import GroupedCommand
from fppb_stream.model.setting_flags import SettingFlags
from fppb_stream.support.errors import InputError, Question, RunError, reworded
from fppb_stream.support.flags import declared, flag
from fppb_stream.support.version import __version__

app = typer.Typer(
    epilog="Example: fppb advise roadkill.csv, and then fppb report",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
for command in (advise, replay, run, agent, report, dashboard, query, scenarios, paper):
    app.command(cls=GroupedCommand)(command)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"fppb-stream {__version__}")
        raise typer.Exit


@app.callback()
def _about(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """How far should a searcher sweep? Simulate it, replay a log, or run an agent in the field."""


def main() -> None:
    # Importing makes many objects and little garbage, so collecting them only slows a short command.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    # Our matrices are small, so NumPy's extra threads would only spin, on cores that have other work.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a narrow console shows what it cannot encode as escapes
            stream.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="fppb", windows_expand_args=False)  # a * in SQL or in a formula is no wildcard
    except Question as question:
        _fail(f"{question}{_command_that_answers(question)}", 2)
    except InputError as error:
        _fail(_in_flags(str(error)), 2)
    except (RunError, OSError) as error:
        if isinstance(error, BrokenPipeError) or str(error).startswith("Broken pipe"):  # as Polars words it
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            sys.exit(1)
        _fail(str(error), 1)
    except MemoryError:
        _fail("out of memory", 1)


def _in_flags(message: str) -> str:
    """`advise` takes no scenario, so its user knows an option only as a flag."""
    keys = {help.key: flag(name) for name, (_, help) in declared(SettingFlags).items() if help.key}
    return reworded(message, keys) if sys.argv[1:2] == ["advise"] else message


def _command_that_answers(question: Question) -> str:
    words = sys.argv[1:]
    if not question.answers or words[0] not in ("advise", "replay", "agent"):  # the others have no such flags
        return ""
    end = words.index("--") if "--" in words else len(words)
    command = terminal.command_line("fppb", *words[:end], *question.flags, *words[end:])
    return f"\nThis command has the likeliest answers; check them, and paste it:\n{command}"


def _fail(message: str, status: int) -> NoReturn:
    terminal.tell(f"error: {message}")
    sys.exit(status)
