"""One job: finding it, waiting for it, and reading its bits."""

from __future__ import annotations

import contextlib
import inspect
import time
import uuid
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from interop.errors import JobError
from interop.runtime.accounts import Service
from interop.runtime.retries import cause_of, is_transient, retrying

Job: TypeAlias = Any  # Runtime's, or another provider's: they share methods but no class.
Bits: TypeAlias = dict[str, np.ndarray]  # A (shots, bits) table of booleans for each register.

FINAL = ("DONE", "ERROR", "CANCELLED")
_MAX_OUTAGES = 1000  # In one wait. Each is a bounded run of retries.
_MAX_DUPLICATES = 20  # The most jobs that are listed for one tag.


class Place(NamedTuple):
    """Where a job's result has some bits: a circuit's register, at one set of parameter values."""

    circuit: int
    name: str
    width: int
    point: int = 0


class LocalJob:
    """A simulation on its own thread, so that Ctrl-C or a time-out can end the wait for it."""

    def __init__(self, simulate: Callable[[], list[Bits]]) -> None:
        pool = ThreadPoolExecutor(1)
        self._id, self._future = str(uuid.uuid4()), pool.submit(simulate)
        pool.shutdown(wait=False)

    def job_id(self) -> str:
        return self._id

    def bits(self, timeout: float | None) -> list[Bits]:
        if wait([self._future], timeout).not_done:
            raise JobError(f"job {self._id} did not finish in time", self._id)
        if (error := self._future.exception()) is not None:
            # The simulator's own job has an id too, which nobody else sees.
            inner = getattr(error, "job_id", None)
            cause = str(error).removeprefix(f"job {inner} gave no result: ")
            raise JobError(f"job {self._id} gave no result: {cause}", self._id) from error
        return self._future.result()


def job_by_id(service: Service, job_id: str) -> Job:
    find = getattr(service, "job", None) or service.retrieve_job
    try:
        return retrying(lambda: find(job_id))
    except Exception as error:
        trouble = "could not be reached" if is_transient(error) else "was not found"
        raise JobError(f"job {job_id} {trouble}: {cause_of(error)}", job_id) from None


def jobs_by_tag(service: Service, tag: str, instance: str | None) -> list[Job]:
    """The jobs with this tag. Unless it is told the instance, the service lists its active one."""
    try:
        told = instance and "instance" in inspect.signature(service.jobs).parameters
        where = {"instance": instance} if told else {}
        return list(retrying(lambda: service.jobs(job_tags=[tag], limit=_MAX_DUPLICATES, **where)))
    except Exception as error:
        raise JobError(f"the jobs tagged {tag} could not be listed: {cause_of(error)}") from None


def status_of(job: Job) -> str:
    """The job's state, such as QUEUED, RUNNING, DONE, ERROR or CANCELLED."""
    try:
        status = retrying(job.status)
    except Exception as error:
        message = f"the status of job {job.job_id()} is unknown: {cause_of(error)}"
        raise JobError(message, job.job_id()) from None
    return str(getattr(status, "name", status))


def cancel_job(job: Job) -> str:
    """Cancel a job, and return its final state, which is DONE if it got there first."""
    try:
        retrying(job.cancel)
    except Exception as error:
        with contextlib.suppress(JobError):  # A request whose reply was lost may have ended it.
            if (state := status_of(job)) in FINAL:
                return state
        message = f"job {job.job_id()} could not be cancelled: {cause_of(error)}"
        raise JobError(message, job.job_id()) from None
    return "CANCELLED"


def billed(job: Job) -> tuple[float | None, float | None] | None:
    """The seconds and resource units that IBM charged for a job, or None until it has said.

    Either is None if IBM does not count in it.
    """
    with contextlib.suppress(Exception):  # Not knowing is no reason to stop.
        usage = job.metrics()["usage"]
        if usage.get("status", "pending") != "pending":
            seconds, units = usage.get("qpu_charge_time_seconds"), usage.get("value")
            return seconds and float(seconds), units and float(units)
    return None


