"""From Cirq operations to the gates of `stdgates.inc`."""

from __future__ import annotations

import math
from collections.abc import Sequence

import cirq
import numpy as np
import scipy.linalg

from cirqdpp.core.barriers import BarrierGate
from cirqdpp.core.operations import UnsupportedError, parts_of, unitary_of
from interop.export.symbolic import SymbolicLowering
from interop.export.synthesis import (
    AXES,
    FIXED,
    MAX_GRAY_CODE_QUBITS,
    MAX_MATRIX_QUBITS,
    Instruction,
    agrees,
    diagonal,
    is_diagonal,
    relabelled,
    synthesise,
)

_NAMES = {gate: name for name, gate in FIXED.items()}
_NAMES_BY_ID = {id(gate): name for name, gate in FIXED.items()}  # Cirq's equality is slow.
_AXES_BY_TYPE: dict[type, str] = {cirq.Rx: "rx", cirq.Ry: "ry", cirq.Rz: "rz", cirq.ZPowGate: "rz"}


def lower(
    op: cirq.Operation, qubits: Sequence[int], symbolic: SymbolicLowering | None = None
) -> list[Instruction]:
    """The instructions of a unitary operation on these qubit numbers, up to global phase.

    The operations of one circuit share `symbolic`, which remembers what it has checked.
    """
    gate = op.gate
    if standard := _standard(op, tuple(qubits)):
        return [standard]
    if isinstance(gate, BarrierGate):
        return [Instruction("barrier", tuple(qubits))]
    if not qubits or isinstance(gate, cirq.IdentityGate):
        return []
    if isinstance(gate, cirq.WaitGate):
        return _delays(op, gate.duration.total_nanos(), qubits)
    if cirq.is_parameterized(op):
        return (symbolic or SymbolicLowering(lower)).gates(op, qubits)
    if isinstance(gate, cirq.EigenGate) and len(qubits) <= 2:
        angle = _radians(op, gate.exponent)
        if gate.exponent == 1 and not _is_outside_cirq(op) and gate in _NAMES:
            return [Instruction(_NAMES[gate], tuple(qubits))]
        for family, name in AXES.items():
            if isinstance(gate, family):
                return [Instruction(name, tuple(qubits), (angle,))]
    if len(qubits) == 2 and _is_outside_cirq(op) and (own := _own(op, qubits)) is not None:
        return own
    if len(qubits) <= 2:
        return synthesise(_unitary(op), qubits)
    return _wide(op, qubits)


def _standard(op: cirq.Operation, qubits: tuple[int, ...]) -> Instruction | None:
    """The instruction of a gate that `stdgates.inc` has as it is, if that shows at a glance."""
    gate = op.gate
    if name := _NAMES_BY_ID.get(id(gate)):
        return Instruction(name, qubits)
    exponent = getattr(gate, "exponent", None)
    if isinstance(exponent, float) and exponent != 1 and (name := _AXES_BY_TYPE.get(type(gate))):
        return Instruction(name, qubits, (_radians(op, exponent),))
    return None


def _own(op: cirq.Operation, qubits: Sequence[int]) -> list[Instruction] | None:
    """A two-qubit gate's own decomposition, if that is right and has at most two such gates."""
    if not cirq.has_unitary(op):
        return None
    if _is_trusted(op):
        own = _standard_parts(op, qubits) or _lower_parts(op, parts_of(op) or [], qubits)
        return own if own and _two_qubit_gates(own) <= 2 else None
    own = _lower_parts(op, parts_of(op) or [], (0, 1))
    is_good = own and _two_qubit_gates(own) <= 2 and agrees(own, _unitary(op))
    return relabelled(own, qubits) if is_good else None


def _standard_parts(op: cirq.Operation, qubits: Sequence[int]) -> list[Instruction] | None:
    """A two-qubit gate's parts if all are standard, which spares them the care of `parts_of`."""
    (a, b), (i, j) = op.qubits, qubits
    places = {(a,): (i,), (b,): (j,), (a, b): (i, j), (b, a): (j, i)}
    gates = []
    for part in cirq.decompose_once(op, ()):
        if not (place := places.get(part.qubits)) or not (gate := _standard(part, place)):
            return None
        gates.append(gate)
    return gates


