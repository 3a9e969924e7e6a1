"""The encoding of a text that has no byte-order mark."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from fppb_stream.reading.formats import vocabulary
from fppb_stream.reading.formats.names import plain
from fppb_stream.support.text import guess_encoding

_OTHER_SCRIPTS = ("cp1251", "gb18030", "cp932", "cp949", "cp950", "euc_jp", "koi8_r", "cp866", "cp1253")
_OTHER_LATIN = ("cp1250", "cp1254", "cp1257", "cp850", "mac_roman")
_WORD = re.compile(rb"[A-Za-z]{0,30}(?:[\x80-\xff][@-~]{0,30})+")
# Western words have an accent here and there. In other scripts every letter is a high byte, or two.
_UNWESTERN = re.compile(rb"[\xa1-\xff]{4}|^[\x80-\xff]{2,}$|^([\x81-\x90\x95\x98-\xff][@-~\x80-\xff]){2,}$")
_PUNCTUATION = b"\x85\x91\x92\x93\x94\x96\x97\xa0\xab\xb0\xbb"
_MOST_WORDS = 5000


class Encoding(NamedTuple):
    name: str
    sure: bool = True


def detect(start: bytes, expected: Iterable[str]) -> Encoding:
    """`expected` are words that the user believes to be in the text. `utf-8` stands for Windows-1252 too."""
    if (marked := guess_encoding(start)) != "utf-8":
        return Encoding(marked)
    if start.isascii():
        return Encoding("iso2022_jp" if b"\x1b$B" in start else "utf-8")
    start = start.rpartition(b"\n")[0] or start
    if _is_utf8(start):
        return Encoding("utf-8")
    lines = b"\n".join([line for line in start.splitlines() if not line.isascii()][:_MOST_WORDS])
    words = list(dict.fromkeys(_WORD.findall(lines)))
    western = 3 * sum(map(_is_unwestern, words)) < len(words) or 2 * sum(map(_is_utf8, words)) > len(words)
    known = {plain(word) for word in expected if not word.isascii()}
    if western:
        return Encoding(_by_words(lines, known, _OTHER_LATIN) or "utf-8")
    if found := _by_words(lines, known, _OTHER_SCRIPTS) or _by_words(lines, _USUAL_WORDS, _OTHER_SCRIPTS):
        return Encoding(found)
    return Encoding(_by_letters(b" ".join(words)), sure=False)


_USUAL_WORDS = {word for word in vocabulary.ROADS.union(*vocabulary.TELLING) if not word.isascii()}


def _is_utf8(text: bytes) -> bool:
    try:
        text.decode()
    except UnicodeDecodeError:
        return False
    return True


def _is_unwestern(word: bytes) -> bool:
    return bool(word.strip(_PUNCTUATION) and _UNWESTERN.search(word))


def _by_words(text: bytes, words: set[str], encodings: Iterable[str]) -> str | None:
    """The one encoding in which the text has the most of these words, if Windows-1252 has fewer."""
    if not words:
        return None
    found = {}
    for encoding in ("cp1252", *encodings):
        read = set(map(plain, set(re.findall(r"[^\W_]+", text.decode(encoding, "replace")))))
        found[encoding] = len(read & words)
    best = max(found, key=lambda encoding: found[encoding])
    return None if best == "cp1252" else best


def _by_letters(text: bytes) -> str:
    from charset_normalizer import from_bytes

    best = from_bytes(text, cp_isolation=list(_OTHER_SCRIPTS)).best() or from_bytes(text).best()
    return best.encoding if best else "utf-8"
