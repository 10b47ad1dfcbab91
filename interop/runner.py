"""Transpiling for one backend and submitting to it: the interface that cirqdpp works through."""

from __future__ import annotations

import functools
import logging
from collections.abc import Iterator
from typing import Any, NamedTuple

import cirq
import numpy as np

from interop.devices import resolve
from interop.errors import DeviceError, JobError, without_secrets
from interop.jobs import Job, twirling_shape
from interop.qasm import to_qiskit
from interop.transpiled import Transpiled

_LOG = logging.getLogger("interop")
_CIRCUITS_KEPT = 32
MAX_JOB_SHOTS = 10_000_000  # IBM's limit on the executions of one job.
_LOCAL_JOB_SHOTS = 1_000_000


class Options(NamedTuple):
    """See `QiskitSampler`."""

    level: int | None
    layouts: int
    decouple: bool
    twirl: bool
    fractional: bool


class Runner:
    def __init__(
        self,
        backend: Any,
        service: Any,
        rng: np.random.Generator,
        options: Options,
        timeout: float | None,
    ) -> None:
        self.backend, self.service = resolve(backend, service, options.fractional)
        self.rng, self.options, self.timeout = rng, options, timeout
        self.job_ids: list[str] = []
        self.remote = self.service is not None
        self.is_device = self.backend.coupling_map is not None
        if options.decouple and not self.is_device:
            raise DeviceError(f"{self.backend.name} has no gate times for dynamical decoupling")
        self._level = (3 if self.is_device else 0) if options.level is None else options.level
        self._transpiled = functools.lru_cache(_CIRCUITS_KEPT)(self._transpile)

    def transpile(self, circuit: cirq.AbstractCircuit) -> Transpiled:
        width = len(circuit.all_qubits())
        if width > self.backend.num_qubits:
            raise DeviceError(
                f"the circuit has {width} qubits, and {self.backend.name} only "
                f"{self.backend.num_qubits}"
            )
        return self._transpiled(circuit.freeze())

    def _transpile(self, circuit: cirq.FrozenCircuit) -> Transpiled:
        from qiskit.exceptions import QiskitError

        from interop.transpiling import best_layout, without_fractional_gates

        target = self.backend.target
        target = target if self.options.fractional else without_fractional_gates(target)
        try:
            return best_layout(to_qiskit(circuit), target, self._level, self.options.layouts)
        except QiskitError as error:
            raise DeviceError(f"cannot transpile for {self.backend.name}: {error}") from error

    def submit(
        self, circuit: cirq.AbstractCircuit, shots: int, rng: np.random.Generator | None = None
    ) -> Iterator[tuple[Job, int]]:
        """Submit jobs one at a time, yielding each with its shots as soon as it has an id."""
        from qiskit_ibm_runtime import Sampler

        source = self.transpile(circuit).circuit
        limit = MAX_JOB_SHOTS if self.remote else _LOCAL_JOB_SHOTS
        for start in range(0, shots, limit):
            each = min(limit, shots - start)
            options = self._options(each, rng or self.rng)
            try:
                job = Sampler(mode=self.backend, options=options).run([source], shots=each)
            except Exception as error:
                raise JobError(f"the job was not submitted: {without_secrets(error)}") from None
            self.job_ids.append(job.job_id())
            if self.remote:
                _LOG.warning("submitted job %s: %d shots", job.job_id(), each)
            yield job, each

    def _options(self, shots: int, rng: np.random.Generator) -> dict[str, Any]:
        twirling: dict[str, Any] = {
            "enable_gates": self.options.twirl,
            "enable_measure": self.options.twirl,
        }
        if self.options.twirl:
            count, each = twirling_shape(shots)
            twirling |= {"num_randomizations": count, "shots_per_randomization": each}
        options: dict[str, Any] = {
            "twirling": twirling,
            "dynamical_decoupling": {"enable": self.options.decouple, "skip_reset_qubits": True},
        }
        if not self.remote:
            # Aer seeds shot i with seed + i, so nearby seeds would give shifted copies.
            options["simulator"] = {"seed_simulator": int(rng.integers(2**62))}
        return options
