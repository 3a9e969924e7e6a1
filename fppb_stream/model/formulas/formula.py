"""Formulas: parsed against a whitelist into a small stack program, and never given to `eval`."""

import ast
import math
import warnings
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from fppb_stream.model.formulas import interval_arithmetic
from fppb_stream.model.formulas.interval_arithmetic import Range
from fppb_stream.support import limits
from fppb_stream.support.arrays import Floats
from fppb_stream.support.errors import InputError, quoted, suggest


class Operation(NamedTuple):
    arity: int
    value: Callable[..., Any]
    bounds: Callable[..., Range]


def _comparison(test: np.ufunc, bounds: Callable[[Range, Range], Range]) -> Operation:
    return Operation(2, lambda a, b: np.where(np.isnan(a) | np.isnan(b), np.nan, test(a, b)), bounds)


def _where(test: Floats, a: Floats, b: Floats) -> Floats:
    return np.where(np.isnan(test), np.nan, np.where(test != 0, a, b))


FUNCTIONS = {
    "exp": Operation(1, np.exp, interval_arithmetic.exp),
    "log": Operation(1, np.log, interval_arithmetic.log),
    "sqrt": Operation(1, np.sqrt, interval_arithmetic.sqrt),
    "sin": Operation(1, np.sin, interval_arithmetic.sine),
    "cos": Operation(1, np.cos, interval_arithmetic.cosine),
    "abs": Operation(1, np.abs, interval_arithmetic.absolute),
    "floor": Operation(1, np.floor, interval_arithmetic.floor),
    "min": Operation(2, np.minimum, interval_arithmetic.minimum),
    "max": Operation(2, np.maximum, interval_arithmetic.maximum),
    "where": Operation(3, _where, interval_arithmetic.where),
}
# Operators go by the names of their classes in `ast`.
_OPERATIONS = FUNCTIONS | {
    "Add": Operation(2, np.add, interval_arithmetic.add),
    "Sub": Operation(2, np.subtract, interval_arithmetic.subtract),
    "Mult": Operation(2, np.multiply, interval_arithmetic.multiply),
    "Div": Operation(2, np.divide, interval_arithmetic.divide),
    "Mod": Operation(2, np.remainder, interval_arithmetic.remainder),
    "Pow": Operation(2, np.power, interval_arithmetic.power),
    "USub": Operation(1, np.negative, interval_arithmetic.negative),
    "UAdd": Operation(1, np.positive, lambda a: a),
    "Lt": _comparison(np.less, interval_arithmetic.less),
    "LtE": _comparison(np.less_equal, interval_arithmetic.at_most),
    "Gt": _comparison(np.greater, lambda a, b: interval_arithmetic.less(b, a)),
    "GtE": _comparison(np.greater_equal, lambda a, b: interval_arithmetic.at_most(b, a)),
    "Eq": _comparison(np.equal, interval_arithmetic.equal),
    "NotEq": _comparison(np.not_equal, interval_arithmetic.unequal),
}
RESERVED = frozenset({"x", "y", "f", "t", "pi", *FUNCTIONS}) - {"floor"}
"""No parameter may have these names. One called `floor` or `length` is older than the built-in name."""


