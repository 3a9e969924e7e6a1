"""What the declaration of an option says of it, beside its name, type and default."""

from dataclasses import dataclass
from typing import Any, get_args


@dataclass(frozen=True)
class Help:
    metavar: str | None
    text: str
    key: str | None = None
    """Its place in a scenario file, if that is not under [events]."""
    advice_only: bool = False


def declared(options: type) -> dict[str, tuple[Any, Help]]:
    """The type and the help of each option of a class of declarations."""
    return {name: get_args(hint) for name, hint in options.__annotations__.items()}


def flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"
