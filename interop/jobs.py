"""The shots of one Runtime job: twirling them exactly, and reading their bits."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from interop.errors import JobError, without_secrets

Job: TypeAlias = Any  # Runtime's, or another provider's: they share methods but no class.

_RANDOMIZATIONS = 32


def twirling_shape(shots: int) -> tuple[int, int]:
    """Randomizations and shots for each, with product `shots`. Runtime's default rounds up."""
    counts = [*range(_RANDOMIZATIONS, 1025), *range(_RANDOMIZATIONS - 1, 0, -1)]
    count = next(k for k in counts if shots % k == 0)
    return count, shots // count


def job_records(job: Job, keys: Mapping[str, str], timeout: float | None) -> dict[str, np.ndarray]:
    """Wait for a job; return Cirq's (shots, instances, qubits) array for each measurement key."""
    job_id = job.job_id()
    try:
        if timeout is not None:  # A local job's result() takes no timeout.
            job.wait_for_final_state(timeout=timeout)
        data = job.result()[0].data
        bits = {name: data[name].to_bool_array(order="little") for name in keys}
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
