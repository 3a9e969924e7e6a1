"""What a function's bytecode shows that it uses: globals, imports, and things outside the program."""

import dis
import re
from collections.abc import Iterator
from types import CodeType

_READS_OUTSIDE = re.compile(
    r"load|loadtxt|genfromtxt|fromfile|memmap|(read|scan)_\w+|environ|getenv|input|connect|urlopen"
    r"|subprocess|eval|exec|globals|import_module|__import__"
)
_WRITING = ("w", "a", "x", "wb", "ab", "xb", "wt", "at")


class Bytecode:
    """Of a function and the functions inside it."""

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
