"""A user's own modules: telling them from libraries, importing from them, and finding what will not copy."""

import importlib
import importlib.util
import inspect
import sys
import sysconfig
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from types import FunctionType

from fppb_stream.support.errors import InputError, quoted, suggest

_INSTALLED = {"site-packages", "dist-packages"}


def is_library(module: str | None) -> bool:
    """Whether it belongs to Python, to an installed package or to us. Asking imports nothing."""
    top = (module or "").partition(".")[0]
    if top == "__main__" or not top:
        return False
    try:
        spec = getattr(sys.modules.get(top), "__spec__", None) or importlib.util.find_spec(top)
    except (ImportError, ValueError):
        return False
    if spec is None:
        return False
    place = spec.origin or next(iter(spec.submodule_search_locations or ()), "")
    return top == "fppb_stream" or place in ("built-in", "frozen") or _is_installed(place)


@cache
def _is_installed(place: str) -> bool:
    path = Path(place)
    homes = Path(sysconfig.get_path("stdlib")), Path(sys.base_prefix, "DLLs")
    return bool(_INSTALLED & set(path.parts)) or any(path.is_relative_to(home) for home in homes)


def import_class(dotted: str) -> type:
    """`my_module.Scout`, from an installed package or else from the working folder."""
    module_name, _, name = dotted.rpartition(".")
    if not all(part.isidentifier() for part in dotted.split(".")) or name == "py" or ".py." in dotted:
        raise InputError(f"{quoted(dotted)} should look like my_module.Scout, for a class in my_module.py")
    if (here := str(Path.cwd())) not in sys.path:
        sys.path.append(here)  # last, so that no stray file hides a library; worker processes inherit it
    try:
        module = importlib.import_module(module_name)
    except ModuleNotFoundError as error:
        if not f"{module_name}.".startswith(f"{error.name}."):
            raise
        raise InputError(f"there is no module {module_name}, either installed or in {here}") from None
    if not isinstance(found := getattr(module, name, None), type):
        classes = [key for key, value in vars(module).items() if isinstance(value, type)]
        home = getattr(module, "__file__", None) or module_name
        raise InputError(f"{home} has no class {quoted(name)}; {suggest(name, classes)}")
    return found


def culprit(
    value: object, name: str, attempt: Callable[[object], object], within: tuple[int, ...] = ()
) -> str:
    """The innermost attribute on which `attempt`, which copies or pickles, fails: `Scout.log.file`."""
    within = (*within, id(value))
    for path, part in _members(value, name) if len(within) < 8 else ():
        try:
            if id(part) not in within:
                attempt(part)
        except Exception:
            if (found := culprit(part, path, attempt, within)) != path or not _is_code(part):
                return found
    return name


def _is_code(value: object) -> bool:
    """A method may fail only because it refers to its class, whose fault lies elsewhere."""
    return isinstance(value, FunctionType | type)


def _members(value: object, name: str) -> Iterator[tuple[str, object]]:
    if isinstance(value, Mapping):
        yield from ((f"{name}[{quoted(key)}]", item) for key, item in value.items())
    elif isinstance(value, list | tuple):
        yield from ((f"{name}[{at}]", item) for at, item in enumerate(value))
    elif isinstance(value, partial):
        yield from ((name, value.func), (f"{name}.args", value.args), (f"{name}.keywords", value.keywords))
    elif isinstance(value, FunctionType):
        with suppress(ValueError):
            found = inspect.getclosurevars(value)
            used = {**found.nonlocals, **found.globals}
            yield from ((f"{key} (used by {name})", item) for key, item in used.items() if key != "__class__")
    elif not is_library((kind := value if isinstance(value, type) else type(value)).__module__):
        own = [] if value is kind else [*getattr(value, "__dict__", ()), *getattr(value, "__slots__", ())]
        yield from ((f"{name}.{key}", getattr(value, key, None)) for key in own)
        for base in (base for base in kind.__mro__ if not is_library(base.__module__)):
            yield from (
                (f"{name}.{key}", item)
                for key, item in vars(base).items()
                if key[:4] != "_abc" and key not in ("__dict__", "__weakref__")
            )
