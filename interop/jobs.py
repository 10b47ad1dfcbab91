"""Splitting shots into Runtime jobs, and reading a job's bits."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from interop.errors import JobError, without_secrets

MAX_JOB_SHOTS = 10_000_000
_RANDOMIZATIONS = 32


def split_shots(shots: int, pub_limit: int, job_limit: int) -> Iterator[tuple[int, int]]:
    """(pubs, shots in each) for as few jobs as can be, adding up to exactly `shots`.

    All pubs of a job have equal shots, so a remainder that no small factor divides evenly is
    left to a further job.
    """
    for _ in range(shots):
        total = min(shots, job_limit)
        fewest = math.ceil(total / pub_limit)
        pubs = next((k for k in range(fewest, fewest + 100) if total % k == 0), fewest)
        yield pubs, total // pubs
        shots -= pubs * (total // pubs)
        if shots == 0:
            return


def twirling_shape(shots: int) -> tuple[int, int]:
    """Randomizations and shots for each, with product `shots`. Runtime's default rounds up."""
    counts = [*range(_RANDOMIZATIONS, 1025), *range(_RANDOMIZATIONS - 1, 0, -1)]
    count = next(k for k in counts if shots % k == 0)
    return count, shots // count


def job_records(job: Any, keys: Mapping[str, str], timeout: float | None) -> dict[str, np.ndarray]:
    """Wait for a job; return Cirq's (shots, instances, qubits) array for each measurement key."""
    job_id = job.job_id()
    try:
        if timeout is not None:  # A local job's result() takes no timeout.
            job.wait_for_final_state(timeout=timeout)
        pubs = list(job.result())
        bits = {
            name: np.concatenate([pub.data[name].to_bool_array(order="little") for pub in pubs])
            for name in keys
        }
    except Exception as error:  # Failures are QiskitErrors, and lost connections are not even that.
        if "Timeout" in type(error).__name__ and "MaxTimeout" not in type(error).__name__:
            message = f"job {job_id} did not finish in time; it was not cancelled and may still run"
        else:
            message = f"job {job_id} gave no result: {without_secrets(error)}"
        raise JobError(message, job_id) from None
    return {
        key: np.stack([bits[name] for name in keys if keys[name] == key], axis=1).astype(np.int8)
        for key in dict.fromkeys(keys.values())
    }
