"""An expression in SQL, refused if it would read a file or if Polars would quietly take it amiss."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import polars as pl

from fppb_stream.support.errors import InputError, quoted

ORDERING = {"<", "<=", ">", ">="}
COMPARING = {*ORDERING, "=", "==", "!=", "<>"}

_COMMENT = r"--[^\n]*|/\*.*?\*/"
_TIME = r"[ T]\d\d?:\d\d[\d:.]*(?:Z| ?[-+]\d\d(?::?\d\d)?)?"
_FIGURES = rf"\d+(?:[-/:.+]\d+)*(?:{_TIME})?(?!\w)"  # a number, or an unquoted date or time
_QUOTED = r"""'(?:[^']|'')*'|"(?:[^"]|"")*"|`[^`]*`"""
_TOKEN = re.compile(rf"{_COMMENT}|({_QUOTED}|{_FIGURES}|\w+|[<>=!]+|\|\||\S)", re.DOTALL)
_NEW_CLAUSE = {"AND", "OR", ",", "WHEN", "THEN", "ELSE"}
_EXAMPLES = {"--where": "kind = 'deer' AND km > 10", "--derive": "km=metres / 1000"}


class Tokens:
    """The words, values and signs of an expression. Beyond either end they are empty."""

    def __init__(self, sql: str):
        self._sql = sql
        self._found = [found for found in _TOKEN.finditer(sql) if found[1]]
        self.places = range(len(self._found))

    def __getitem__(self, at: int) -> str:
        return self._found[at][0] if at in self.places else ""

    def word(self, at: int) -> str:
        return self[at].upper()

    def name(self, at: int) -> str | None:
        """The column that this token would name."""
        token = self[at]
        if token[:1] in ("", "'") or self[at + 1] == "(":
            return None
        return token[1:-1].replace('""', '"') if token[0] in '"`' else token

    def opening(self, at: int) -> int | None:
        """The place of the innermost bracket that is open at this token."""
        depth = 0
        for before in reversed(range(at)):
            depth += (self[before] == ")") - (self[before] == "(")
            if depth < 0:
                return before
        return None

    def replaced(self, changes: Mapping[int, str]) -> str:
        by_offset = {self._found[at].start(): text for at, text in changes.items()}
        return _TOKEN.sub(lambda found: by_offset.get(found.start(), found[0]), self._sql)


@dataclass(frozen=True)
class Sql:
    flag: str
    text: str

    def refusal(self, why: object) -> InputError:
        example = f'Write it like "{_EXAMPLES[self.flag]}", with double quotes around a name that has spaces'
        return self.mistake(f"{str(why).splitlines()[0]}. {example}")

    def mistake(self, why: str) -> InputError:
        return InputError(f"{self.flag} {quoted(self.text, 200)} cannot be applied: {why}")

    def parse(self, respelt: str | None = None) -> pl.Expr:
        text = respelt or self.text
        tokens = Tokens(text)
        # Only a query can name a table or a file, and Polars may open it while parsing.
        if any(tokens.word(at) == "SELECT" for at in tokens.places):
            raise self.refusal("it must be one expression on the log's own columns, with no SELECT")
        self._check_comparisons(tokens)
        try:
            expression = pl.sql_expr(text)
        except pl.exceptions.PolarsError as error:
            raise self.refusal(error) from None
        self._check_end(text, tokens, expression)
        return expression

    def columns(self) -> list[str]:
        tokens = Tokens(self.text)
        bare = {at: f"'{tokens[at]}'" for at in tokens.places if re.match(r"\d.*(:|\..*\.)", tokens[at])}
        return sorted(set(self.parse(tokens.replaced(bare)).meta.root_names()))

    def _check_end(self, text: str, tokens: Tokens, expression: pl.Expr) -> None:
        """Polars takes a last word for the result's name. It is harmless only as in `km > 5 km`."""
        try:
            pl.sql_expr(f"({text}\n)")
        except pl.exceptions.PolarsError:
            last = tokens.places[-1]
            word = tokens[last].lstrip("0123456789.")
            if tokens.word(last - 1) != "AS" and word not in expression.meta.root_names():
                raise self.refusal(f"{tokens[last]} is left over at its end") from None

    def _check_comparisons(self, tokens: Tokens) -> None:
        """SQL reads `5 <= km <= 10` as `true <= 10`, and `'kind' != 'deer'` as true."""
        compared = [False]  # in the present clause, at each depth of brackets
        for at in tokens.places:
            word = tokens.word(at)
            if word in ("(", "CASE"):
                compared.append(False)
            elif word in (")", "END") and len(compared) > 1:
                compared.pop()
            elif word in _NEW_CLAUSE:
                compared[-1] = False
            elif word in {*COMPARING, "BETWEEN", "IN"} and tokens.word(at + 1) not in ("TRUE", "FALSE"):
                if compared[-1]:
                    raise self.mistake(
                        "it has two comparisons in a row; join them with AND or OR, as in "
                        '"km >= 5 AND km <= 10", or write "km BETWEEN 5 AND 10"'
                    )
                compared[-1] = True
            tested = word in {*COMPARING, "IN", "NOT", "IS", "LIKE", "ILIKE"}
            if tested and _is_lone_text(tokens, at - 1) and not _has_a_name(tokens, at + 1):
                raise self.mistake(
                    f"{tokens[at - 1]} is text, as it is in single quotes; "
                    "a column's name goes in double quotes"
                )


def _is_lone_text(tokens: Tokens, at: int) -> bool:
    return tokens[at].startswith("'") and tokens.word(at - 1) in {"", "(", "NOT", "AND", "OR", "WHEN"}


def _has_a_name(tokens: Tokens, start: int) -> bool:
    """Whether the rest of this clause might name a column."""
    for at in tokens.places[start:]:
        if tokens.word(at) in _NEW_CLAUSE - {","}:
            break
        keyword = tokens.word(at) in ("IN", "NOT", "NULL", "LIKE", "ILIKE")
        if not keyword and re.match(r'[^\W\d]|["`]|\d+[^\W\d]', tokens[at]):
            return True
    return False
