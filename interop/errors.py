"""The package's exceptions."""

from __future__ import annotations

import contextlib
import os
import re
from collections.abc import Iterator, Sequence

import cirq

from cirqdpp.core.operations import UnsupportedError


class InteropError(Exception):
    """Base class of every error that interop raises."""


class ExportError(InteropError, ValueError):
    """An operation has no OpenQASM 3 form. The message names it."""


class DeviceError(InteropError, ValueError):
    """A backend is unknown, an option is invalid, or the circuit does not fit."""


class AccountError(InteropError, RuntimeError):
    """There is no IBM account, or signing in failed."""


class JobError(InteropError, RuntimeError):
    """A job could not be submitted, failed, or timed out. `job_id` is None in the first case.

    Args:
        message: what went wrong.
        job_id: the job that it went wrong with, if there is one.

    Attributes:
        results: from a sampler's call, the `cirq.Result` of each point that did finish.
        job_ids: all the jobs of that call.
        record: the path of its record, if it has one.
    """

    results: Sequence[cirq.Result] = ()
    job_ids: tuple[str, ...] = ()
    record: str | os.PathLike[str] | None = None

    def __init__(self, message: str, job_id: str | None = None) -> None:
        super().__init__(message)
        self.job_id = job_id


class NotSubmittedError(JobError):
    """A submission failed, and it is certain that it made no job."""

    def __init__(self, cause: object) -> None:
        super().__init__(f"the job was not submitted: {without_secrets(cause)}")


class RecordError(DeviceError):
    """A record cannot be written, or exists already. Not public."""


@contextlib.contextmanager
def exporting() -> Iterator[None]:
    """Turn an UnsupportedError into an ExportError. It also serves as a decorator."""
    try:
        yield
    except UnsupportedError as error:
        raise ExportError(f"cannot export {error}") from None


def without_secrets(error: object) -> str:
    """Another library's message on one line, with whatever could be a token taken out."""
    text = " ".join(str(error).split()) or type(error).__name__
    if token := os.environ.get("QISKIT_IBM_TOKEN"):
        text = text.replace(token, "[hidden]")
    return re.sub(r"[\w-]{40,}", "[hidden]", text)
