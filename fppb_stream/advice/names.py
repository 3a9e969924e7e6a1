"""What the user calls things, so that a text can say "3 vehicles" and "crashes"."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, NamedTuple

from fppb_stream.support.errors import InputError, quoted
from fppb_stream.support.flags import Help, declared, flag
from fppb_stream.support.text import one_line

_LONGEST = 200
_HISSING = r"(ss|us|x|sh|ch)"


class NameFlags:
    """Each line here is a flag of `advise` and of `report`, a keyword and a control."""

    title: Annotated[str | None, Help("TEXT", "The title of the report.")] = None
    call_searchers: Annotated[
        str | None, Help("WORD", "Your word for searchers: vehicles, or person/people.")
    ] = None
    call_events: Annotated[str | None, Help("WORD", "Your word for events: crashes, or deer/deer.")] = None


def checked_names(keywords: Mapping[str, Any]) -> dict[str, str]:
    """The names that are given among some keywords."""
    names = {key: keywords[key] for key in declared(NameFlags) if keywords.get(key) is not None}
    for key, name in names.items():
        if not isinstance(name, str) or not name.strip("/ \t\n") or len(name) > _LONGEST:
            raise InputError(f"{flag(key)} is {quoted(name)}; write words of at most {_LONGEST} letters")
    return {key: one_line(name.strip()) for key, name in names.items()}


class Noun(NamedTuple):
    one: str
    many: str

    @classmethod
    def of(cls, word: str) -> "Noun":
        """From either form of a regular English noun, or from both with a slash between them."""
        forms = [form.strip() for form in word.split("/") if form.strip()]
        if len(forms) == 2:
            return cls(*forms)
        if re.search(f"{_HISSING}$", word):
            return cls(word, f"{word}es")
        if word.endswith("s"):
            one = re.sub(f"{_HISSING}es$|s$", r"\1", word)
            return cls(re.sub("ie$", "y", one), word)
        return cls(word, re.sub("(?<=[^aeiou])y$", "ie", word) + "s")

    def counted(self, number: int) -> str:
        return f"{number:,} {self.one if number == 1 else self.many}"
