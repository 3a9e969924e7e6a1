"""Interval arithmetic: bounds on each operation of a formula that hold for every value in a range.

Sampling can step over a narrow spike; these bounds cannot. They hold wherever the formula is defined.
"""

from collections.abc import Callable
from functools import reduce
from typing import TypeAlias

import numpy as np

from fppb_stream.support.arrays import Floats, Mask

Range: TypeAlias = tuple[Floats, Floats]


def _hull(*values: Floats) -> Range:
    return reduce(np.minimum, values), reduce(np.maximum, values)


def _rising(function: Callable[[Floats], Floats], least: float = -np.inf) -> Callable[[Range], Range]:
    return lambda a: (function(np.maximum(a[0], least)), function(np.maximum(a[1], least)))


def add(a: Range, b: Range) -> Range:
    return a[0] + b[0], a[1] + b[1]


def negative(a: Range) -> Range:
    return -a[1], -a[0]


def subtract(a: Range, b: Range) -> Range:
    return a[0] - b[1], a[1] - b[0]


def multiply(a: Range, b: Range) -> Range:
    for factor, other in ((a, b), (b, a)):
        if np.ndim(factor[0]) == 0 and factor[0] == factor[1] and 0 < abs(factor[0]) < np.inf:
            low, high = factor[0] * other[0], factor[0] * other[1]
            return (low, high) if factor[0] > 0 else (high, low)
    products = [x * y for x in a for y in b]
    low, high = _hull(*products)
    if not np.isnan(low).any():
        return low, high
    return _hull(*(np.where(np.isnan(p), 0.0, p) for p in products))  # zero times an open end is zero


def _reciprocal(a: Range) -> Range:
    low, high = a
    return (
        np.where((low < 0) & (high >= 0), -np.inf, 1 / high),
        np.where((low <= 0) & (high > 0), np.inf, 1 / low),
    )


def divide(a: Range, b: Range) -> Range:
    return multiply(a, _reciprocal(b))


def remainder(a: Range, b: Range) -> Range:
    """It has the sign of `b`, and rises with `a` between two multiples of it."""
    unbroken = (b[0] == b[1]) & (a[0] // b[0] == a[1] // b[0])
    return where_true(unbroken, (a[0] % b[0], a[1] % b[0]), (np.minimum(b[0], 0.0), np.maximum(b[1], 0.0)))


def absolute(a: Range) -> Range:
    return np.maximum(np.maximum(a[0], -a[1]), 0.0), np.maximum(-a[0], a[1])


def power(a: Range, b: Range) -> Range:
    whole = (b[0] == b[1]) & (b[0] == np.round(b[0]))
    odd = whole & (b[0] % 2 == 1)
    size = np.abs(b[0])
    raised = where_true(odd, a, absolute(a))
    raised = (raised[0] ** size, raised[1] ** size)
    if np.any(b[0] < 0):
        raised = where_true(b[0] < 0, _reciprocal(raised), raised)
    if np.all(whole):
        return raised
    low, high = _hull(*(x**y for x in absolute(a) for y in b))
    may_be_negative = (a[0] < 0) & (b[0] != b[1])
    return where_true(whole, raised, (np.where(may_be_negative, -high, low), high))


def cosine(a: Range) -> Range:
    low, high = _hull(np.cos(a[0]), np.cos(a[1]))
    first, last = a[0] / (2 * np.pi), a[1] / (2 * np.pi)
    has_trough = np.floor(last - 0.5) >= np.ceil(first - 0.5)
    return np.where(has_trough, -1.0, low), np.where(np.floor(last) >= np.ceil(first), 1.0, high)


def sine(a: Range) -> Range:
    return cosine((a[0] - np.pi / 2, a[1] - np.pi / 2))


def minimum(a: Range, b: Range) -> Range:
    return np.minimum(a[0], b[0]), np.minimum(a[1], b[1])


def maximum(a: Range, b: Range) -> Range:
    return np.maximum(a[0], b[0]), np.maximum(a[1], b[1])


def less(a: Range, b: Range) -> Range:
    return (a[1] < b[0]).astype(np.float64), (a[0] < b[1]).astype(np.float64)


def at_most(a: Range, b: Range) -> Range:
    return (a[1] <= b[0]).astype(np.float64), (a[0] <= b[1]).astype(np.float64)


def equal(a: Range, b: Range) -> Range:
    return minimum(at_most(a, b), at_most(b, a))


def unequal(a: Range, b: Range) -> Range:
    return maximum(less(a, b), less(b, a))


def where_true(test: Mask, a: Range, b: Range) -> Range:
    if np.ndim(test) == 0:
        return a if test else b
    return np.where(test, a[0], b[0]), np.where(test, a[1], b[1])


def where(test: Range, a: Range, b: Range) -> Range:
    least, most = absolute(test)
    either = np.minimum(a[0], b[0]), np.maximum(a[1], b[1])
    return where_true(least > 0, a, where_true(most == 0, b, either))


def opened(a: Range) -> Range:
    """A bound that came out undefined is no bound."""
    if not (np.isnan(a[0]).any() or np.isnan(a[1]).any()):
        return a
    return np.fmax(a[0], -np.inf), np.fmin(a[1], np.inf)


exp = _rising(np.exp)
floor = _rising(np.floor)
log = _rising(np.log, least=0.0)
sqrt = _rising(np.sqrt, least=0.0)
