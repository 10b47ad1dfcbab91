"""A Cirq sampler on Qiskit Runtime."""

from __future__ import annotations

import functools
import logging
import numbers
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import cirq
import numpy as np

from interop.devices import resolve
from interop.errors import DeviceError, JobError, without_secrets
from interop.jobs import job_records, twirling_shape
from interop.qasm import to_qiskit

if TYPE_CHECKING:
    from interop.transpiling import Transpiled

_LOG = logging.getLogger("interop")
_CIRCUITS_KEPT = 32
MAX_JOB_SHOTS = 10_000_000  # IBM's limit on the executions of one job.
_LOCAL_JOB_SHOTS = 1_000_000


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
        self.backend, self._service = resolve(backend, service, fractional_gates)
        self.job_ids: list[str] = []
        self._rng = np.random.default_rng(seed)
        self._is_device = self.backend.coupling_map is not None
        if dynamical_decoupling and not self._is_device:
            raise DeviceError(f"{self.backend.name} has no gate times for dynamical decoupling")
        self._level = 3 * self._is_device if optimization_level is None else optimization_level
        self._layouts, self._timeout = layouts, timeout
        self._decouple, self._twirl = dynamical_decoupling, twirling
        self._fractional = fractional_gates
        self._transpiled = functools.lru_cache(_CIRCUITS_KEPT)(self._transpile)

    @property
    def remote(self) -> bool:
        """Whether shots run through an IBM account, and so may cost money."""
        return self._service is not None

    def transpile(self, circuit: cirq.AbstractCircuit) -> Transpiled:
        """What would run: `.circuit`, `.two_qubit_gates` and `.log_fidelity`. Submits nothing."""
        width = len(circuit.all_qubits())
        if width > self.backend.num_qubits:
            raise DeviceError(
                f"the circuit has {width} qubits, and {self.backend.name} only "
                f"{self.backend.num_qubits}"
            )
        return self._transpiled(circuit.freeze())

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
            jobs = list(self._submit(circuit, repetitions))
            parts += [job_records(job, keys, self._timeout) for job, _ in jobs]
            records = {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
            results.append(cirq.ResultDict(params=resolver, records=records))
        return results

    def _transpile(self, circuit: cirq.FrozenCircuit) -> Transpiled:
        from qiskit.exceptions import QiskitError

        from interop.transpiling import best_layout, without_fractional_gates

        target = self.backend.target
        target = target if self._fractional else without_fractional_gates(target)
        try:
            return best_layout(to_qiskit(circuit), target, self._level, self._layouts)
        except QiskitError as error:
            raise DeviceError(f"cannot transpile for {self.backend.name}: {error}") from error

    def _submit(
        self, circuit: cirq.AbstractCircuit, shots: int, rng: np.random.Generator | None = None
    ) -> Iterator[tuple[Any, int]]:
        """Submit jobs one at a time, yielding each with its shots as soon as it has an id."""
        from qiskit_ibm_runtime import Sampler

        source = self.transpile(circuit).circuit
        limit = MAX_JOB_SHOTS if self.remote else _LOCAL_JOB_SHOTS
        for start in range(0, shots, limit):
            each = min(limit, shots - start)
            options = self._options(each, rng or self._rng)
            try:
                job = Sampler(mode=self.backend, options=options).run([source], shots=each)
            except Exception as error:
                raise JobError(f"the job was not submitted: {without_secrets(error)}") from None
            self.job_ids.append(job.job_id())
            if self.remote:
                _LOG.warning("submitted job %s: %d shots", job.job_id(), each)
            yield job, each

    def _options(self, shots: int, rng: np.random.Generator) -> dict[str, Any]:
        twirling: dict[str, Any] = {"enable_gates": self._twirl, "enable_measure": self._twirl}
        if self._twirl:
            count, each = twirling_shape(shots)
            twirling |= {"num_randomizations": count, "shots_per_randomization": each}
        options: dict[str, Any] = {
            "twirling": twirling,
            "dynamical_decoupling": {"enable": self._decouple, "skip_reset_qubits": True},
        }
        if not self.remote:
            # Aer seeds shot i with seed + i, so nearby seeds would give shifted copies.
            options["simulator"] = {"seed_simulator": int(rng.integers(2**62))}
        return options


def _require_count(value: Any, name: str, minimum: int) -> None:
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
