"""Cirq's operations in a plain form that avoids its traps."""

from __future__ import annotations

from collections.abc import Iterator
from typing import cast

import cirq
import numpy as np

from cirqdpp.core.formulas import SoundResolver

_POWER_ADVICE = "Cirq cannot always resolve a power such as (-1)**t, so write it as exp(I*pi*t)"
_NAME_LENGTH = 200
_PLAIN_GATES = (
    cirq.EigenGate,
    cirq.MatrixGate,
    cirq.PhasedXZGate,
    cirq.FSimGate,
    cirq.MeasurementGate,
)


class UnsupportedError(ValueError):
    """An operation cannot be exported or simulated. Each caller makes it its own error."""

    def __init__(self, op: cirq.Operation, reason: str) -> None:
        self.op, self.reason = op, reason
        super().__init__(f"{name_of(op)}: {reason}")


def name_of(op: cirq.Operation) -> str:
    try:
        name = str(op)
    except (ValueError, OverflowError, TypeError):  # Cirq cannot print every NaN or symbolic phase.
        name = f"{type(op.gate or op).__name__} on {op.qubits}"
    return " ".join(name.split())[:_NAME_LENGTH]


def flattened(ops: cirq.OP_TREE) -> Iterator[cirq.Operation]:
    """The operations with no tags, subcircuits or Pauli measurements, and none on a qudit.

    Whatever records a key is then a plain `MeasurementGate`.
    """
    keyless: dict[int, cirq.Gate] = {}  # By `id`, as noise repeats one gate many times.
    for tagged in cirq.flatten_to_ops(ops):
        op = _with_sound_resolver(tagged.untagged)
        for qubit in op.qubits:
            if qubit.dimension != 2:
                raise UnsupportedError(op, "it acts on a qudit")
        if isinstance(op, cirq.CircuitOperation):
            yield from flattened(_unrolled(op))
        elif op.classical_controls:
            for part in flattened(op.without_classical_controls()):
                yield part.with_classical_controls(*sorted(op.classical_controls, key=str))
        elif isinstance(gate := gate_of(op), _PLAIN_GATES) or id(gate) in keyless:
            yield op
        elif not _records_a_key(op):
            if gate is not None:
                keyless[id(gate)] = gate
            yield op
        elif (parts := cirq.decompose_once(op, None)) is not None:
            yield from flattened(own_qubits(op, parts))
        else:
            raise UnsupportedError(op, "it records a key, but is not made of measurements")


def resolved(circuit: cirq.AbstractCircuit, resolver: cirq.ParamResolver) -> cirq.AbstractCircuit:
    """The circuit at one point of a sweep."""
    sound = SoundResolver(resolver.param_dict)
    try:
        return cirq.resolve_parameters(circuit, sound)
    except TypeError:  # A control checks its subcircuit at once, with a resolver of Cirq's own.
        return cirq.Circuit(cirq.Moment(_resolved(op, sound) for op in each) for each in circuit)


def _resolved(op: cirq.Operation, resolver: cirq.ParamResolver) -> cirq.Operation:
    if not isinstance(bare := op.untagged, cirq.ControlledOperation):
        return cirq.resolve_parameters(op, resolver)
    inner = _with_sound_resolver(_resolved(bare.sub_operation, resolver))
    return cirq.ControlledOperation(bare.controls, inner, bare.control_values).with_tags(*op.tags)


def gate_of(op: cirq.Operation) -> cirq.Gate | None:
    """`op.gate`, but None for a `ControlledOperation`, which slowly builds a new one each time."""
    return None if type(op) is cirq.ControlledOperation else op.gate


def _records_a_key(op: cirq.Operation) -> bool:
    return not cirq.has_unitary(op) and bool(cirq.measurement_key_objs(op))


def subcircuit_of(op: cirq.CircuitOperation) -> cirq.Circuit:
    """The moments that a subcircuit stands for, with its repetitions, maps and symbols applied."""
    return _unrolled(cast(cirq.CircuitOperation, _with_sound_resolver(op)))


