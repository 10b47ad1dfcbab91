"""A Cirq sampler on Qiskit Runtime."""

from __future__ import annotations

import functools
import math
import numbers
import os
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING

import cirq
import numpy as np

from cirqdpp.core.atomic import PathLike
from interop.devices.transpiled import Transpiled
from interop.errors import DeviceError
from interop.runtime.accounts import Service
from interop.runtime.calls import Calls
from interop.runtime.device import Device
from interop.runtime.runner import Options

if TYPE_CHECKING:
    import pandas as pd
    from qiskit.providers import BackendV2

_TRIVIAL_CIRCUIT = cirq.Circuit(cirq.measure(cirq.LineQubit(0)))


class QiskitSampler(cirq.Sampler):
    """Runs Cirq circuits on Aer, a fake backend, an IBM device or another vendor's backend.

    A call returns exactly the shots asked for, in Cirq's bit order. A whole sweep or batch is one
    job, as far as the service's limits allow. A remote call logs its cost first and keeps a
    record, which `cirqdpp.fetch` reads in any process. If it fails, the `JobError` has `.results`.

    Args:
        backend: "aer", a name such as "fake_sherbrooke" or "ibm_fez", or a Qiskit `BackendV2`.
            One from another vendor is run through its own `run`.
        seed: makes local simulation repeatable. Transpilation is always repeatable.
        optimization_level: Qiskit's, 0 to 3. The default is 3 for a device, and 0 for an ideal
            simulator because levels 2 and 3 delete rotations below about 3e-5.
        layouts: how many transpiler seeds to try.
        dynamical_decoupling: fill the idle time of the circuit's qubits with echo pulses.
        twirling: Pauli-twirl gates and measurements.
        fractional_gates: use `rzz` and `rx`, or warn that the device lacks them. Excludes twirling.
        service: a `QiskitRuntimeService`, to choose the account or instance of a named device. An
            IBM backend object runs on its own instance. The service is left as it is.
        timeout: the longest wait for one job, in seconds.
        layout: pins qubits, as {Cirq qubit: physical qubit}. The others are placed for you.
        max_seconds: refuses any call that is estimated to cost more device time than this.
        record: a new file, to hold all the calls of this sampler. By default each remote call
            writes its own cirqdpp-job-TIME.json in the working folder, and a local one none.

    Raises:
        DeviceError: for an unknown backend, or an option that is invalid or that the backend lacks.
        AccountError: if an IBM device is named, and there is no account or signing in fails.

    Attributes:
        backend: the Qiskit backend.
        job_ids: the id of every job submitted so far, added before any waiting.
    """

    def __init__(
        self,
        backend: str | BackendV2,
        *,
        seed: int | np.integer | np.random.Generator | None = None,
        optimization_level: int | None = None,
        layouts: int = 4,
        dynamical_decoupling: bool = False,
        twirling: bool = False,
        fractional_gates: bool = False,
        service: Service = None,
        timeout: float | None = None,
        layout: Mapping[cirq.Qid, int] | None = None,
        max_seconds: float | None = None,
        record: PathLike | None = None,
    ) -> None:
        if optimization_level not in (None, 0, 1, 2, 3):
            raise DeviceError(f"optimization_level must be 0 to 3, not {optimization_level!r}")
        if twirling and fractional_gates:
            raise DeviceError("fractional gates cannot be twirled: choose one of the two")
        if not isinstance(seed, np.random.Generator | None):
            _require_count(seed, "seed", 0)
        _require_count(layouts, "layouts", 1)
        if max_seconds is not None and not (
            isinstance(max_seconds, numbers.Real) and 0 < max_seconds < math.inf
        ):
            raise DeviceError(f"max_seconds must be a positive number, not {max_seconds!r}")
        if not isinstance(record, str | os.PathLike | None):
            raise DeviceError(f"record must be a path, not {record!r}")
        gates = (optimization_level, layouts, dynamical_decoupling, twirling, fractional_gates)
        options = Options(*gates, timeout, max_seconds, _checked_layout(layout))
        self._runner = Device(backend, service, np.random.default_rng(seed), options)
        self._calls = Calls(self._runner, record)
        self.backend, self.job_ids = self._runner.backend, self._runner.job_ids

    @property
    def remote(self) -> bool:
        """Whether shots may cost money: on IBM's devices, or on another vendor's backend."""
        return self._runner.remote

    def transpile(self, circuit: cirq.AbstractCircuit) -> Transpiled:
        """What would run, in the backend's own gates and on its physical qubits. Submits nothing.

        Args:
            circuit: any circuit that `to_qasm3` takes.

        Returns:
            A named tuple of the Qiskit `circuit`, its `two_qubit_gates`, and `log_fidelity`: ln of
            the chance that no gate, wait or readout fails, by calibration data.

        Raises:
            ExportError: naming an operation that has no OpenQASM 3 form.
            DeviceError: if the circuit does not fit the backend or the sampler's options.
        """
        return self._runner.route(circuit).transpiled

    def run_sweep(
        self, program: cirq.AbstractCircuit, params: cirq.Sweepable, repetitions: int = 1
    ) -> Sequence[cirq.Result]:
        """Run a circuit at each point of a sweep, all in one job.

        Args:
            program: the circuit, with at least one measurement.
            params: the values of its symbols.
            repetitions: the shots at each point.

        Returns:
            A `cirq.Result` for each point.

        Raises:
            InteropError: as from `run_batch`.
        """
        return self.run_batch([program], [params], [repetitions])[0]

    def run_batch(
        self,
        programs: Sequence[cirq.AbstractCircuit],
        params_list: Sequence[cirq.Sweepable] | None = None,
        repetitions: int | Sequence[int] = 1,
    ) -> Sequence[Sequence[cirq.Result]]:
        """Run each circuit over its own sweep, all in one job.

        Args:
            programs: the circuits, each with at least one measurement.
            params_list: a sweep for each; by default none.
            repetitions: the shots at each point: one number, or one for each circuit.

        Returns:
            For each circuit, a `cirq.Result` for each point of its sweep.

        Raises:
            ExportError: for an operation with no OpenQASM 3 form, or a symbol with no value.
            DeviceError: if a circuit does not fit the backend or has no measurement, or the call
                would exceed `max_seconds`. Nothing is submitted.
            JobError: if a job fails or times out. Its `results` are those that did finish.
        """
        counts = list(repetitions) if np.iterable(repetitions) else [repetitions] * len(programs)
        for count in counts:
            _require_count(count, "repetitions", 0)
        sweeps, shots = self._normalize_batch_args(programs, params_list, list(map(int, counts)))
        return self._calls.run(programs, [list(cirq.to_resolvers(each)) for each in sweeps], shots)

    async def run_batch_async(
        self,
        programs: Sequence[cirq.AbstractCircuit],
        params_list: Sequence[cirq.Sweepable] | None = None,
        repetitions: int | Sequence[int] = 1,
    ) -> Sequence[Sequence[cirq.Result]]:
        return self.run_batch(programs, params_list, repetitions)

    def sample(
        self, program: cirq.AbstractCircuit, *, repetitions: int = 1, params: cirq.Sweepable = None
    ) -> pd.DataFrame:
        """As Cirq's `Sampler.sample`, but with all the sweeps in one job.

        Args:
            program: the circuit, with at least one measurement.
            repetitions: the shots at each point.
            params: one sweep, or several over the same symbols.

        Returns:
            A table with a row for each shot, and a column for each symbol and each measurement key.
            A measurement's bits make one integer, the first qubit most significant.

        Raises:
            InteropError: as from `run_batch`.
        """
        sweeps = cirq.to_sweeps(params)
        batch = functools.cache(
            lambda: iter(self.run_batch([program] * len(sweeps), sweeps, repetitions))
        )
        # Run Cirq's checks of the sweeps before anything is paid for.
        cirq.ZerosSampler().sample(_TRIVIAL_CIRCUIT, params=sweeps)
        replay = _Replay(lambda *_: next(batch()))
        return replay.sample(program, repetitions=repetitions, params=sweeps)

    def sample_expectation_values(
        self,
        program: cirq.AbstractCircuit,
        observables: cirq.PauliSumLike | list[cirq.PauliSumLike],
        *,
        num_samples: int,
        params: cirq.Sweepable = None,
        permit_terminal_measurements: bool = False,
    ) -> Sequence[Sequence[float]]:
        """As Cirq's, but with one sweep, where Cirq's asks again for every 10,000 samples.

        Args:
            program: the circuit that prepares the state.
            observables: one sum of Pauli strings, or a list of such sums.
            num_samples: the shots for each measurement setting at each point.
            params: the values of the circuit's symbols.
            permit_terminal_measurements: allow a circuit that ends in measurements.

        Returns:
            For each point, the estimated mean of each observable.

        Raises:
            ValueError: from Cirq, if there is no observable, `num_samples` is not positive, or the
                circuit ends in a measurement that is not permitted.
            InteropError: as from `run_batch`.
        """
        whole: list[cirq.Result] = []
        served = 0

        def next_shots(
            circuit: cirq.AbstractCircuit, sweep: cirq.Sweepable, shots: int
        ) -> list[cirq.Result]:
            nonlocal served
            whole[:] = whole or self.run_sweep(circuit, sweep, num_samples)
            rows, served = slice(served, served + shots), served + shots
            return [
                cirq.ResultDict(params=r.params, records={k: v[rows] for k, v in r.records.items()})
                for r in whole
            ]

        return _Replay(next_shots).sample_expectation_values(
            program,
            observables,
            num_samples=num_samples,
            params=params,
            permit_terminal_measurements=permit_terminal_measurements,
        )


