"""The comparisons in an expression, with each value spelt as the column that it is compared with is."""

import re
from collections.abc import Collection, Iterator, Mapping
from unicodedata import normalize

from fppb_stream.reading.values.days import readings
from fppb_stream.reading.where.literals import Literal, Respell
from fppb_stream.reading.where.sql_text import COMPARING, Sql, Tokens

_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}
_USUAL = {"==": "=", "<>": "!="}
_BEFORE_A_CLAUSE = {"", "(", ",", "NOT", "AND", "OR", "WHEN", "THEN", "ELSE"}
_AFTER_A_CLAUSE = {"", ")", ",", "AND", "OR", "THEN", "ELSE", "END"}
_BLANK_TESTS = {"=": "IS", "!=": "IS NOT"}


def aligned(sql: Sql, columns: Mapping[str, Respell], as_written: str) -> str:
    """A column that is matched against a pattern is renamed, to begin with `as_written`."""
    tokens = Tokens(sql.text)
    changes: dict[int, str] = {}
    for column, operator, at in _comparisons(tokens, columns):
        token = tokens[at]
        if token.upper() in ("NULL", "''") and operator in _BLANK_TESTS and tokens[at - 1] in COMPARING:
            changes |= {at - 1: _BLANK_TESTS[operator], at: "NULL"}  # in SQL, nothing equals a blank
        elif token.upper() == "NULL":
            raise sql.mistake(f'nothing compares with NULL; test for a blank with "{column} IS NULL"')
        elif token[0] == "'" or token[0].isdigit():
            text = token[1:-1].replace("''", "'") if token[0] == "'" else token
            literal = Literal(sql.flag, normalize("NFC", text), token[0] == "'", operator)
            if spelt := columns[column](literal):
                changes[at] = spelt
    for at in tokens.places:
        if at not in changes and tokens[at].startswith("'"):
            changes[at] = normalize("NFC", tokens[at])  # as the columns' text is
        if at not in changes and _is_a_bare_date(tokens[at]):
            raise sql.mistake(f"{tokens[at]} would be arithmetic; a date goes in quotes, as in '2024-01-31'")
        if tokens.name(at) in columns and _next_test(tokens, at)[0] in ("LIKE", "ILIKE"):
            changes[at] = renamed(str(tokens.name(at)), as_written)
        if tokens.word(at) == "BETWEEN" and tokens.word(at + 2) == "AND":
            _check_order(sql, tokens, at, *(changes.get(end, tokens[end]) for end in (at + 1, at + 3)))
    return tokens.replaced(changes)


def renamed(column: str, prefix: str) -> str:
    return '"' + (prefix + column).replace('"', '""') + '"'


def _is_a_bare_date(token: str) -> bool:
    day = re.match(r"\d+([-/])\d+\1\d+", token)
    return bool(day and readings(day[0]))


def _check_order(sql: Sql, tokens: Tokens, at: int, low: str, high: str) -> None:
    """Of the ends of a BETWEEN, which holds for nothing if the greater is first."""
    if tokens.word(at + 4) not in _AFTER_A_CLAUSE:
        return
    numbers = all(re.fullmatch(r"\d+(\.\d+)?", end) for end in (low, high))
    if float(low) > float(high) if numbers else low[:1] == high[:1] == "'" and low[1:-1] > high[1:-1]:
        column, first, second = (
            tokens[at - 1 - (tokens.word(at - 1) == "NOT")],
            tokens[at + 1],
            tokens[at + 3],
        )
        raise sql.mistake(
            "BETWEEN takes the lesser end first; swap them, or for all that lies outside them, "
            f'as a night does, write "{column} >= {first} OR {column} <= {second}"'
        )


def _next_test(tokens: Tokens, at: int) -> tuple[str, int]:
    """The operator after a column, past any NOT, and its place."""
    place = at + 1 + (tokens.word(at + 1) == "NOT")
    return _USUAL.get(tokens[place], tokens.word(place)), place


def _comparisons(tokens: Tokens, columns: Collection[str]) -> Iterator[tuple[str, str, int]]:
    """Each column that is compared with a lone token, the operator with the column first, and that token."""
    for at in tokens.places:
        if (column := tokens.name(at)) is None or column not in columns:
            continue
        if tokens.word(at - 1) in _BEFORE_A_CLAUSE:
            for operator, place in _operands(tokens, *_next_test(tokens, at)):
                if tokens[place] and tokens.word(place + 1) in _AFTER_A_CLAUSE:
                    yield column, operator, place
        elif tokens[at - 1] in COMPARING and tokens.word(at + 1) in _AFTER_A_CLAUSE:
            operator = _USUAL.get(tokens[at - 1], tokens[at - 1])
            if tokens[at - 2] and tokens.word(at - 3) in _BEFORE_A_CLAUSE:
                yield column, _MIRRORED.get(operator, operator), at - 2


def _operands(tokens: Tokens, operator: str, at: int) -> list[tuple[str, int]]:
    if operator in COMPARING:
        return [(operator, at + 1)]
    if operator == "BETWEEN":
        second = next((p + 1 for p in tokens.places[at:] if tokens.word(p) == "AND"), -1)
        return [(">=", at + 1), ("<=", second)]
    items = []
    while operator == "IN" and tokens[at + 1] in ("(", ","):
        at += 2
        items.append(("=", at))
    return items
