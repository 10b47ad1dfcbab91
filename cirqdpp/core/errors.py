"""The library's exceptions."""

from __future__ import annotations

from typing import Any


class CirqDPPError(Exception):
    """Base class of every error that cirqdpp raises."""


class InputError(CirqDPPError, ValueError):
    """An argument or a file is invalid. The message says what to change."""


class LimitError(CirqDPPError, ValueError):
    """A valid request does not fit the backend, the memory or a stated limit."""


class IncompleteError(CirqDPPError, RuntimeError):
    """A run ended with fewer samples than were asked for. It keeps `samples` and `job_ids`.

    Args:
        message: why it ended, and what to do.
        samples: the `Samples` gathered so far; for a batch, a list of them.
        job_ids: the ids of the device jobs that the run submitted, if any.
    """

    def __init__(self, message: str, samples: Any = None, job_ids: tuple[str, ...] = ()) -> None:
        super().__init__(message)
        self.samples = samples
        self.job_ids = job_ids


class OutOfShotsError(IncompleteError):
    """The shot budget ran out. It has the `samples` and `job_ids` of an `IncompleteError`."""


class JobError(IncompleteError):
    """A device job could not be submitted, failed, or did not finish in time.

    It has the `samples` and `job_ids` of an `IncompleteError`.
    """


class DependentError(InputError):
    """Columns are dependent, or too nearly so. It shows only once they are factored. Not public."""


class HopelessError(DependentError, LimitError):
    """Columns are dependent, or so nearly that sweeps over them cannot tell. Not public."""