class _Replay(cirq.Sampler):
    """Lets Cirq's own methods, which call `run_sweep` many times, use the results of one job."""

    def __init__(self, answer: Callable[..., Sequence[cirq.Result]]) -> None:
        self._answer = answer

    def run_sweep(
        self, program: cirq.AbstractCircuit, params: cirq.Sweepable, repetitions: int = 1
    ) -> Sequence[cirq.Result]:
        return self._answer(program, params, repetitions)


def runner_of(sampler: QiskitSampler) -> Device:
    """A sampler's `Device`, which is the interface that cirqdpp works through."""
    sampler._runner.refresh()
    return sampler._runner


def _require_count(value: object, name: str, minimum: int) -> None:
    if not isinstance(value, numbers.Integral) or int(value) < minimum:
        raise DeviceError(f"{name} must be an integer of at least {minimum}, not {value!r}")


def _checked_layout(layout: Mapping[cirq.Qid, int] | None) -> dict[cirq.Qid, int]:
    if layout is None:
        return {}
    if not isinstance(layout, Mapping) or not all(isinstance(q, cirq.Qid) for q in layout):
        raise DeviceError(f"layout must map Cirq qubits to physical qubits, and is {layout!r}")
    for qubit, place in layout.items():
        _require_count(place, f"the place of {qubit} in layout", 0)
    if len(set(layout.values())) < len(layout):
        raise DeviceError("layout puts two qubits in the same place")
    return {qubit: int(place) for qubit, place in layout.items()}