def _unrolled(op: cirq.CircuitOperation) -> cirq.Circuit:
    if op.repeat_until is not None:
        raise UnsupportedError(op, "repeat_until is a loop with no bound")
    if cirq.is_parameterized(op.repetitions):
        raise UnsupportedError(op, "resolve the symbols of its repetitions first")
    return op.mapped_circuit(deep=False)


def _with_sound_resolver(op: cirq.Operation) -> cirq.Operation:
    """The operation, in which a subcircuit under any controls has a `SoundResolver`."""
    if isinstance(op, cirq.CircuitOperation) and op.param_resolver:
        return op.replace(param_resolver=SoundResolver(op.param_resolver.param_dict))
    if isinstance(op, cirq.ControlledOperation):
        inner = _with_sound_resolver(op.sub_operation)
        if inner is not op.sub_operation:
            return cirq.ControlledOperation(op.controls, inner, op.control_values)
    return op


def own_qubits(op: cirq.Operation, parts: list[cirq.Operation]) -> list[cirq.Operation]:
    """The parts of an operation, which must not bring in other qubits."""
    if not {qubit for part in parts for qubit in part.qubits} <= set(op.qubits):
        raise UnsupportedError(op, "it allocates ancillas, so decompose it first")
    return parts


def parts_of(op: cirq.Operation) -> list[cirq.Operation] | None:
    """One step of decomposition, or None if there is none on the operation's own qubits."""
    parts = cirq.decompose_once(_with_sound_diagonal(plainly_controlled(op)), None)
    if parts is None or not {qubit for part in parts for qubit in part.qubits} <= set(op.qubits):
        return None
    return list(flattened(parts))


def _with_sound_diagonal(op: cirq.Operation) -> cirq.Operation:
    """The operation with a `DiagonalGate` for a `ThreeQubitDiagonalGate` that is out of line.

    Cirq's decomposition of that one reorders the qubits, but not the angles.
    """
    if isinstance(op, cirq.ControlledOperation):
        inner = _with_sound_diagonal(op.sub_operation)
        return cirq.ControlledOperation(op.controls, inner, op.control_values)
    if isinstance(op.gate, cirq.ThreeQubitDiagonalGate):
        a, b, c = op.qubits
        if hasattr(b, "is_adjacent") and not (b.is_adjacent(a) and b.is_adjacent(c)):
            return cirq.DiagonalGate(op.gate.diag_angles_radians).on(a, b, c)
    return op


def unitary_of(op: cirq.Operation) -> np.ndarray | None:
    """The matrix of an operation, or None if it has none. Refuses one that is not finite."""
    with np.errstate(invalid="ignore"):
        matrix = cirq.unitary(plainly_controlled(op), None)
    if matrix is not None and not np.isfinite(matrix).all():
        raise UnsupportedError(
            op, f"it has no finite unitary (NaN or infinite entries). {_POWER_ADVICE}"
        )
    return matrix


def plainly_controlled(op: cirq.Operation) -> cirq.Operation:
    """The operation with no tags, and any controls as one `ControlledOperation` on integers.

    `cirq.unitary` indexes an array by control values, and so takes booleans for masks.
    """
    op = op.untagged
    if isinstance(op, cirq.ControlledOperation):
        controls, inner, values = op.controls, op.sub_operation, op.control_values
    elif isinstance(op.gate, cirq.ControlledGate):
        split = op.gate.num_controls()
        controls, inner = op.qubits[:split], op.gate.sub_gate.on(*op.qubits[split:])
        values = op.gate.control_values
    else:
        return op
    kind = cirq.SumOfProducts if isinstance(values, cirq.SumOfProducts) else cirq.ProductOfSums
    integers = kind([tuple(map(int, each)) for each in values])
    return cirq.ControlledOperation(controls, plainly_controlled(inner), integers)
