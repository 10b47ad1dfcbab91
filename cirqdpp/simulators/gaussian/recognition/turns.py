"""Gates as rotations about Pauli strings."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from typing import TypeAlias

import cirq
import numpy as np

from cirqdpp.circuits.gates import RBSGate
from cirqdpp.core.operations import unitary_of
from cirqdpp.fermions.majoranas.paulis import LETTERS, Pauli
from cirqdpp.simulators.gaussian.recognition.matchgates import action, angle_of
from cirqdpp.simulators.gaussian.recognition.rounding import TOLERANCE

Turn: TypeAlias = tuple[Pauli, float]  # exp(-i angle P / 2)


def _majorana(a: int) -> Pauli:
    bit = 1 << a // 2
    return Pauli(bit, 2 * bit - 1, 1) if a % 2 else Pauli(bit, bit - 1)


def _bilinear(a: int, b: int) -> Pauli:
    """i g_a g_b."""
    return _majorana(a).times(_majorana(b), 1)


_X, _Y, _Z = (LETTERS[letter] for letter in "XYZ")
_X1, _Y1, _Z1 = Pauli(2, 0), Pauli(2, 2, 1), Pauli(0, 2)
# A gate to the power t is these rotations, each by pi t times its share.
_POWERS: dict[type, list[Turn]] = {
    cirq.XPowGate: [(_X, 1.0)],
    cirq.YPowGate: [(_Y, 1.0)],
    cirq.ZPowGate: [(_Z, 1.0)],
    cirq.CXPowGate: [(_Z, 0.5), (_X1, 0.5), (_Z.times(_X1), -0.5)],
    cirq.CZPowGate: [(_Z, 0.5), (_Z1, 0.5), (_Z.times(_Z1), -0.5)],
    cirq.XXPowGate: [(_X.times(_X1), 1.0)],
    cirq.YYPowGate: [(_Y.times(_Y1), 1.0)],
    cirq.ZZPowGate: [(_Z.times(_Z1), 1.0)],
}


def power_turns(gate: cirq.Gate | None) -> list[Turn] | None:
    """The rotations of a gate in `_POWERS`, found without its matrix; None for any other."""
    for family in type(gate).__mro__[:3]:
        if (shares := _POWERS.get(family)) and (angle := angle_of(gate)) is not None:
            return [(pauli, share * angle) for pauli, share in shares]
    return None


def turns_of(op: cirq.Operation) -> tuple[list[Turn], float] | None:
    """A gate as rotations about strings on its own qubits, in time order, and their error.

    None if they are not known.
    """
    gate = op.gate
    if isinstance(gate, cirq.IdentityGate | cirq.WaitGate):
        return [], 0.0
    if isinstance(gate, RBSGate) and isinstance(gate.theta, float):
        return [(_Y.times(_X1), -gate.theta), (_X.times(_Y1), gate.theta)], 0.0
    if len(op.qubits) == 1 and (matrix := unitary_of(op)) is not None:
        return _euler_turns(matrix), 0.0
    if len(op.qubits) == 2 and (found := action(op)) is not None:
        return list(_matchgate_turns(found.matrix))[::-1], found.error
    return None


def half_compiled_turns(op: cirq.Operation) -> tuple[list[Turn], float] | None:
    """`turns_of` for a quarter turn about ZZ and then a matchgate; None for any other gate.

    Noise between the two CZs of a compiled matchgate cuts it into two such gates.
    """
    rest = cirq.unitary(op) @ cirq.unitary(cirq.ZZ**-0.5)
    found = turns_of(cirq.MatrixGate(rest, unitary_check=False).on(*op.qubits))
    return None if found is None else ([(_Z.times(_Z1), math.pi / 2), *found[0]], found[1])


def _euler_turns(matrix: np.ndarray) -> list[Turn]:
    """Rotations about Z, Y and Z.

    If the one about Y is nearly by 0 or pi, rounding decides how the other two share their angle.
    They are then merged, and what is left of it goes first, which is right up to its square.
    """
    special = matrix / np.sqrt(complex(np.linalg.det(matrix)))
    cos, sin = special[1, 1], special[1, 0]
    total, gap = float(np.angle(cos)), float(np.angle(sin))
    first, tilt = total - gap, 2 * math.atan2(abs(sin), abs(cos))
    halves = round(tilt / math.pi)
    if abs(rest := tilt - halves * math.pi) > TOLERANCE:
        return [(_Z, first), (_Y, tilt), (_Z, total + gap)]
    small = [(_X, rest * math.sin(first)), (_Y, rest * math.cos(first))]
    return [*small, (_Y, halves * math.pi), (_Z, 2 * (gap if halves else total))]


def _matchgate_turns(matrix: np.ndarray) -> Iterator[Turn]:
    """Givens rotations that take O to a diagonal of signs, and then those signs; last one first."""
    for a, b in itertools.combinations(range(4), 2):
        angle = math.atan2(-matrix[b, a], matrix[a, a])
        cos, sin = math.cos(angle), math.sin(angle)
        matrix[[a, b]] = np.array([[cos, -sin], [sin, cos]]) @ matrix[[a, b]]
        yield _bilinear(a, b), angle
    if matrix[3, 3] < 0:
        yield _bilinear(0, 1).times(_majorana(2)), math.pi
