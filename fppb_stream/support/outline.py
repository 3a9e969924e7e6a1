"""The shallow digest of a user's policy that goes into a study's identity.

Stored studies are found by it, so it must never change. `fingerprint.py` looks deeper.
"""

import hashlib
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from types import CodeType, FunctionType, ModuleType

import numpy as np

_ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")
BOOKKEEPING = {"__dict__", "__doc__", "__firstlineno__", "__slotnames__", "__weakref__", "_abc_impl"}


def outline(policy: object) -> str:
    """Covers its attributes, its methods' code, and what they use from their own module."""
    kind = policy if isinstance(policy, type) else type(policy)
    text = "\n".join(_describe(policy, kind.__module__, seen={}))
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:16]


def _describe(value: object, home: str, seen: dict[int, object]) -> Iterator[str]:
    if isinstance(value, str | bytes | int | float | None):
        yield repr(value)
    elif isinstance(value, np.ndarray):
        yield repr(value.tolist())
    elif isinstance(value, ModuleType):
        yield value.__name__
    elif id(value) not in seen:
        seen[id(value)] = value  # held, so that its id is not used again
        for part in _parts(value, home):
            yield from _describe(part, home, seen)


def _parts(value: object, home: str) -> list[object]:
    if isinstance(value, type | FunctionType) and value.__module__ != home:
        return [value.__module__, value.__qualname__]
    match value:
        case CodeType():
            return [value.co_code, value.co_names, value.co_consts]
        case FunctionType():
            used = {name: value.__globals__.get(name) for name in _names(value.__code__)}
            return [value.__code__, value.__defaults__, value.__kwdefaults__, used, closure_of(value)]
        case staticmethod() | classmethod():
            return [value.__func__]
        case property():
            return [value.fget]
        case type():
            return [
                value.__bases__,
                {key: item for key, item in vars(value).items() if key not in BOOKKEEPING},
            ]
        case Mapping():
            return [(key, value[key]) for key in sorted(value, key=str)]
        case set() | frozenset():
            return [repr(sorted(map(repr, value)))]
        case list() | tuple():
            return list(value)
    if type(value).__module__ == home:
        slots = {name: getattr(value, name, None) for name in getattr(value, "__slots__", ())}
        return [type(value), getattr(value, "__dict__", {}), slots]
    return [_ADDRESS.sub("", repr(value))]


def closure_of(function: FunctionType) -> list[object]:
    held = []
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # a name that has no value yet
            held.append(cell.cell_contents)
    return held


def _names(code: CodeType) -> set[str]:
    inner = (_names(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return set(code.co_names).union(*inner)
