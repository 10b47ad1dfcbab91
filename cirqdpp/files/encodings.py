"""From bytes to text: finding the encoding, and decoding."""

from __future__ import annotations

import codecs
import re

from cirqdpp.core.errors import InputError
from cirqdpp.files.reading import Reading

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def stated_encoding(data: bytes, reading: Reading) -> str | None:
    """The encoding that is given, declared or marked."""
    declared = re.match(rb"""<\?xml[^>]*encoding=["']((?!utf-?16)[\w-]+)""", data, re.IGNORECASE)
    encoding = reading.encoding or (declared[1].decode() if declared else None)
    encoding = encoding or next((name for mark, name in _MARKS if data.startswith(mark)), None)
    head = data[:2000]
    if encoding is None and head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[0::2].count(0) else "utf-16-be"
    return encoding


def find_encoding(data: bytes, reading: Reading) -> str:
    if encoding := stated_encoding(data, reading):
        return encoding
    if data.isascii() or _is_mostly_utf8(data):
        return "utf-8"
    reading.note("not UTF-8, so read as Windows-1252 (--encoding names another)")
    return "cp1252"


def decode(data: bytes, encoding: str, errors: str = "strict") -> str:
    try:
        text = data.decode(encoding, errors)
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}") from None
    except UnicodeError as error:
        raise InputError(f"not readable as text ({error}): name its --encoding") from None
    text = text.lstrip("\ufeff").removesuffix("\x1a")
    if re.search("[\x00-\x08]", text[:10_000]):
        raise InputError("this is a binary file of a kind that is not read")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _is_mostly_utf8(data: bytes) -> bool:
    """Whether valid non-ASCII characters are at least as many as invalid bytes.

    UTF-8 with a stray byte would turn into wrong letters if read as a code page.
    """
    text = data.decode("utf-8", errors="replace")
    strays = text.count("\ufffd")
    return len(text) - len(text.encode("ascii", errors="ignore")) - strays >= strays
