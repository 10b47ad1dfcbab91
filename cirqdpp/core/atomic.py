"""Writing a file so that a reader sees all of it or none."""

from __future__ import annotations

import contextlib
import os
import secrets
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import TextIO, TypeAlias

from cirqdpp.core.errors import InputError

PathLike: TypeAlias = str | os.PathLike[str]


def require_writable(path: PathLike) -> None:
    """Raise InputError if `path` cannot be written, so that no work or shot is spent first."""
    target = Path(path)
    if target.is_dir():
        raise InputError(f"cannot write {path}: it is a folder")
    if _is_stream(target):
        return
    try:
        with open(probe := _temporary_beside(target.resolve()), "x"):
            probe.unlink()
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from error


@contextlib.contextmanager
def atomic_text(path: PathLike) -> Iterator[TextIO]:
    """A stream that replaces `path` only once it is complete and on disk."""
    if _is_stream(Path(path)):
        with open(path, "w", encoding="utf-8", newline="") as stream:
            yield stream
        return
    target = Path(path).resolve()
    temporary = _temporary_beside(target)
    try:
        with open(temporary, "x", encoding="utf-8", newline="") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            shutil.copymode(target, temporary)
        temporary.replace(target)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from error
    finally:
        temporary.unlink(missing_ok=True)


def _is_stream(path: Path) -> bool:
    """Whether this is a pipe or a device, such as /dev/null, which must not be replaced."""
    return path.exists() and not path.is_file() and not path.is_dir()


def _temporary_beside(path: Path) -> Path:
    return path.with_name(f".{path.name[:100]}.{secrets.token_hex(4)}.tmp")
