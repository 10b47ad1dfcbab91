"""qsim, tuned for sampling and guarded against its traps."""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Iterator

import cirq
import numpy as np
import qsimcirq

from cirqdpp._checks import Seed, from_log
from cirqdpp._machine import cores, free_memory
from cirqdpp.errors import InputError, LimitError
from cirqdpp.simulators.fusion import blocks, fuse, merge_pairs
from cirqdpp.simulators.prepared import PreparedSampler, Program, records, split
from cirqdpp.simulators.statevector import StateVector

# A pass with a 3-qubit matrix costs under twice a 2-qubit pass, and one with 4 qubits twice that.
# `python -m benchmarks qsim` measures the choices.
FUSED_QUBITS = 3
_THREADED_TRAJECTORY_QUBITS = 16


class QsimSampler(PreparedSampler):
    """A `cirq.Sampler` on qsim. `backend="qsim"` is this with its defaults.

    A noiseless circuit is fused, simulated once and sampled in place. Unlike `QSimSimulator.run`,
    it returns shots in random order, refuses NaN angles, and checks the memory first.

    Args:
        options: qsim's own options, for a GPU say. The default uses all cores and 3-qubit fusion.
        noise: a Cirq noise model or channel. Each shot then costs one simulation.
        seed: makes `run` repeatable.
    """

    def __init__(
        self,
        options: qsimcirq.QSimOptions | None = None,
        *,
        noise: cirq.NOISE_MODEL_LIKE = None,
        seed: Seed = None,
    ) -> None:
        super().__init__(seed)
        self._engine = Engine(options, noise)

    def _run(self, circuit: cirq.AbstractCircuit, repetitions: int) -> dict[str, np.ndarray]:
        if not self._engine.noisy and circuit.are_all_measurements_terminal():
            program = split(circuit)
            if all(map(cirq.has_unitary, program.gates)):
                return records(program, self._engine.simulate(program)(repetitions, self._rng))
        return self._engine.trajectories(circuit, repetitions, self._rng)


def engine_of(sampler: QsimSampler) -> Engine:
    """A sampler's engine, for the other layers."""
    return sampler._engine


class Engine:
    """qsim with its options and noise. `tuned` says that the options are our own."""

    def __init__(self, options: qsimcirq.QSimOptions | None, noise: cirq.NOISE_MODEL_LIKE) -> None:
        if options is not None and not isinstance(options, qsimcirq.QSimOptions):
            raise InputError(f"options must be a qsimcirq.QSimOptions, not {options!r}")
        self.tuned = options is None
        self._options = options or qsimcirq.QSimOptions(FUSED_QUBITS, cpu_threads=cores())
        self._noise = cirq.NoiseModel.from_noise_model_like(noise)
        self.noisy = self._noise is not cirq.NO_NOISE

    def simulate(self, program: Program) -> StateVector:
        """The final state. Qubits that only one-qubit gates touch stay out of the state vector."""
        gates = merge_pairs(blocks(program.gates, program.numbers))
        lone = np.zeros(len(program.numbers))
        for gate in gates:
            if len(gate.qubits) == 1:
                lone[gate.qubits[0]] = abs(gate.matrix[1, 0]) ** 2
        gates = [gate for gate in gates if len(gate.qubits) > 1]
        entangled = sorted({qubit for gate in gates for qubit in gate.qubits})
        require_memory(len(entangled))
        if not entangled:
            return StateVector(np.ones(1, np.complex64), entangled, lone)
        qubits = cirq.LineQubit.range(len(lone))
        circuit = cirq.Circuit(
            cirq.MatrixGate(gate.matrix, unitary_check=False).on(*(qubits[q] for q in gate.qubits))
            for gate in fuse(gates, min(self._options.max_fused_gate_size, 4))
        )
        with _simulator(self._options) as simulator:
            return StateVector(simulator.simulate_into_1d_array(circuit)[1], entangled, lone)

    def trajectories(
        self, circuit: cirq.AbstractCircuit, shots: int, rng: np.random.Generator
    ) -> dict[str, np.ndarray]:
        width = len(circuit.all_qubits())
        require_memory(width)
        for op in circuit.all_operations():
            if len(op.qubits) <= 2 and not np.isfinite(cirq.unitary(op, np.zeros(1))).all():
                raise InputError(f"cannot simulate {op}: it has no finite unitary")
        options = self._options
        if self.tuned and width < _THREADED_TRAJECTORY_QUBITS:
            options = dataclasses.replace(options, cpu_threads=1)
        with _simulator(options, self._noise, int(rng.integers(2**32))) as simulator:
            found = simulator.run(circuit, repetitions=max(shots, 1)).records
        order = rng.permutation(shots)  # qsim sorts its shots if the noise turns out to be none.
        return {key: values[order].astype(np.int8) for key, values in found.items()}


@contextlib.contextmanager
def _simulator(
    options: qsimcirq.QSimOptions, noise: cirq.NOISE_MODEL_LIKE = None, seed: int = 0
) -> Iterator[qsimcirq.QSimSimulator]:
    try:
        simulator = qsimcirq.QSimSimulator(options, seed=seed, noise=noise)
    except ValueError as error:
        raise InputError(f"qsim refuses these options: {error}") from error
    try:
        yield simulator
    finally:
        if options.denormals_are_zeros:  # It would stay in force for NumPy; a plain run clears it.
            qsimcirq.QSimSimulator().simulate(cirq.Circuit(cirq.X(cirq.LineQubit(0))))


def require_memory(qubits: int) -> None:
    free = free_memory()
    if qubits > 60 or 1.05 * 8 * 2**qubits > free:
        raise LimitError(
            f"the state of {qubits} qubits needs {from_log((qubits - 27) * np.log(2))} GiB of "
            f'memory and {free / 2**30:.1f} GiB are free: use backend="gaussian" or "classical"'
        )
