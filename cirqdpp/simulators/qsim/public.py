"""Handing steps to `QSimSimulator`'s public calls, where qsim's bindings are not those we know.

qsim still simulates, but each call translates a `cirq.Circuit` first.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import cirq
import numpy as np

from cirqdpp.core.steps import Block, Channel, Reading, Step
from cirqdpp.simulators.qsim.native import with_joint_readings

if TYPE_CHECKING:
    import qsimcirq


class PublicCircuit(NamedTuple):
    """A circuit on line qubits, and the keys of its measurements in their order."""

    circuit: cirq.Circuit
    keys: list[str]
    is_noisy: bool

    def state(
        self, simulator: qsimcirq.QSimSimulator, start: np.ndarray | None, seed: int
    ) -> np.ndarray:
        # `simulate` would copy the state, for which there may be no room.
        return _seeded(simulator, seed).simulate_into_1d_array(self.circuit, initial_state=start)[1]

    def readings(
        self, simulator: qsimcirq.QSimSimulator, shots: int, rng: np.random.Generator
    ) -> Iterable[Sequence[int]]:
        if not shots:
            return []
        result = _seeded(simulator, int(rng.integers(2**32))).run(self.circuit, repetitions=shots)
        bits = np.hstack([result.measurements[key] for key in self.keys])
        return rng.permutation(bits)  # Noiseless shots come back sorted.


def public_circuit(steps: Sequence[Step], width: int) -> PublicCircuit:
    """The steps in their order, one a moment, with qubit 0 the most significant."""
    line, keys = cirq.LineQubit.range(width), list[str]()
    ops = cirq.I.on_each(line)  # An idle qubit stays in the state.
    for step in with_joint_readings(steps):
        qubits = [line[qubit] for qubit in step.qubits]
        if isinstance(step, Reading):
            keys.append(str(len(keys)))
            ops.append(cirq.measure(*qubits, key=keys[-1]))
        else:
            ops.append(_gate(step).on(*qubits))
    is_noisy = any(isinstance(step, Channel) for step in steps)
    return PublicCircuit(cirq.Circuit.from_moments(*ops), keys, is_noisy)


def _gate(step: Block | Channel) -> cirq.Gate:
    if isinstance(step, Block):
        gate = cirq.MatrixGate(np.asarray(step.matrix, complex), unitary_check=False)
        return cirq.ControlledGate(gate, control_values=step.controls) if step.controls else gate
    if step.is_mixture:
        return cirq.MixedUnitaryChannel(zip(step.chances, step.matrices, strict=True))
    return cirq.KrausChannel(step.matrices)


def _seeded(simulator: qsimcirq.QSimSimulator, seed: int) -> qsimcirq.QSimSimulator:
    return type(simulator)(simulator.qsim_options, seed=seed)
