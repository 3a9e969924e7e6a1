"""The errors that a user is meant to read."""

import re
from collections.abc import Iterable, Mapping
from difflib import get_close_matches

# A user's own text, which is in quotes; or else a flag, a dotted key, or a bare key that begins the message.
_OPTION = re.compile(
    r"""(?<!\w)(?:'(?:[^'\\]|\\.)*'|"[^"]*")"""
    r"|((?<![\w-])--[a-z][a-z-]*(?: fit\b| FILE\b)?|(?<![\w./-])[a-z]+\.[a-z_]+\b|^[a-z_]+(?=:| is ))"
)


class InputError(ValueError):
    """A mistake in what the user gave. The message says what, where, and how to mend it."""

    def at_fault(self, names: Mapping[str, str]) -> list[str]:
        """The options that the message names, first the one at fault. `names` has them by flag or key."""
        return list(dict.fromkeys(names[word] for word in _OPTION.findall(str(self)) if word in names))


def reworded(message: str, words: Mapping[str, str]) -> str:
    """With a front end's own words in place of these flags and keys."""
    return _OPTION.sub(lambda found: words.get(found[1], found[0]), message)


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
        f'{what} needs the [{extra}] extra; in your clone, run: pip install ".[{extra}]", or install from '
        f'your wheel or URL again, as in: pip install "fppb-stream[{extra}] @ git+URL"'
    )
