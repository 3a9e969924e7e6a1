"""A user's Python function as a curve along the line."""

import inspect
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from fppb_stream.model.formulas.interval_arithmetic import Range
from fppb_stream.model.line import Line
from fppb_stream.support.arrays import Floats
from fppb_stream.support.errors import InputError, quoted

_SAMPLES = np.linspace(0, 1, 5)[:, None]


class FunctionCurve:
    """`function(x)` or `function(x, t)`, on arrays. Nothing bounds it but its samples, or `ceiling`."""

    knots = np.linspace(0, 1, (1 << 14) + 1)
    nearest = 0.0
    """Places before this one take its value."""

    def __init__(
        self,
        function: Callable[..., Any],
        key: str,
        line: Line,
        parameters: Mapping[str, float],
        ceiling: float | None = None,
    ):
        self.key = key
        self.line = line
        self.ceiling = ceiling
        self._function = with_parameters(function, parameters, 1)
        self.uses_time = _takes_time(self._function)
        self._on_arrays: Callable[..., Any] = self._function

    def __call__(self, fraction: Floats, time: Floats | float = 0.0) -> Floats:
        if not fraction.size:
            return np.empty(fraction.shape)
        places = self.line.interpolate(np.maximum(fraction.ravel(), self.nearest))
        times = np.broadcast_to(time, fraction.shape).ravel()
        values = self._numbers(self._call(*(places, times)[: 1 + self.uses_time]), len(places))
        if self.ceiling is not None and (over := values > self.ceiling * (1 + 1e-12)).any():
            at = int(np.argmax(np.where(over, values, 0)))
            when = f", t = {times[at]:.6g}" if self.uses_time else ""
            raise InputError(
                f"{self.key} is {values[at]:.6g} at {self.line.describe(fraction.flat[at])}{when}, above "
                f"events.max_rate ({self.ceiling:g}), so events would be lost; raise max_rate"
            )
        return values.reshape(fraction.shape)

    def bounds(self, left: Floats, right: Floats, times: Range | None = None) -> Range:
        if self.uses_time:
            return np.zeros(len(left)), np.full(len(left), self.ceiling or np.inf)
        values = self(np.minimum(left + _SAMPLES * (right - left), right))
        return values.min(axis=0), values.max(axis=0)

    def _call(self, *arguments: Floats) -> Any:
        try:
            with np.errstate(all="ignore"):
                return self._on_arrays(*(values.copy() for values in arguments))  # it may change them
        except Exception as error:
            if isinstance(error, TypeError | ValueError) and self._on_arrays is self._function:
                # It may be written for one number at a time, with `math` or `if`.
                self._on_arrays = np.vectorize(self._function, [object])
                return self._call(*arguments)
            error.add_note(f"in the function given as {self.key}")
            raise

    def _numbers(self, result: Any, size: int) -> Floats:
        try:
            if result is not None and not np.iscomplexobj(result):
                values = np.asarray(result, np.float64)
                return np.full(size, values) if values.ndim == 0 else values.reshape(size)
        except (TypeError, ValueError):
            pass
        raise InputError(f"{self.key} must return a number for each place it is given, not {quoted(result)}")


def with_parameters(
    function: Callable[..., Any], parameters: Mapping[str, float], leading: int
) -> Callable[..., Any]:
    """The function with those of a scenario's parameters that it names after its first arguments."""
    given = {name: parameters[name] for name in argument_names(function)[leading:] if name in parameters}
    return partial(function, **given) if given else function


def argument_names(function: Callable[..., Any]) -> list[str]:
    return [argument.name for argument in _arguments(function)]


def _arguments(function: Callable[..., Any]) -> list[inspect.Parameter]:
    try:
        return list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):  # some compiled functions do not say
        return []


def _takes_time(function: Callable[..., Any]) -> bool:
    return any(
        second.kind in (second.POSITIONAL_ONLY, second.POSITIONAL_OR_KEYWORD)
        and (second.default is second.empty or second.name in ("t", "time"))
        for second in _arguments(function)[1:2]
    )
