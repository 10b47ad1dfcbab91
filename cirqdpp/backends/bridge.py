"""The only module of cirqdpp that imports `interop`, and so a list of all that cirqdpp uses.

A sampler's `Device` routes, packs and prices circuits. A `Series` sends a run's jobs into a
`JobList`, and a `Retrieval` finds them again.
"""

# ruff: noqa: F401
from __future__ import annotations

import contextlib
from collections.abc import Iterator

import interop
from cirqdpp.core.errors import InputError, JobError
from interop import DeviceError, QiskitSampler, to_qasm3
from interop.devices.transpiled import Routed
from interop.runtime.device import Packing
from interop.runtime.job_list import Entry, JobList, new_record_path, require_unused
from interop.runtime.jobs import Place
from interop.runtime.retrieval import Retrieval
from interop.runtime.sampler_record import SamplerRecord
from interop.runtime.sending import Sender, Series
from interop.runtime.sweeps import JobSpec, Point, job_specs
from interop.sampler import runner_of


@contextlib.contextmanager
def own_errors() -> Iterator[None]:
    """Re-raise interop's errors as cirqdpp's, since the two have public classes of their own."""
    try:
        yield
    except interop.JobError as error:
        raise JobError(str(error), error.results or None, error.job_ids) from None
    except interop.InteropError as error:
        raise InputError(str(error)) from None
