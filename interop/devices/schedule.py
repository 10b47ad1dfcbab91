"""When each operation of a transpiled circuit runs, and how long its qubits then wait."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Clbit, Delay
from qiskit.transpiler import Target
from qiskit.utils import apply_prefix


class Timed(NamedTuple):
    """An operation, its own seconds, and the seconds that each of its qubits waits after it."""

    op: CircuitInstruction
    qubits: tuple[int, ...]
    seconds: float
    waits: list[float]


class Schedule(NamedTuple):
    """The operations in order, and for each qubit the seconds from its first one to the end."""

    ops: list[Timed]
    spans: dict[int, float]

    @property
    def seconds(self) -> float:
        return max(self.spans.values(), default=0.0)


def scheduled(
    circuit: QuantumCircuit, target: Target, places: Sequence[int] | None = None
) -> Schedule:
    """The schedule in which every operation runs as late as it can, as on IBM's devices.

    An `if` takes as long as its longer branch. For its body, `places` are the device's qubits.
    """
    index = dict(zip(circuit.qubits, places or range(circuit.num_qubits), strict=True))
    clock: dict[int, float] = defaultdict(float)  # Time is counted back from the end.
    bit_clock: dict[Clbit, float] = defaultdict(float)
    ops, known = [], dict[tuple[str, tuple[int, ...]], float]()
    for op in reversed(circuit.data):
        qubits = tuple(index[qubit] for qubit in op.qubits)
        free = [clock[qubit] for qubit in qubits]
        end = max(free + [bit_clock[bit] for bit in op.clbits], default=0.0)
        if (seconds := known.get((op.name, qubits))) is None:
            seconds = _seconds(op, qubits, target)
            if op.is_standard_gate():
                known[op.name, qubits] = seconds
        ops.append(Timed(op, qubits, seconds, [end - each for each in free]))
        for qubit in qubits:
            clock[qubit] = end + seconds
        for bit in op.clbits:
            bit_clock[bit] = end + seconds
    return Schedule(ops[::-1], dict(clock))


def calibrated(target: Target, name: str, qubits: tuple[int, ...], quantity: str) -> float:
    """An operation's "error" or "duration", or 0 if the calibration has none."""
    properties = target[name].get(qubits) if name in target else None
    return getattr(properties, quantity, None) or 0.0


def with_aligned_delays(circuit: QuantumCircuit, target: Target) -> QuantumCircuit:
    """The circuit with each delay rounded to the device's grid of times, and to at least one step.

    Qiskit rounds only to `dt`, and then refuses to transpile a delay that is off the grid.
    """
    if not target.dt or not ("delay" in circuit.count_ops() or circuit.has_control_flow_op()):
        return circuit
    step = math.lcm(target.granularity, target.pulse_alignment, target.acquire_alignment)
    aligned = circuit.copy_empty_like()
    for op in circuit.data:
        operation = op.operation
        if op.is_control_flow():
            blocks = [with_aligned_delays(block, target) for block in operation.blocks]
            operation = operation.replace_blocks(blocks)
        elif op.name == "delay" and not op.is_parameterized():
            steps = round(_delay_seconds(operation, target) / target.dt / step)
            operation = Delay(max(steps, 1) * step, "dt")
        aligned.append(operation, op.qubits, op.clbits, copy=False)
    return aligned


def _seconds(op: CircuitInstruction, qubits: tuple[int, ...], target: Target) -> float:
    if op.name == "delay":
        return 0.0 if op.is_parameterized() else _delay_seconds(op.operation, target)
    if op.is_control_flow():
        return max(scheduled(block, target, qubits).seconds for block in op.operation.blocks)
    return calibrated(target, op.name, qubits, "duration")


def _delay_seconds(delay: Delay, target: Target) -> float:
    length = float(delay.params[0])
    return length * (target.dt or 0.0) if delay.unit == "dt" else apply_prefix(length, delay.unit)
