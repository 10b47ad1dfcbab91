"""Handing steps to qsim's C++ circuits, as qsimcirq's own translation does.

Going through a `cirq.Circuit` would cost more than simulating a small one. These bindings are no
public interface, so every use of them is in this file, and `bindings_are_known` tries each.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from cirqdpp.core.steps import Block, Channel, Reading, Step

if TYPE_CHECKING:
    import qsimcirq


class NativeCircuit(NamedTuple):
    """qsim's `NoisyCircuit` if `is_noisy`, else its `Circuit`. Neither can be pickled."""

    circuit: Any
    is_noisy: bool

    def state(
        self, simulator: qsimcirq.QSimSimulator, start: np.ndarray | None, seed: int
    ) -> np.ndarray:
        kind = "qtrajectory" if self.is_noisy else "qsim"
        simulate = getattr(simulator._sim_module, f"{kind}_simulate_fullstate")
        options = {**simulator.qsim_options, "c": self.circuit, "s": seed}
        return simulate(options, 0 if start is None else start.view(np.float32)).view(np.complex64)

    def readings(
        self, simulator: qsimcirq.QSimSimulator, shots: int, rng: np.random.Generator
    ) -> Iterable[Sequence[int]]:
        module, options = simulator._sim_module, {**simulator.qsim_options, "c": self.circuit}
        sample = module.qtrajectory_sample if self.is_noisy else module.qsim_sample
        return (sample({**options, "s": seed}) for seed in rng.integers(2**32, size=shots).tolist())


@functools.cache
def bindings_are_known() -> bool:
    """Whether the bindings exist and act as in qsim 0.22, on two circuits that call them all."""
    import qsimcirq

    flip = np.array([[0, 1j], [1, 0]])
    gates: list[Step] = [Block((0,), flip), Block((2, 1), flip, (0,))]
    noise: list[Step] = [Channel((0,), [flip], [1.0], True)]
    simulator, rng = qsimcirq.QSimSimulator(), np.random.default_rng(0)
    start = np.eye(1, 8, 0b001, np.complex64)[0]
    try:
        for steps, bits, end in ((gates, [1, 1], 0b101), (noise + gates, [0, 1], 0b001)):
            state = native_circuit(steps, 3).state(simulator, start, 0)
            measured = native_circuit([*steps, Reading((0,), 0), Reading((1,), 1)], 3)
            if not abs(state[end]) > 0.99 or list(measured.readings(simulator, 1, rng)) != [bits]:
                return False
    except (ImportError, AttributeError, TypeError, ValueError, LookupError, RuntimeError):
        return False
    return True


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
    for time, step in enumerate(with_joint_readings(steps)):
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


def with_joint_readings(steps: Iterable[Step]) -> Iterable[Step]:
    """Neighbouring readings of different qubits become one, which is one pass over the state."""
    for are_readings, group in itertools.groupby(steps, lambda step: isinstance(step, Reading)):
        run = list(group)
        qubits = tuple(step.qubits[0] for step in run) if are_readings else ()
        yield from [Reading(qubits, 0)] if len(set(qubits)) == len(run) else run
