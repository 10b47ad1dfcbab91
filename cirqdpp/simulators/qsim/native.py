"""Handing steps to qsim's C++ circuits, as qsimcirq's own translation does.

Going through a `cirq.Circuit` would cost more than simulating a small one.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from cirqdpp.core.steps import Block, Channel, Reading, Step


class NativeCircuit(NamedTuple):
    """qsim's `NoisyCircuit` if `is_noisy`, else its `Circuit`. Neither can be pickled."""

    circuit: Any
    is_noisy: bool


def native_circuit(steps: Sequence[Step], width: int) -> NativeCircuit:
    """The steps in their order, with qubit 0 the most significant."""
    from qsimcirq import qsim

    if is_noisy := any(isinstance(step, Channel) for step in steps):
        circuit, add_gate = qsim.NoisyCircuit(), qsim.add_gate_channel
        add_matrix, control = qsim.add_matrix_gate_channel, qsim.control_last_gate_channel
    else:
        circuit, add_gate = qsim.Circuit(), qsim.add_gate
        add_matrix, control = qsim.add_matrix_gate, qsim.control_last_gate
    circuit.num_qubits = width
    terms: dict[int, list[tuple[float, list[float], bool]]] = {}
    for time, step in enumerate(_with_joint_readings(steps)):
        qubits = [width - 1 - qubit for qubit in step.qubits]
        if isinstance(step, Block):
            split = len(step.controls)
            add_matrix(time, qubits[split:], _floats(step.matrix), circuit)
            if split:
                control(qubits[:split], step.controls, circuit)
        elif isinstance(step, Channel):
            if (key := id(step.matrices)) not in terms:
                pairs = zip(step.chances, step.matrices, strict=True)
                terms[key] = [(p, _floats(matrix), step.is_mixture) for p, matrix in pairs]
            qsim.add_channel(time, qubits, terms[key], circuit)
        else:
            add_gate(qsim.kMeasurement, time, qubits, {}, circuit)
    return NativeCircuit(circuit, is_noisy)


def _floats(matrix: np.ndarray) -> list[float]:
    return np.asarray(matrix, complex).ravel().view(float).tolist()


def _with_joint_readings(steps: Iterable[Step]) -> Iterable[Step]:
    """Neighbouring readings of different qubits become one, which is one pass over the state."""
    for are_readings, group in itertools.groupby(steps, lambda step: isinstance(step, Reading)):
        run = list(group)
        qubits = tuple(step.qubits[0] for step in run) if are_readings else ()
        yield from [Reading(qubits, 0)] if len(set(qubits)) == len(run) else run