def job_table(job: Job, places: Sequence[Place], timeout: float | None) -> np.ndarray:
    """Wait for a job, and return a row for each shot, with the bits of these places in turn.

    The places must cover the job, and name each circuit's registers in their order.
    """
    sizes: list[dict[str, int]] = [{} for _ in range(max(p.circuit for p in places) + 1)]
    points = [1] * len(sizes)
    for circuit, name, width, point in places:
        sizes[circuit][name], points[circuit] = width, max(points[circuit], point + 1)
    bits = job_bits(job, sizes, timeout)
    tables = [bits[i][name].reshape(points[i], -1, width)[k] for i, name, width, k in places]
    shots = min(map(len, tables))
    return np.hstack([table[:shots] for table in tables])


def job_bits(job: Job, circuits: Sequence[Mapping[str, int]], timeout: float | None) -> list[Bits]:
    """Wait for a job, and return each circuit's bits, given its registers' sizes in their order.

    A circuit with several sets of parameter values has the shots of each set in turn.
    """
    from qiskit.providers import JobTimeoutError
    from qiskit_ibm_runtime.exceptions import RuntimeJobMaxTimeoutError

    if isinstance(job, LocalJob):
        return job.bits(timeout)
    try:
        result = _result(job, timeout)
        if hasattr(result, "get_counts"):
            return [_from_strings(result, i, sizes) for i, sizes in enumerate(circuits)]
        if result is not None:
            return [
                {
                    name: result[i].data[name].to_bool_array(order="little").reshape(-1, size)
                    for name, size in sizes.items()
                }
                for i, sizes in enumerate(circuits)
            ]
        trouble = "finished, but its results have expired: IBM no longer has them"
    except RuntimeJobMaxTimeoutError:
        trouble = "ran past its max_execution_time, so IBM stopped it for good, with no result"
    except JobTimeoutError:
        trouble = "did not finish in time; it was not cancelled and may still run"
    except Exception as error:  # Failures are QiskitErrors, and lost connections are not even that.
        lost = "could not be reached, and may still run"
        trouble = f"{lost if is_transient(error) else 'gave no result'}: {cause_of(error)}"
    raise JobError(f"job {job.job_id()} {trouble}", job.job_id())


def _result(job: Job, timeout: float | None) -> Job:
    """Wait for the job's result, through any outages.

    One failed poll ends the client's own wait, though the job goes on.
    """
    start = time.monotonic()
    for _ in range(_MAX_OUTAGES):
        try:
            if timeout is not None:  # A local job's result() takes no timeout.
                job.wait_for_final_state(timeout=max(timeout - (time.monotonic() - start), 0))
            return job.result()
        except Exception as error:
            if not is_transient(error):
                raise
        if retrying(job.in_final_state):
            break
        time.sleep(0.5)
    return retrying(job.result)


def _from_strings(result: Job, circuit: int, sizes: Mapping[str, int]) -> Bits:
    """One circuit's bits, from the result of a backend's own `run`.

    Counts have lost their order, so they are shuffled.
    """
    if not result.success:
        raise RuntimeError(result.status)
    if "memory" in result.data(circuit):
        shots = result.get_memory(circuit)
    else:
        shots = [shot for shot, times in result.get_counts(circuit).items() for _ in range(times)]
        np.random.default_rng(0).shuffle(shots)
    values = [int(shot, 16) if "x" in shot else int(shot.replace(" ", ""), 2) for shot in shots]
    width = sum(sizes.values())
    packed = b"".join(value.to_bytes(width // 8 + 1, "little") for value in values)
    table = np.frombuffer(packed, np.uint8).reshape(len(values), -1)
    bits = np.unpackbits(table, axis=1, count=width, bitorder="little").astype(bool)
    return dict(zip(sizes, np.hsplit(bits, np.cumsum(list(sizes.values()))[:-1]), strict=True))
