"""A condition in SQL, with each quoted value spelt as the column that it is compared with is."""

import re
from collections.abc import Callable, Mapping
from typing import TypeAlias

Respell: TypeAlias = Callable[[str, bool], str | None]
"""Takes a quoted text, and whether it is being put in order; gives SQL for it, or None to leave it."""

_TOKEN = re.compile(r"""'(?:[^']|'')*'|"(?:[^"]|"")*"|`[^`]*`|\w+|[<>=!]+|\S""")
_ORDERING = {"<", "<=", ">", ">=", "BETWEEN"}
_COMPARING = {*_ORDERING, "=", "==", "!=", "<>", "IN"}
_JOINING = {"NOT", "AND", "(", ","}


def aligned(sql: str, columns: Mapping[str, Respell], as_written: str) -> str:
    """A column that is matched against a pattern is renamed, to begin with `as_written`."""
    tokens = list(_TOKEN.finditer(sql))
    words = [token[0].upper() for token in tokens] + ["", ""]
    names = [_name(token[0]) for token in tokens] + ["", ""]
    changes, subject, operator = {}, "", ""
    for at, token in enumerate(tokens):
        if token[0].startswith("'"):
            mirrored = words[at + 1] in _COMPARING and names[at + 2] in columns
            column, how = (names[at + 2], words[at + 1]) if mirrored else (subject, operator)
            if column and how and (spelt := columns[column](token[0][1:-1], how in _ORDERING)):
                changes[token.start()] = spelt
        elif names[at] in columns and words[at + 1] != "(":
            subject, operator = names[at], ""
            if words[at + 1 + (words[at + 1] == "NOT")] in ("LIKE", "ILIKE"):
                changes[token.start()] = '"' + (as_written + subject).replace('"', '""') + '"'
        elif words[at] in _COMPARING:
            operator = words[at]
        elif words[at] not in _JOINING:
            subject = ""
    return _TOKEN.sub(lambda token: changes.get(token.start(), token[0]), sql)


def _name(token: str) -> str:
    return token[1:-1].replace('""', '"') if token[0] in '"`' else token
