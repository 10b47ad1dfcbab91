"""Bytes and text from a path or standard input, within a size limit."""

from __future__ import annotations

import codecs
import contextlib
import gzip
import io
import os
import re
import sys
import zlib
from collections.abc import Iterator
from typing import TypeAlias

from cirqdpp.errors import CirqDPPError, InputError, LimitError

PathLike: TypeAlias = str | os.PathLike[str]

MAX_BYTES = 128 * 2**20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_bytes(path: PathLike) -> bytes:
    """A file's content, unzipped if it is gzip. "-" is standard input."""
    try:
        if path == "-":
            data = sys.stdin.buffer.read(MAX_BYTES + 1)
        else:
            with open(path, "rb") as stream:
                require_size(os.fstat(stream.fileno()).st_size)
                data = stream.read(MAX_BYTES + 1)
        require_size(len(data))
        if data.startswith(b"\x1f\x8b"):
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_BYTES + 1)
            require_size(len(data))
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"cannot be read: {getattr(error, 'strerror', None) or error}") from error
    if not data.strip():
        raise InputError("the file is empty")
    return data


def require_size(size: int) -> None:
    if size > MAX_BYTES:
        raise LimitError(f"the content is over the limit of {MAX_BYTES // 2**20} MiB")


def decode(data: bytes, encoding: str | None, notes: list[str]) -> str:
    """Text with Unix line ends. The encoding is the one given, the one marked, or else a guess."""
    encoding = encoding or next((name for mark, name in _MARKS if data.startswith(mark)), None)
    head = data[:2000]
    if encoding is None and head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[0::2].count(0) else "utf-16-be"
    try:
        try:
            text = data.decode(encoding or "utf-8")
        except UnicodeDecodeError:
            if encoding or _is_mostly_utf8(data):
                raise
            text = data.decode("cp1252")
            notes.append("not UTF-8, so read as Windows-1252 (--encoding names another)")
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}") from None
    except UnicodeError as error:
        raise InputError(f"not readable as text ({error}): name its --encoding") from None
    text = text.lstrip("\ufeff").removesuffix("\x1a")
    if re.search("[\x00-\x08]", text[:10_000]):
        raise InputError("this is a binary file of a kind that is not read; pickles never are")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _is_mostly_utf8(data: bytes) -> bool:
    """UTF-8 with a stray byte would turn into wrong letters if read as a code page."""
    text = data.decode("utf-8", errors="replace")
    strays = text.count("\ufffd")
    return len(text) - len(text.encode("ascii", errors="ignore")) - strays >= strays


@contextlib.contextmanager
def naming(path: PathLike) -> Iterator[str]:
    """Put the file's name in front of any error."""
    name = "standard input" if path == "-" else os.fspath(path)
    try:
        yield name
    except CirqDPPError as error:
        raise type(error)(f"{name}: {error}") from error.__cause__


@contextlib.contextmanager
def parsing(kind: str) -> Iterator[None]:
    """Other libraries' parsers fail with all sorts of exceptions."""
    try:
        yield
    except CirqDPPError:
        raise
    except Exception as error:
        raise InputError(
            f"not a valid {kind} file: {' '.join(str(error).split())[:200]}"
        ) from error
