"""A digest of all that a user's policy or function can reach, so that edited code never gets old results.

It follows attributes, closures, wrappers and the user's other modules. A library's code counts by its name.
"""

import dis
import hashlib
import importlib
import importlib.util
import random
import re
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from types import CodeType, FunctionType, GetSetDescriptorType, MemberDescriptorType, MethodType, ModuleType
from typing import Any

import numpy as np

from fppb_stream.support.outline import BOOKKEEPING, closure_of
from fppb_stream.support.user_code import is_library

_SCALARS = {str, bytes, int, float, complex, bool, type(None)}
_DECLARATIONS = {"__annotations__", "__dataclass_fields__", "__dataclass_params__", "__orig_bases__"}
_SYSTEM_SEED = 1 << 96  # NumPy takes 128 bits from the system when it is given no seed
_READS_OUTSIDE = re.compile(
    r"load|loadtxt|genfromtxt|fromfile|memmap|(read|scan)_\w+|environ|getenv|input|connect|urlopen"
    r"|subprocess|eval|exec|globals|import_module|__import__"
)
_WRITING = ("w", "a", "x", "wb", "ab", "xb", "wt", "at")


def fingerprint(code: object) -> str:
    return Fingerprint(code).digest


class _Bytecode:
    """What a function and those inside it use: globals, imports, and things outside the program."""

    def __init__(self, code: CodeType):
        self._steps = list(_steps(code))
        self.names = {step.argval for step in self._steps if step.opcode in dis.hasname}
        self.globals = {step.argval for step in self._steps if step.opname.endswith(("_GLOBAL", "_NAME"))}

    def imports(self) -> Iterator[tuple[str, tuple[str, ...]]]:
        """Each module's name, with dots in front if it is relative, and the members taken from it."""
        for at, step in enumerate(self._steps):
            if step.opname == "IMPORT_NAME":
                yield "." * self._steps[at - 2].argval + step.argval, self._steps[at - 1].argval or ()

    def outside_inputs(self) -> set[str]:
        """The names by which it may read a file, the environment or code that cannot be followed."""
        opened = sum(step.opcode in dis.hasname and step.argval == "open" for step in self._steps)
        written = sum(step.opcode in dis.hasconst and step.argval in _WRITING for step in self._steps)
        return set(filter(_READS_OUTSIDE.fullmatch, self.names)) | ({"open"} if opened > written else set())