def _radians(op: cirq.Operation, exponent: cirq.TParamVal) -> float:
    if not math.isfinite(angle := float(exponent) * math.pi):
        raise UnsupportedError(op, "its angle is not finite")
    return angle


def _delays(op: cirq.Operation, nanos: cirq.TParamVal, qubits: Sequence[int]) -> list[Instruction]:
    if not cirq.parameter_names(nanos) and not 0 <= (nanos := float(nanos)) < math.inf:
        raise UnsupportedError(op, "its duration is negative or not finite")
    return [Instruction("delay", (qubit,), (nanos,)) for qubit in qubits if nanos != 0]


def _is_outside_cirq(op: cirq.Operation) -> bool:
    """Whether the gate is defined outside Cirq.

    Cirq's decompositions of its own gates round small angles. Other gates answer for theirs.
    """
    return op.gate is not None and not type(op.gate).__module__.startswith("cirq.")


def _is_trusted(op: cirq.Operation) -> bool:
    """Whether the gate's own decomposition is used without a check, which is slow.

    Cirq's are not, and nor are OpenFermion's, which build on them.
    """
    return _is_outside_cirq(op) and not type(op.gate).__module__.startswith("openfermion.")


def _unitary(op: cirq.Operation) -> np.ndarray:
    if (U := unitary_of(op)) is None:
        raise UnsupportedError(op, "it is not unitary, and OpenQASM 3 has no noise channels")
    return U


def _wide(op: cirq.Operation, qubits: Sequence[int]) -> list[Instruction]:
    """The instructions of a gate on three or more qubits.

    They are its own decomposition, unless a Gray code is shorter or that proves inaccurate.
    """
    if not cirq.has_unitary(op):
        _unitary(op)  # Refuses it.
    controlled = isinstance(op.untagged, cirq.ControlledOperation) or isinstance(
        op.gate, cirq.ControlledGate
    )
    limit = MAX_GRAY_CODE_QUBITS if controlled else MAX_MATRIX_QUBITS
    if isinstance(op.gate, cirq.ControlledGate) and op.gate.sub_gate.num_qubits() == 1:
        _unitary(op.gate.sub_gate.on(op.qubits[-1]))  # Refuses an angle that is not finite.
    parts = None if isinstance(op.gate, cirq.MatrixGate) else parts_of(op)
    if parts is not None and (_is_trusted(op) or len(qubits) > limit):
        return _lower_parts(op, parts, qubits)
    if len(qubits) > limit:
        raise UnsupportedError(op, f"a bare matrix can be decomposed on at most {limit} qubits")
    U, local = _unitary(op), range(len(qubits))
    gray = _as_diagonal(U)
    if gray is not None and (parts is None or controlled):
        return relabelled(gray, qubits)
    options = [] if gray is None else [gray]
    if parts is not None:
        own = _lower_parts(op, parts, local)
        if len(qubits) > MAX_MATRIX_QUBITS or agrees(own, U):
            options.append(own)
    shortest = min(options or [synthesise(U, local)], key=_two_qubit_gates)
    return relabelled(shortest, qubits)


def _two_qubit_gates(gates: Sequence[Instruction]) -> int:
    return sum(len(gate.qubits) == 2 for gate in gates)


def _lower_parts(
    op: cirq.Operation, parts: Sequence[cirq.Operation], qubits: Sequence[int]
) -> list[Instruction]:
    index = dict(zip(op.qubits, qubits, strict=True))
    return [gate for part in parts for gate in lower(part, [index[q] for q in part.qubits])]


def _as_diagonal(U: np.ndarray) -> list[Instruction] | None:
    """Gates for a matrix that is diagonal in some basis of its last qubit; else None.

    A controlled one-qubit gate is such a matrix.
    """
    width, each = len(U).bit_length() - 1, np.arange(len(U) // 2)
    corners = U.reshape(len(each), 2, len(each), 2)[each, :, each]
    basis = scipy.linalg.schur(corners[np.abs(corners[:, 0, 1]).argmax()], output="complex")[1]
    turn = np.kron(np.eye(len(each)), basis)
    turned = turn.conj().T @ U @ turn
    if not is_diagonal(turned):
        return None
    phases = diagonal(np.angle(turned.diagonal()), range(width))
    return [*synthesise(basis.conj().T, [width - 1]), *phases, *synthesise(basis, [width - 1])]
