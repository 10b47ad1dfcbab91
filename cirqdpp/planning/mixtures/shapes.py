"""The Givens circuit that serves every span of one size, and the angles of each span."""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from typing import NamedTuple

import cirq
import numpy as np

from cirqdpp.circuits.gates import RBSGate
from cirqdpp.circuits.specification import KEY, Cost
from cirqdpp.core.machine import compiled
from cirqdpp.linalg.factors import staircase


class Shape(NamedTuple):
    """The circuit for any `size` orthonormal vectors of `modes` entries, on a line of qubits.

    The particles start on the first qubits. The last of them is spread over the qubits to its right
    by modes - size rotations of neighbours, then the one before it likewise, and so on (Kivlichan
    and others, arXiv:1711.04789). For complex vectors, a phase follows each rotation. No gate is
    left out for an angle of 0, so spans differ in their angles alone.
    """

    modes: int
    size: int
    is_complex: bool

    @property
    def qubits(self) -> int:
        return max(self.modes, 1)

    @property
    def cost(self) -> Cost:
        gates = 2 * self.size * (self.modes - self.size)
        return Cost(gates, 2 * (self.modes - 1), self.modes) if gates else Cost(0, 0, 0)

    @property
    def pairs(self) -> list[tuple[int, int]]:
        """The qubits of each rotation, in time order."""
        steps = range(self.modes - self.size)
        return [(j + i, j + i + 1) for j in reversed(range(self.size)) for i in steps]

    def angles(self, vectors: np.ndarray) -> np.ndarray:
        """The angle of each rotation, followed for a complex shape by each phase."""
        found = np.zeros((2, self.size * (self.modes - self.size)))
        if found.size:
            orbitals = np.array(staircase(vectors), complex, order="C")
            compiled(_undo)(orbitals, self.is_complex, found)
        return found.ravel() if self.is_complex else found[0]

    @property
    def names(self) -> list[str]:
        """A symbol's name for each of `angles`."""
        return [f"a{i}" for i in range(len(self.pairs) * (1 + self.is_complex))]

    def circuit(
        self, angles: Sequence[cirq.TParamVal], on: Sequence[cirq.Qid] | None
    ) -> cirq.Circuit:
        """The measured circuit, with numbers or symbols for its angles."""
        qubits, pairs = (on or cirq.LineQubit.range(self.qubits))[: self.qubits], self.pairs
        ops = cirq.X.on_each(qubits[: self.size])
        for i, (a, b) in enumerate(pairs):
            ops.append(RBSGate(angles[i]).on(qubits[a], qubits[b]))
            if self.is_complex:
                ops.append(cirq.rz(angles[len(pairs) + i]).on(qubits[b]))
        return cirq.Circuit(ops) + cirq.Moment(cirq.measure(*qubits, key=KEY))

    def matrices(self, angles: np.ndarray) -> np.ndarray:
        """The unitary of each rotation with its phase, up to a global phase."""
        count = self.size * (self.modes - self.size)
        cos, sin = np.cos(angles[:count]), np.sin(angles[:count])
        found = np.tile(np.eye(4, dtype=complex), (count, 1, 1))
        found[:, 1, 1], found[:, 1, 2], found[:, 2, 1], found[:, 2, 2] = cos, sin, -sin, cos
        if self.is_complex:
            found[:, 1::2] *= np.exp(1j * angles[count:])[:, None, None]
        return found


def _undo(orbitals: np.ndarray, is_complex: bool, angles: np.ndarray) -> None:
    """Sweep each column of a staircase up into the diagonal, and fill `angles` from the end."""
    n, k = orbitals.shape
    step = angles.shape[1]
    for j in range(k):
        for i in range(n - k + j, j, -1):
            above, below = orbitals[i - 1, j], orbitals[i, j]
            turn, phase = math.atan2(below.real, above.real), 0.0
            if is_complex:
                turn = math.atan2(abs(below), abs(above))
                phase = cmath.phase(below) - cmath.phase(above)
            step -= 1
            angles[0, step], angles[1, step] = turn, phase
            cos, sin, back = math.cos(turn), math.sin(turn), cmath.exp(-1j * phase)
            for column in range(j, k):
                a, b = orbitals[i - 1, column], back * orbitals[i, column]
                orbitals[i - 1, column], orbitals[i, column] = cos * a + sin * b, cos * b - sin * a
