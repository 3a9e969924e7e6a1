"""What is shown in a terminal. Users' text goes through `printable`, and is never read as markup."""

import json
import os
import shlex
import subprocess
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeRemainingColumn
from rich.table import Table
from rich.text import Text

from fppb_stream.model.text import printable


def say(text: str = "") -> None:
    print(printable(text))


def tell(text: str) -> None:
    print(printable(text), file=sys.stderr)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        tell(f"warning: {warning}")


def print_json(data: object) -> None:
    print(json.dumps(data, allow_nan=False))


def show_account(account: Mapping[str, Any]) -> None:
    from fppb_stream.analysis.wording import account_lines

    for line in account_lines(account):
        tell(line)
    warn(account["warnings"])


def show_table(headings: Sequence[str], rows: Iterable[Sequence[str]], text_columns: Iterable[int]) -> None:
    table, left = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False), set(text_columns)
    for at, heading in enumerate(headings):
        table.add_column(Text(printable(heading)), justify="left" if at in left else "right", overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    # In a pipe nothing need wrap.
    Console(width=None if sys.stdout.isatty() else 10_000, highlight=False).print(table)


def command_line(*words: object) -> str:
    return (subprocess.list2cmdline if os.name == "nt" else shlex.join)(list(map(str, words)))


@contextmanager
def progress_bar() -> Iterator[Callable[[float], None]]:
    console = Console(stderr=True)
    columns = BarColumn(), TaskProgressColumn(), TimeRemainingColumn()
    shown = console.is_terminal
    with Progress(*columns, console=console, transient=True, disable=not shown, redirect_stdout=False) as bar:
        task = bar.add_task("", total=1.0)
        yield lambda share: bar.update(task, completed=share)
