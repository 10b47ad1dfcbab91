"""A Cirq sampler on Qiskit Runtime."""

from __future__ import annotations

import logging
import numbers
from collections import Counter
from collections.abc import Sequence
from typing import Any

import cirq
import numpy as np

from interop.errors import DeviceError
from interop.jobs import job_records
from interop.runner import Options, Runner
from interop.transpiled import Transpiled

_LOG = logging.getLogger("interop")


class QiskitSampler(cirq.Sampler):
    """Runs Cirq circuits on Aer, a fake backend or an IBM device.

    `run` spends and returns exactly the shots asked for, in Cirq's bit order.

    Args:
        backend: "aer", a name such as "fake_sherbrooke" or "ibm_fez", or a Qiskit `BackendV2`.
        seed: makes local simulation repeatable. Transpilation is always repeatable.
        optimization_level: Qiskit's, 0 to 3. The default is 3 for a device, and 0 for an ideal
            simulator because levels 2 and 3 delete rotations below about 3e-5.
        layouts: how many transpiler seeds to try.
        dynamical_decoupling: fill the idle time of the circuit's qubits with echo pulses.
        twirling: Pauli-twirl gates and measurements.
        fractional_gates: use `rzz` and `rx` if the device has them. Excludes twirling.
        service: a `QiskitRuntimeService`, to choose the account or instance.
        timeout: the longest wait for one job, in seconds.

    Attributes:
        backend: the Qiskit backend.
        job_ids: the id of every job submitted so far, added before any waiting.
    """

    def __init__(
        self,
        backend: Any,
        *,
        seed: int | np.integer | np.random.Generator | None = None,
        optimization_level: int | None = None,
        layouts: int = 4,
        dynamical_decoupling: bool = False,
        twirling: bool = False,
        fractional_gates: bool = False,
        service: Any = None,
        timeout: float | None = None,
    ) -> None:
        if optimization_level not in (None, 0, 1, 2, 3):
            raise DeviceError(f"optimization_level must be 0 to 3, not {optimization_level!r}")
        if twirling and fractional_gates:
            raise DeviceError("fractional gates cannot be twirled: choose one of the two")
        if not isinstance(seed, np.random.Generator | None):
            _require_count(seed, "seed", 0)
        _require_count(layouts, "layouts", 1)
        self._runner = Runner(
            backend,
            service,
            np.random.default_rng(seed),
            Options(optimization_level, layouts, dynamical_decoupling, twirling, fractional_gates),
            timeout,
        )
        self.backend, self.job_ids = self._runner.backend, self._runner.job_ids

    @property
    def remote(self) -> bool:
        """Whether shots run through an IBM account, and so may cost money."""
        return self._runner.remote

    def transpile(self, circuit: cirq.AbstractCircuit) -> Transpiled:
        """What would run: `.circuit`, `.two_qubit_gates` and `.log_fidelity`. Submits nothing."""
        return self._runner.transpile(circuit)

    def run_sweep(
        self, program: cirq.AbstractCircuit, params: cirq.Sweepable, repetitions: int = 1
    ) -> Sequence[cirq.Result]:
        _require_count(repetitions, "repetitions", 0)
        results = []
        for resolver in cirq.to_resolvers(params):
            circuit = cirq.resolve_parameters(program, resolver) if resolver else program
            source = self.transpile(circuit).circuit
            keys = source.metadata["measurement_keys"]
            parts = [_no_records(source)]
            if self.remote:
                _LOG.warning("%s: shot budget %d", self.backend.name, repetitions)
            jobs = list(self._runner.submit(circuit, repetitions))
            parts += [job_records(job, keys, self._runner.timeout) for job, _ in jobs]
            records = {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
            results.append(cirq.ResultDict(params=resolver, records=records))
        return results


def runner_of(sampler: QiskitSampler) -> Runner:
    """The interface that cirqdpp works through."""
    return sampler._runner


def _require_count(value: object, name: str, minimum: int) -> None:
    if not isinstance(value, numbers.Integral) or int(value) < minimum:
        raise DeviceError(f"{name} must be an integer of at least {minimum}, not {value!r}")


def _no_records(source: Any) -> dict[str, np.ndarray]:
    """Records of the right shape with no shots. Refuses measurements that Cirq cannot record."""
    keys = source.metadata["measurement_keys"]
    if not keys:
        raise DeviceError("the circuit has no measurement to sample")
    shapes = Counter((keys[register.name], register.size) for register in source.cregs)
    if len(shapes) > len(set(keys.values())):
        raise DeviceError("a repeated measurement key must always measure as many qubits")
    return {key: np.zeros((0, times, size), np.int8) for (key, size), times in shapes.items()}
