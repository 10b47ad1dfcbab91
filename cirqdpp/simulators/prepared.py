"""What the two simulators share: prepare a state once, then draw any number of shots from it."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import cirq
import numpy as np

from cirqdpp._checks import Seed, seed_sequence, whole_number
from cirqdpp.errors import InputError


class Program(NamedTuple):
    """A circuit as gates followed by measurements. Its qubits are numbered in sorted order."""

    gates: list[cirq.Operation]
    measurements: list[cirq.Operation]
    numbers: dict[cirq.Qid, int]


def split(circuit: cirq.AbstractCircuit) -> Program:
    """Separate the final measurements, and refuse a circuit that goes on after one."""
    qubits = sorted(circuit.all_qubits())
    if any(qubit.dimension != 2 for qubit in qubits):
        raise InputError("only qubits can be simulated, and this circuit has qudits")
    program = Program([], [], {qubit: i for i, qubit in enumerate(qubits)})
    measured: set[cirq.Qid] = set()

    def add(op: cirq.Operation) -> None:
        if isinstance(op.untagged, cirq.CircuitOperation):
            for inner in op.untagged.mapped_circuit(deep=True).all_operations():
                add(inner)
        elif isinstance(op.gate, cirq.MeasurementGate) and not op.gate.confusion_map:
            program.measurements.append(op)
            measured.update(op.qubits)
        elif measured and not measured.isdisjoint(op.qubits):
            raise InputError(f"{op} follows a measurement, and measurements must come last")
        else:
            program.gates.append(op)

    for op in circuit.all_operations():
        add(op)
    return program


class PreparedSampler(cirq.Sampler):
    """A `cirq.Sampler` whose shots are independent in the order returned."""

    def __init__(self, seed: Seed) -> None:
        self._rng = np.random.default_rng(seed_sequence(seed))

    def run_sweep(
        self, program: cirq.AbstractCircuit, params: cirq.Sweepable, repetitions: int = 1
    ) -> Sequence[cirq.Result]:
        repetitions = whole_number(repetitions, "repetitions")
        if not program.has_measurements():
            raise InputError("the circuit has no measurement to sample")
        results = []
        for resolver in cirq.to_resolvers(params):
            circuit = cirq.resolve_parameters(program, resolver) if resolver else program
            results.append(
                cirq.ResultDict(params=resolver, records=self._run(circuit, repetitions))
            )
        return results

    @abstractmethod
    def _run(self, circuit: cirq.AbstractCircuit, repetitions: int) -> dict[str, np.ndarray]:
        """The records of one circuit."""


def generator_of(sampler: PreparedSampler) -> np.random.Generator:
    """A simulator's own source of randomness, for the other layers."""
    return sampler._rng


def records(program: Program, bits: np.ndarray) -> dict[str, np.ndarray]:
    """Cirq's (shots, instances, qubits) array for each key, from a table of all qubits' bits."""
    found: dict[str, list[np.ndarray]] = {}
    for op in program.measurements:
        assert isinstance(op.gate, cirq.MeasurementGate)
        inverted = np.array(op.gate.full_invert_mask(), dtype=bool)
        values = bits[:, [program.numbers[qubit] for qubit in op.qubits]] ^ inverted
        found.setdefault(op.gate.key, []).append(values.astype(np.int8))
    for key, instances in found.items():
        if len({values.shape for values in instances}) > 1:
            raise InputError(f"the key {key!r} is measured on different numbers of qubits")
    return {key: np.stack(instances, axis=1) for key, instances in found.items()}
