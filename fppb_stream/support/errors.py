"""The errors that a user is meant to read."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A mistake in what the user gave. The message says what, where, and how to mend it."""


class Question(InputError):
    """Input that leaves something open, which options would settle."""

    def __init__(self, message: str, **answers: str | bool):
        super().__init__(message)
        self.answers = answers
        """The likeliest value of each of those options."""

    @property
    def flags(self) -> list[str]:
        """The answers, as words of a command."""
        words = []
        for key, value in self.answers.items():
            words.append(f"--{key.replace('_', '-')}")
            words.extend([value] if isinstance(value, str) else [])
        return words


class RunError(RuntimeError):
    """Work stopped for a reason that is not the user's input, such as a worker that keeps dying."""


def suggest(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown word: its nearest match, or else all the choices."""
    choices = {choice.casefold(): choice for choice in known}
    close = get_close_matches(word.casefold(), choices, n=1)
    if close:
        return f"did you mean {choices[close[0]]!r}?"
    return f"the choices are {', '.join(choices.values())}" if choices else "there are none to choose from"


def quoted(value: object, most: int = 60) -> str:
    """A user's value for a message: escaped, and cut if it is long."""
    text = repr(value)
    return text if len(text) <= most else f"{text[:most]}..."


def missing_extra(what: str, extra: str) -> InputError:
    return InputError(
        f"{what} needs the [{extra}] extra; in the folder that you installed fppb-stream from, "
        f'run: pip install ".[{extra}]"'
    )
