"""Column names, compared as people mean them."""

import re
import unicodedata
from functools import lru_cache


@lru_cache(maxsize=4096)
def plain(name: str) -> str:
    """A name without its case, accents, stray spaces and invisible marks."""
    if not name.isascii():
        name = "".join(
            c for c in unicodedata.normalize("NFKD", name) if unicodedata.category(c) not in ("Mn", "Cf")
        )
    return " ".join(name.casefold().replace("_", " ").split())


def words_of(name: str) -> set[str]:
    """`CrashDate` has two. `km/h` is one, and so is not `km`."""
    return set(re.findall(r"\w+(?:/h\w*)?", plain(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))))