class Formula:
    """Arithmetic on arrays. `key` names the formula in messages."""

    def __init__(self, text: str, key: str, variables: Collection[str], parameters: Mapping[str, float]):
        self._key = key
        self._variables = variables
        self._constants = {"pi": math.pi, **parameters}
        self._steps: list[np.float64 | str] = []
        for step in self._compile(self._parse(text), depth=1):
            self._steps.append(step)
            if len(self._steps) > 2 * limits.FORMULA_LENGTH:  # a chained comparison repeats its middle
                raise InputError(f"{key} has too many terms; simplify it, or give a table of points")
        self.uses = {name for name in variables if name in self._steps}

    def __call__(self, **values: Floats) -> Floats:
        result = self._run(values, lambda number: number, lambda op, arguments: op.value(*arguments))
        return _spread(result, *values.values())

    def bounds(self, **ranges: Range) -> Range:
        """The least and the most that the formula can be while its variables stay in these ranges."""
        low, high = self._run(
            ranges, lambda n: (n, n), lambda op, arguments: interval_arithmetic.opened(op.bounds(*arguments))
        )
        like = [ends[0] for ends in ranges.values()]
        return _spread(low, *like), _spread(high, *like)

    def _run(
        self,
        values: Mapping[str, Any],
        constant: Callable[[np.float64], Any],
        apply: Callable[[Operation, list[Any]], Any],
    ) -> Any:
        stack: list[Any] = []
        with np.errstate(all="ignore"):
            for step in self._steps:
                if not isinstance(step, str):
                    stack.append(constant(step))
                elif step in values:
                    stack.append(values[step])
                else:
                    operation = _OPERATIONS[step]
                    stack[-operation.arity :] = [apply(operation, stack[-operation.arity :])]
        return stack[0]

    def _parse(self, text: str) -> ast.expr:
        if len(text) > limits.FORMULA_LENGTH:
            raise InputError(f"{self._key} is longer than the limit of {limits.FORMULA_LENGTH:,} characters")
        plain = " ".join(text.split()).replace("^", "**").replace("−", "-").replace("×", "*")
        try:
            if "#" in plain:  # Python would drop the rest as a comment
                raise SyntaxError
            with warnings.catch_warnings(action="ignore"):
                return ast.parse(plain, mode="eval").body
        except (RecursionError, MemoryError):
            raise self._too_deep() from None
        except (SyntaxError, ValueError) as error:
            if "too many nested" in str(error):
                raise self._too_deep() from None
            raise InputError(
                f"{self._key} is not a formula: {quoted(text)}; write arithmetic such as 0.8*exp(-1.5*f)"
            ) from None

    def _too_deep(self) -> InputError:
        return InputError(f"{self._key} nests deeper than the limit of {limits.FORMULA_DEPTH} operations")

    def _compile(self, node: ast.expr, depth: int) -> Iterator[np.float64 | str]:
        if depth > limits.FORMULA_DEPTH:
            raise self._too_deep()
        match node:
            case ast.Constant(value=int() | float() as number) if not isinstance(number, bool):
                yield np.float64(number if abs(number) < 1e308 else math.inf)
            case ast.Name(id=name):
                yield self._name(name)
            case ast.UnaryOp(op=op, operand=operand) if _allowed(op):
                yield from self._compile(operand, depth + 1)
                yield type(op).__name__
            case ast.BinOp(left=left, op=op, right=right) if _allowed(op):
                yield from self._compile(left, depth + 1)
                yield from self._compile(right, depth + 1)
                yield type(op).__name__
            case ast.Compare(left=left, ops=ops, comparators=rest) if all(map(_allowed, ops)):
                for link, (a, test, b) in enumerate(zip([left, *rest], ops, rest, strict=False)):
                    yield from self._compile(a, depth + 1)
                    yield from self._compile(b, depth + 1)
                    yield type(test).__name__
                    if link:
                        yield "Mult"
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
                calls = self._calls(name, len(arguments))
                for argument in arguments:
                    yield from self._compile(argument, depth + 1)
                yield from [name] * calls
            case _:
                raise InputError(
                    f"{self._key} is not plain arithmetic; it may hold numbers, names, + - * / % **, "
                    f"comparisons and the functions {', '.join(FUNCTIONS)}"
                )

    def _name(self, name: str) -> np.float64 | str:
        if name in self._variables:
            return name
        if name in self._constants:
            return np.float64(self._constants[name])
        known = [*self._variables, *self._constants]
        raise InputError(f"{self._key} uses the unknown name {quoted(name)}; {suggest(name, known)}")

    def _calls(self, name: str, given: int) -> int:
        """How many times to apply a function: `min` and `max` fold any number of arguments."""
        if name not in FUNCTIONS:
            hint = suggest(name, FUNCTIONS)
            raise InputError(f"{self._key} calls the unknown function {quoted(name)}; {hint}")
        if name in ("min", "max") and given > 2:
            return given - 1
        if given != FUNCTIONS[name].arity:
            raise InputError(f"{self._key} gives {name} {given} arguments; it takes {FUNCTIONS[name].arity}")
        return 1


class _AnyNames(Formula):
    def _name(self, name: str) -> str:
        return name


def check_syntax(text: str, key: str) -> None:
    """Refuse a formula that no choice of parameters could mend."""
    _AnyNames(text, key, (), {})


def _allowed(operator: ast.AST) -> bool:
    return type(operator).__name__ in _OPERATIONS


def _spread(result: Floats, *like: Floats) -> Floats:
    """A formula need not use its variables, but its result has their shape."""
    return np.asarray(result + np.zeros(np.broadcast(*like).shape))
