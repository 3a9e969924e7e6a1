"""What is shown in a terminal. Users' text goes through `printable`, and is never read as markup."""

import json
import os
import shlex
import subprocess
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from fppb_stream.support.text import printable


def say(text: str = "") -> None:
    print(printable(text))


def tell(text: str) -> None:
    print(printable(text), file=sys.stderr)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        tell(f"warning: {warning}")


def print_json(data: object) -> None:
    print(json.dumps(data, allow_nan=False))


def show_audit(audit: Mapping[str, Any]) -> None:
    from fppb_stream.report.advice_text import audit_lines

    for line in audit_lines(audit):
        tell(line)
    warn(audit["warnings"])


def show_table(headings: Sequence[str], rows: Iterable[Sequence[str]], text_columns: Iterable[int]) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    left = set(text_columns)
    for at, heading in enumerate(headings):
        table.add_column(Text(printable(heading)), justify="left" if at in left else "right", overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    # In a pipe nothing need wrap.
    Console(width=None if sys.stdout.isatty() else 10_000, highlight=False).print(table)


def command_line(*words: object) -> str:
    return (subprocess.list2cmdline if os.name == "nt" else shlex.join)(list(map(str, words)))