def _steps(code: CodeType) -> Iterator[dis.Instruction]:
    yield from (step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG")
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _steps(constant)


class Fingerprint:
    def __init__(self, code: object):
        self.doubts: set[str] = set()
        """Why the same digest might not mean the same results."""
        self.modules: set[str] = set()
        """The user's own, that it draws on."""
        self.classes: list[type] = []
        self.globals: dict[str, tuple[Mapping[str, Any], str]] = {}
        """By the name that the code uses: where each is kept, and its key there."""
        self.outlined = True
        """Whether `outline` sees as much."""
        self._home = code.__module__ if isinstance(code, FunctionType) or hasattr(code, "choose") else ""
        # What an object's constructor read is in its attributes by now.
        self._spent = None if isinstance(code, type) else getattr(type(code), "__init__", None)
        self._names: set[str] = set()
        self._seen: dict[int, tuple[int, object]] = {}
        self._opened: list[tuple[ModuleType, set[str]]] = []
        self._hash = hashlib.sha256()
        waiting = [code]
        while waiting:
            self._walk(waiting)
            waiting = self._module_attributes()
        self.digest = self._hash.hexdigest()[:16]

    def _walk(self, waiting: list[object]) -> None:
        while waiting:
            value = waiting.pop()
            if type(value) in _SCALARS:
                text = repr(value)
            elif id(value) in self._seen:
                text = f"as {self._seen[id(value)][0]}"
            else:
                if not isinstance(value, tuple | frozenset):  # whether equal ones are shared is chance
                    self._seen[id(value)] = len(self._seen), value  # held, so that its id is not used again
                parts = self._parts(value)
                text = f"{type(value).__name__} of {len(parts)}"
                waiting += parts
            self._hash.update(f"{text}\n".encode(errors="backslashreplace"))

    def _is_own(self, module: str | None) -> bool:
        """An installed policy's own package counts too."""
        package, home = ((name or "").partition(".")[0] for name in (module, self._home))
        if own := package == home != "fppb_stream" or not is_library(module):
            self.modules.add(module or "")
            self.outlined &= module == self._home
        return own

    def _parts(self, value: Any) -> list[object]:
        match value:
            case CodeType():
                return [value.co_code, value.co_names, value.co_consts, value.co_exceptiontable]
            case ModuleType():
                if self._is_own(value.__name__):
                    self._opened.append((value, set()))
                return [value.__name__]
            case FunctionType():
                return self._of_function(value)
            case type():
                return self._of_class(value)
            case staticmethod() | classmethod():
                return [value.__func__]
            case property():
                self.outlined &= value.fset is None
                return [value.fget, value.fset]
            case MemberDescriptorType() | GetSetDescriptorType():
                return []
            case np.ndarray() | np.generic() if not (value.dtype.hasobject or hasattr(value, "mask")):
                return [str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).hexdigest()]
        return self._of_data(value)

    def _of_data(self, value: Any) -> list[object]:
        if type(value) in (list, tuple):
            return [repr(value)] if set(map(type, value)) <= _SCALARS else list(value)
        if type(value) is dict:
            return list(value.items())
        if type(value) in (set, frozenset):
            return sorted(value, key=repr)
        return self._of_object(value)

    def _of_function(self, function: FunctionType) -> list[object]:
        space = function.__globals__
        name = function.__qualname__
        if not self._is_own(space.get("__name__")):
            if "<locals>" not in function.__code__.co_qualname:
                return [function.__module__, name, getattr(function, "__wrapped__", None)]
            self.outlined &= function.__module__ == self._home
            return [name, *closure_of(function)]  # a decorator's, which may hold the user's code
        code = _Bytecode(function.__code__)
        self._names |= code.names
        if function is not self._spent:
            self.doubts |= {f"{name} uses {word}" for word in code.outside_inputs()}
        used = {key: space[key] for key in sorted(code.globals & space.keys()) if not key.startswith("__")}
        self.globals |= {key: (space, key) for key in used}
        imported = self._imports(code, space.get("__package__"))
        attributes = {key: item for key, item in vars(function).items() if key != "__signature__"}
        self.outlined &= attributes.keys() <= {"__wrapped__"}
        defaults = function.__defaults__, function.__kwdefaults__
        return [function.__code__, defaults, closure_of(function), used, attributes, *imported]

    def _imports(self, code: _Bytecode, package: str | None) -> Iterable[object]:
        """The user's modules that a function imports only when it is called."""
        for written, members in code.imports():
            with suppress(Exception):  # if it matters, the function itself will meet the error
                if self._is_own(name := importlib.util.resolve_name(written, package)):
                    yield importlib.__import__(name, fromlist=members)

    def _of_class(self, kind: type) -> list[object]:
        if not self._is_own(kind.__module__):
            return [kind.__module__, kind.__qualname__]
        members = {key: item for key, item in vars(kind).items() if key not in BOOKKEEPING | _DECLARATIONS}
        self.classes.append(kind)
        return [kind.__bases__, sorted(members.items())]

    def _of_object(self, value: Any) -> list[object]:
        kind = type(value)
        if _is_exported(value) or kind.__module__ == "typing":
            return [getattr(value, "__name__", None)]
        own = self._is_own(kind.__module__)
        self.outlined &= own and not isinstance(value, list | tuple | Mapping)
        if isinstance(value, MethodType):
            return [value.__func__, value.__self__]
        if isinstance(value, cached_property):
            return [value.func]
        if not own and (wrapped := getattr(value, "__dict__", {}).get("__wrapped__")):
            return [kind, wrapped, getattr(value, "targetoptions", None)]  # as by Numba or lru_cache
        if _may_be_unseeded(value):
            self.doubts.add("it holds a random generator of its own")
            return [kind]
        try:
            reduced = value.__reduce_ex__(4)
            if isinstance(reduced, str):
                return [reduced]
            return [kind, *reduced[:3], *(list(items or ()) for items in reduced[3:5])]
        except Exception:
            self.doubts.add(f"it holds a {kind.__name__}, whose content cannot be compared")
            return [kind, getattr(value, "__dict__", None) if own else None]

    def _module_attributes(self) -> list[object]:
        """Those of the user's modules that any of the code names, and that are not yet digested."""
        found: list[object] = []
        for module, done in self._opened:
            if not (getattr(module, "__file__", None) or ".py").endswith(".py"):
                self.doubts.add(f"{module.__name__} is compiled")
            space = vars(module)
            wanted = space.keys() if "getattr" in self._names else self._names & space.keys()
            for key in sorted(key for key in wanted - done if not key.startswith("__")):
                done.add(key)
                self.globals[f"{module.__name__}.{key}"] = space, key
                found.append((key, space[key]))
        return found


def _is_exported(value: object) -> bool:
    """Whether it is a library's own named thing, such as `np.exp`, `math.sin` or `random.random`."""
    if value is np.random.mtrand._rand:
        return True
    name = getattr(value, "__name__", None) if callable(value) else None
    owner = getattr(value, "__self__", None)
    homes = getattr(value, "__module__", None), type(owner).__module__, "numpy"
    return isinstance(name, str) and any(
        is_library(home) and getattr(sys.modules.get(home or ""), "__dict__", {}).get(name) is value
        for home in homes
    )


def _may_be_unseeded(value: object) -> bool:
    if isinstance(value, np.random.Generator):
        entropy = getattr(value.bit_generator.seed_seq, "entropy", None)
        return entropy is None or (isinstance(entropy, int) and entropy > _SYSTEM_SEED)
    return isinstance(value, np.random.RandomState | random.Random)
