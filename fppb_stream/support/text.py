"""Text from people's files: how it is encoded, and how to show it safely."""

import codecs
import re

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
SPREADSHEET_FORMULA = r"^(\s*[=+\-@]|[\t\r])"
"""How the text begins that a spreadsheet would run."""
WESTERN = "fppb-western"
"""An error handler for decoding UTF-8, which reads any other byte as Windows-1252 does."""


def _as_western(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeDecodeError):
        raise error
    byte = error.object[error.start : error.start + 1]
    return byte.decode("cp1252", "ignore") or byte.decode("latin-1"), error.start + 1


codecs.register_error(WESTERN, _as_western)


def guess_encoding(start: bytes) -> str:
    """From a file's first bytes: its byte-order mark, the zeros of UTF-16, or else UTF-8."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even = start[:400:2].count(0)
    odd = start[1:400:2].count(0)
    if max(even, odd) > len(start[:400]) / 4 and min(even, odd) < max(even, odd) / 10:
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"


def decode(content: bytes) -> str:
    return content.decode(guess_encoding(content), WESTERN)


def printable(text: str) -> str:
    """The text with control characters spelt out, so that none of it can act on a terminal."""
    return _CONTROL.sub(lambda match: ascii(match[0])[1:-1], text)


def one_line(text: str) -> str:
    """A name, as it can stand in a sentence, a table's cell or a CSV."""
    return printable(re.sub(r"\s*[\t-\r\x85\u2028\u2029]\s*", " ", text))


def as_spreadsheet_text(text: str) -> str:
    return re.sub(SPREADSHEET_FORMULA, r"'\1", text)
