"""Bytes and text from a path or standard input, within a size limit."""

from __future__ import annotations

import bz2
import contextlib
import gzip
import importlib
import io
import lzma
import os
import re
import sys
import zipfile
import zlib
from collections.abc import Iterator
from types import ModuleType
from typing import IO, BinaryIO

from cirqdpp.core.atomic import PathLike
from cirqdpp.core.errors import CirqDPPError, InputError, LimitError
from cirqdpp.files.encodings import decode, find_encoding, stated_encoding
from cirqdpp.files.reading import Reading, listed

MAX_BYTES = 128 * 2**20
ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_HEAD_BYTES = 2**18
_MOST_LAYERS = 2  # Such as a gzipped file in a zip archive.
_ZIPPED = {
    "xl/workbook.bin": "a binary Excel workbook (.xlsb)",
    "META-INF/manifest.xml": "an OpenDocument file (.ods)",
    "word/document.xml": "a Word document",
    "ppt/presentation.xml": "a PowerPoint file",
    "Index/Document.iwa": "an Apple Numbers file",
    "data.pkl": "a PyTorch pickle",
}


class Source:
    """A file's content, unpacked if it is gzip, bz2, xz or a zip archive of one file.

    A plain file stays on disk until it is asked for, so that a large table can be streamed.

    Attributes:
        head: the first bytes, by which the format is recognised.
        size: the number of bytes.
    """

    def __init__(self, path: PathLike) -> None:
        self._path = path
        self._content: bytes | None = None
        with _reading():
            if path == "-":
                self._content = _limited(sys.stdin.buffer)
            elif not os.path.isfile(path):  # A pipe can be read only once.
                with open(path, "rb") as stream:
                    self._content = _limited(stream)
            self._measure()
            for _ in range(_MOST_LAYERS):
                with self.open() as stream:
                    if (inner := _unpacked(self.head, stream)) is None:
                        break
                self._content = inner
                self._measure()
        if not self.head.strip() and not self.content().strip():
            raise InputError("the file is empty")

    def _measure(self) -> None:
        with self.open() as stream:
            self.head = stream.read(_HEAD_BYTES)
            self.size = stream.seek(0, os.SEEK_END)
        require_size(self.size)

    def open(self) -> BinaryIO:
        return open(self._path, "rb") if self._content is None else io.BytesIO(self._content)

    def content(self) -> bytes:
        with _reading(), self.open() as stream:
            return _limited(stream)

    def text(self, reading: Reading) -> str:
        """The whole text, with Unix line ends."""
        data = self.content()
        return decode(data, find_encoding(data, reading))

    def opening(self, reading: Reading) -> str:
        """The text of the head. Wrong letters do not matter here, as it is decoded again."""
        return decode(self.head, stated_encoding(self.head, reading) or "utf-8", "replace")


@contextlib.contextmanager
def _reading() -> Iterator[None]:
    try:
        yield
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise InputError(f"cannot be read: {getattr(error, 'strerror', None) or error}") from error


def _limited(stream: IO[bytes] | io.BufferedIOBase) -> bytes:
    data = stream.read(MAX_BYTES + 1)
    require_size(len(data))
    return data


def _unpacked(head: bytes, stream: BinaryIO) -> bytes | None:
    if head.startswith(b"\x1f\x8b"):
        return _limited(gzip.GzipFile(fileobj=stream))
    if re.match(rb"BZh[1-9](1AY&SY|\x17rE8P)", head):
        return _limited(bz2.BZ2File(stream))
    if head.startswith(b"\xfd7zXZ\x00"):
        return _limited(lzma.LZMAFile(stream))
    if not head.startswith(ZIP):
        return None
    with parsing("zip"), zipfile.ZipFile(stream) as archive:
        names = zip_members(archive)
        if zip_format(names):
            return None
        if len(names) != 1:
            raise InputError(
                f"this zip archive holds {len(names)} files, not one: unpack it ({listed(names)})"
            )
        return _limited(archive.open(names[0]))


def zip_members(archive: zipfile.ZipFile) -> list[str]:
    """The names of an archive's files, without folders and what macOS adds."""
    require_size(sum(member.file_size for member in archive.infolist()))
    return [n for n in archive.namelist() if not re.search(r"/$|^__MACOSX/|\.DS_Store$", n)]


def zip_format(names: list[str]) -> str | None:
    """The format that is stored as this zip archive, or None if the archive only wraps a file."""
    if names and all(name.endswith(".npy") for name in names):
        return "numpy"
    if "xl/workbook.xml" in names:
        return "xlsx"
    for member, what in _ZIPPED.items():
        if any(name.endswith(member) for name in names) and len(names) > 1:
            raise InputError(f"this is {what}, which is not read: save it as CSV, xlsx or .npy")
    return None


def require_size(size: int) -> None:
    if size > MAX_BYTES:
        raise LimitError(f"the content is over the limit of {MAX_BYTES // 2**20} MiB")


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
    """Turn any exception of another library's parser into an `InputError`."""
    try:
        yield
    except CirqDPPError:
        raise
    except Exception as error:
        raise InputError(
            f"not a valid {kind} file: {' '.join(str(error).split())[:200]}"
        ) from error


def optional_module(module: str, what: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError:
        package = module.partition(".")[0]
        raise InputError(f"reading {what} needs {package}: pip install {package}") from None
