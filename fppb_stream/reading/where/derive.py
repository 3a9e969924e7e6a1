"""`--derive`: new columns, each worked out in SQL from the file's own and from those before it."""

import re
from collections.abc import Collection, Sequence

import polars as pl

from fppb_stream.reading.formats.columns import WHERE
from fppb_stream.reading.history import Audit
from fppb_stream.reading.options import LogOptions
from fppb_stream.reading.vocabulary import plain
from fppb_stream.reading.where.evaluation import Evaluation, as_written
from fppb_stream.reading.where.sql_text import Sql, Tokens
from fppb_stream.support.errors import InputError, quoted

_JOINS_TEXT = {"CONCAT", "CONCAT_WS"}
_GIVES_TEXT = {
    *_JOINS_TEXT,
    *("LEFT", "RIGHT", "SUBSTR", "SUBSTRING", "SPLIT_PART", "REPLACE", "REVERSE", "LPAD", "RPAD"),
    *("TRIM", "LTRIM", "RTRIM", "LOWER", "UPPER", "REGEXP_EXTRACT", "REGEXP_REPLACE", "REGEXP_SUBSTR"),
}
_TAKES_TEXT = {*_GIVES_TEXT, "LENGTH", "STRPOS", "STRPTIME", "STARTS_WITH", "ENDS_WITH", "REGEXP_LIKE"}
_DECIMAL = re.compile(r"\d+\.\d+")
_ARITHMETIC = {"+", "-", "*", "/", "%"}
# Text that is no number becomes NaN, and so is told from a blank.
_AS_NUMBER = "TRY_CAST(NULLIF(TRIM(REPLACE({0}, ',', '.')), '') AS DOUBLE)"
_OR_NAN = "COALESCE({1}, CASE WHEN TRIM({0}) != '' THEN CAST('NaN' AS DOUBLE) END)"


def parse(specs: Sequence[str]) -> dict[str, str]:
    """The SQL for each name, checked as far as it can be with no rows."""
    expressions: dict[str, str] = {}
    for spec in specs:
        parts = re.fullmatch(r"""\s*(?:"([^"]+)"|([^='"()<>!]*[^\s='"()<>!]))\s*=\s*([^\s=].*)""", spec, re.S)
        if not parts:
            raise InputError(
                f'--derive {quoted(spec, 200)} is not NAME=SQL; write it like "km=metres / 1000"'
            )
        if plain(name := parts[1] or parts[2]) in map(plain, expressions):
            raise InputError(f"--derive makes {quoted(name)} twice; give each step its own name")
        expressions[name] = parts[3]
        Sql("--derive", parts[3]).columns()
    return expressions


def columns_needed(specs: Sequence[str]) -> list[str]:
    """The file's own columns that the expressions read."""
    needed: set[str] = set()
    made: set[str] = set()
    for name, text in parse(specs).items():
        needed |= {column for column in Sql("--derive", text).columns() if plain(column) not in made}
        made.add(plain(name))
    return sorted(needed)


def derived(rows: pl.DataFrame, options: LogOptions, audit: Audit | None = None) -> pl.DataFrame:
    """The new columns alone. `rows` has the `columns_needed`, under those names."""
    made: dict[str, pl.Series] = {}
    for name, text in parse(options.derive or ()).items():
        sql = Sql("--derive", text)
        columns = {c: made[plain(c)] if plain(c) in made else rows[c] for c in sql.columns()}
        made[plain(name)] = _column(sql, columns, rows.height, options, audit or Audit()).rename(name)
    return pl.DataFrame(list(made.values()))


def _column(
    sql: Sql, columns: dict[str, pl.Series], height: int, options: LogOptions, audit: Audit
) -> pl.Series:
    if len(columns) == 1 and len(Tokens(sql.text).places) == 1:
        return next(iter(columns.values()))  # only a new name
    evaluation = Evaluation(sql, columns, height, options, audit)
    text = _with_numbers(_with_text(evaluation.text, columns))
    tokens = Tokens(text)
    subtracted = tokens.replaced({at: "-" for at in tokens.places if tokens[at] == "+"})

    def complaint(result: pl.Series) -> str | None:
        if result.dtype.is_nested():
            return "it gives several values for each row"
        if result.dtype == pl.String and subtracted != text:
            try:  # Polars would make 1 + 2 into 12, but it does not subtract text
                evaluation.rows.head(1).select(pl.sql_expr(subtracted))
            except pl.exceptions.PolarsError:
                return "it adds text that is not numbers; to join text, use ||"
        return None

    return _with_unreadable(evaluation.solve(text, complaint), evaluation.rows, list(columns), options)


def _with_text(sql: str, columns: Collection[str]) -> str:
    """Where text is wanted, a column is as the file has it, so that 007 keeps its zeros."""
    tokens = Tokens(sql)

    def wants_text(at: int) -> bool:
        opening = tokens.opening(at)
        function = "" if opening is None else tokens.word(opening - 1)
        alone = tokens[at - 1] in ("(", ",") and tokens.word(at + 1) in (")", ",", "FROM")
        first = opening == at - 1 and function in _TAKES_TEXT
        beside = {tokens[at - 1], tokens[at + 1]}
        return ("||" in beside and not beside & _ARITHMETIC) or (alone and (first or function in _JOINS_TEXT))

    named = {at: name for at in tokens.places if (name := tokens.name(at)) and name in columns}
    return tokens.replaced({at: as_written(name) for at, name in named.items() if wants_text(at)})


def _with_numbers(sql: str) -> str:
    """Text that a function has cut out is a number where it stands in arithmetic."""
    tokens = Tokens(sql)
    # Polars would divide by 60.0 in fixed point, and keep six decimals.
    figures = [at for at in tokens.places if tokens[at][0].isdigit()]
    changes = {at: _DECIMAL.sub(r"CAST(\g<0> AS DOUBLE)", tokens[at]) for at in figures}
    for last in tokens.places:
        opening = tokens.opening(last) if tokens[last] == ")" else None
        if opening is None or tokens.word(first := opening - 1) not in _GIVES_TEXT:
            continue
        if {tokens[first - 1], tokens[last + 1]} & _ARITHMETIC:
            call = tokens.replaced(changes | {at: "" for at in tokens.places if not first <= at <= last})
            changes |= dict.fromkeys(range(first, last), "")
            changes[last] = _OR_NAN.format(call + "\n", _AS_NUMBER.format(call + "\n"))
    return tokens.replaced(changes)


def _with_unreadable(
    result: pl.Series, rows: pl.DataFrame, names: list[str], options: LogOptions
) -> pl.Series:
    """A row with no proper result gets the text that it came from, so it is unreadable and not blank."""
    spoilt = result.is_nan().fill_null(False) if result.dtype.is_float() else result.is_null() & False
    for name in names:
        if rows[name].dtype.is_float():
            spoilt |= rows[name].is_nan().fill_null(False) & result.is_null()
    if not spoilt.any():
        return result
    text = result.cast(pl.String)
    if result.dtype.is_float() and options.decimal == "comma":
        text = text.str.replace(".", ",", literal=True)
    sources = [pl.lit(f"{name} = ") + pl.col(WHERE + name).cast(pl.String).fill_null("") for name in names]
    cause = rows.with_columns(pl.concat_str(sources or [pl.lit("no number")], separator="; ").alias(WHERE))
    return cause[WHERE].zip_with(spoilt, text)
