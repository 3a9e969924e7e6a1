"""The encoding of a text that has no byte-order mark."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from fppb_stream.reading import vocabulary
from fppb_stream.reading.vocabulary import plain
from fppb_stream.support.text import guess_encoding

_OTHER_SCRIPTS = ("cp1251", "gb18030", "cp932", "cp949", "cp950", "euc_jp", "koi8_r", "cp866", "cp1253")
_EVERYDAY = {
    "gb18030": ("gb2312", 0xD7),
    "cp932": ("euc_jp", 0xCF),
    "euc_jp": ("euc_jp", 0xCF),
    "cp949": ("euc_kr", 0xC8),
    "cp950": ("big5", 0xC6),
}
"""A national standard that puts the common characters first, and the first byte of the last of those."""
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
    distinct = b" ".join(dict.fromkeys(re.findall(rb"[@-~\x80-\xff]+", lines)))  # far less to search
    words = list(dict.fromkeys(_WORD.findall(distinct)))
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
    """A log has too few words for charset-normalizer alone, so it chooses among those that read best."""
    from charset_normalizer import from_bytes

    shares = {encoding: _everyday_share(text, encoding) for encoding in _OTHER_SCRIPTS}
    likely = [
        encoding for encoding, share in shares.items() if share >= max(0.5, max(shares.values()) - 0.02)
    ]
    if not likely:  # stray bytes, in no script at all
        return "utf-8"
    best = from_bytes(text, cp_isolation=likely).best()
    return best.encoding if best else likely[0]


def _everyday_share(text: bytes, encoding: str) -> float:
    """Of the letters, those that are common; or in an alphabet, those in words of a usual case."""
    words = re.findall(r"[^\x00-\x7f]+", text.decode(encoding, "replace"))
    if encoding in _EVERYDAY:
        table, last = _EVERYDAY[encoding]
        good = sum(
            len(code := c.encode(table, "ignore")) == 2 and 0xA1 <= code[0] <= last for c in "".join(words)
        )
    else:
        cased = [word for word in words if word.isalpha()]
        good = sum(len(word) if word[1:].islower() else len(word) * word.isupper() * 3 // 4 for word in cased)
    return good / max(sum(map(len, words)), 1)
