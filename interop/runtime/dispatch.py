"""Handing one job to a backend: IBM's, another vendor's or a simulator."""

from __future__ import annotations

import math
import time
from collections import defaultdict
from collections.abc import Sequence
from http import HTTPStatus
from typing import TYPE_CHECKING

import numpy as np

from interop.devices.transpiled import Routed
from interop.errors import JobError, NotSubmittedError, without_secrets
from interop.runtime.instances import Attempt
from interop.runtime.jobs import Bits, Job, LocalJob, job_bits
from interop.runtime.meter import twirling_shape
from interop.runtime.retries import cause_of, http_status, is_refusal

if TYPE_CHECKING:
    from qiskit.providers import BackendV2

    from interop.runtime.runner import Runner

_BUSY_PAUSES = (2, 5, 10, 20, 30)  # Seconds. IBM limits the submissions of each minute.


def submit(
    runner: Runner,
    circuits: Sequence[Routed],
    shots: int,
    rng: np.random.Generator,
    tag: str | None = None,
    max_seconds: float = math.inf,
) -> Job:
    """Submit one job, with these shots of each circuit.

    Raises:
        NotSubmittedError: if the request made no job.
        JobError: if there may be one, which `tag` will find.
    """
    if runner.service is not None:
        return _submit_to_ibm(runner, circuits, shots, rng, str(tag), max_seconds)
    if not runner.other_vendor:
        own = np.random.default_rng(rng.integers(2**62))
        return LocalJob(lambda: _simulate_all(runner, circuits, shots, own))
    sent = [each.transpiled.circuit for each in circuits]
    try:
        return runner.backend.run(
            sent if len(sent) > 1 else sent[0], shots=shots, **_memory_option(runner)
        )
    except Exception as error:
        message = f"{runner.name} did not confirm the job: {without_secrets(error)}"
        raise JobError(message) from None


def _simulate_all(
    runner: Runner, circuits: Sequence[Routed], shots: int, rng: np.random.Generator
) -> list[Bits]:
    """The bits of each circuit. One that is listed several times is simulated only once."""
    entries, found = defaultdict(list), dict[int, Bits]()
    for i, routed in enumerate(circuits):
        entries[id(routed)].append(i)
    for same in entries.values():
        bits = _simulate(runner, circuits[same[0]], shots * len(same), rng)
        for k, i in enumerate(same):
            found[i] = {name: table[k :: len(same)] for name, table in bits.items()}
    return [found[i] for i in range(len(circuits))]


def _simulate(runner: Runner, routed: Routed, shots: int, rng: np.random.Generator) -> Bits:
    if routed.rehearsal and (bits := routed.rehearsal.run(shots, rng)) is not None:
        return bits
    job = _run_sampler(runner.backend, [routed], shots, _options(runner, shots, rng))
    return job_bits(job, [routed.registers], None)[0]


def _submit_to_ibm(
    runner: Runner,
    circuits: Sequence[Routed],
    shots: int,
    rng: np.random.Generator,
    tag: str,
    max_seconds: float,
) -> Job:
    from qiskit_ibm_runtime.exceptions import IBMInputValueError

    options = _options(runner, shots, rng) | {
        "max_execution_time": runner.meter(circuits).time_limit(shots, max_seconds),
        "environment": {"job_tags": [tag]},
    }
    pauses = list(_BUSY_PAUSES)
    while True:
        attempt = Attempt(runner.backend)
        try:
            return attempt.run(lambda backend: _run_sampler(backend, circuits, shots, options))
        except Exception as error:
            if attempt.sent and pauses and http_status(error) == HTTPStatus.TOO_MANY_REQUESTS:
                time.sleep(pauses.pop(0))
            elif not attempt.sent or isinstance(error, IBMInputValueError) or is_refusal(error):
                raise NotSubmittedError(cause_of(error)) from None
            else:
                raise JobError(
                    f"IBM did not confirm the job ({cause_of(error)}), but it may exist all the "
                    f"same, with the tag {tag}"
                ) from None


def _run_sampler(
    backend: BackendV2, circuits: Sequence[Routed], shots: int, options: dict[str, object]
) -> Job:
    from qiskit_ibm_runtime import Sampler

    pubs = [(each.transpiled.circuit, each.values) for each in circuits]
    return Sampler(mode=backend, options=options).run(pubs, shots=shots)


def _options(runner: Runner, shots: int, rng: np.random.Generator) -> dict[str, object]:
    twirl = runner.options.twirl
    twirling: dict[str, object] = {"enable_gates": twirl, "enable_measure": twirl}
    if twirl:
        count, each = twirling_shape(shots)
        twirling |= {"num_randomizations": count, "shots_per_randomization": each}
    options: dict[str, object] = {
        "twirling": twirling,
        "dynamical_decoupling": {"enable": runner.options.decouple, "skip_reset_qubits": True},
    }
    if not runner.remote:
        # Aer seeds shot i with seed + i, so nearby seeds would give shifted copies.
        options["simulator"] = {"seed_simulator": int(rng.integers(2**62))}
    return options


def _memory_option(runner: Runner) -> dict[str, bool]:
    return {"memory": True} if hasattr(runner.backend.options, "memory") else {}
