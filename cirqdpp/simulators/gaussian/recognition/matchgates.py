"""Recognising gates that are free-fermion one by one."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Generic, NamedTuple, TypeVar

import cirq
import numpy as np

from cirqdpp.circuits.gates import FBSGate, RBSGate
from cirqdpp.circuits.loader_gate import LoaderGate
from cirqdpp.core.operations import UnsupportedError, parts_of, unitary_of
from cirqdpp.fermions.majoranas.frames import NotGaussianError
from cirqdpp.linalg.fermionic.covariance import majorana_rows
from cirqdpp.simulators.gaussian.recognition.rounding import TOLERANCE, Dropped
from cirqdpp.simulators.gaussian.steps import Local, Plane, Reflection, Unitary

_T = TypeVar("_T")
_I, _X, _Y, _Z = (cirq.unitary(pauli) for pauli in (cirq.I, cirq.X, cirq.Y, cirq.Z))
_MAJORANAS = {
    1: np.array([_X, _Y]),
    2: np.array([np.kron(_X, _I), np.kron(_Y, _I), np.kron(_Z, _X), np.kron(_Z, _Y)]),
}
PARITY = {1: np.array([1, -1]), 2: np.array([1, -1, -1, 1])}  # The diagonals of Z and ZZ.
SWAPPED = np.ix_([0, 2, 1, 3], [0, 2, 1, 3])  # Exchanges the two qubits of a 4 x 4 matrix.
# A gate to the power t turns this plane of its Majoranas by pi t.
_PLANES: dict[type, tuple[int, int]] = {
    cirq.ZPowGate: (1, 0),
    cirq.Rz: (1, 0),
    cirq.XXPowGate: (2, 1),
    cirq.YYPowGate: (0, 3),
}


class Action(NamedTuple):
    """A gate's 4 x 4 rotation O of its Majoranas, whether it flips the parity, and its error."""

    matrix: np.ndarray
    odd: bool
    error: float


class Memo(Generic[_T]):
    """A function of an operation, computed once for each gate. Some gates cannot be hashed."""

    def __init__(self, function: Callable[[cirq.Operation], _T]) -> None:
        self._function = function
        self._known: dict[Hashable, _T] = {}

    def __call__(self, op: cirq.Operation) -> _T:
        if (gate := op.gate) is None:
            return self._function(op)
        try:
            return self._known[gate]
        except KeyError:
            return self._known.setdefault(gate, self._function(op))
        except TypeError:
            return self._function(op)


class Matchgates:
    """The steps of gates on neighbouring modes, and of those that decompose into such gates."""

    def __init__(self, dropped: Dropped) -> None:
        self._dropped = dropped
        self._actions = {
            rising: Memo(functools.partial(action, rising=rising)) for rising in (False, True)
        }

    def steps(self, op: cirq.Operation, modes: Sequence[int]) -> Iterator[Unitary]:
        """The steps of an operation on these modes. Raises NotGaussianError if it has none."""
        gate, low, high = op.gate, min(modes), max(modes)
        plane = _PLANES.get(type(gate))
        if plane and high - low < 2 and (angle := angle_of(gate)) is not None:
            yield Plane(2 * low + plane[0], 2 * low + plane[1], angle)
            return
        if isinstance(gate, cirq.IdentityGate | cirq.WaitGate):
            return
        rising = list(modes) == list(range(low, high + 1))
        in_line = rising or list(modes) == list(range(high, low - 1, -1))
        if in_line and isinstance(gate, RBSGate | FBSGate) and isinstance(gate.theta, float):
            c, s = math.cos(gate.theta), math.sin(gate.theta) * (1 if rising else -1)
            givens = np.array([[c, 0, -s, 0], [0, c, 0, -s], [s, 0, c, 0], [0, s, 0, c]])
            yield Local(low, high, givens)
        elif rising and isinstance(gate, LoaderGate):
            yield Reflection(low, majorana_rows(gate.x))
        elif in_line and len(modes) <= 2 and (found := self._actions[rising](op)) is not None:
            self._dropped.add(found.error, modes)
            yield Local(low, high, found.matrix, found.odd)
        else:
            for part, own in parts_on(op, modes):
                yield from self.steps(part, own)


def parts_on(op: cirq.Operation, modes: Sequence[int]) -> list[tuple[cirq.Operation, list[int]]]:
    """One step of a unitary gate's decomposition, with the modes of each part."""
    parts = _decomposed(op) if len(modes) > 1 and cirq.has_unitary(op) else None
    if parts is None:
        raise NotGaussianError
    index = dict(zip(op.qubits, modes, strict=True))
    return [(part, [index[qubit] for qubit in part.qubits]) for part in parts if part.qubits]


def _decomposed(op: cirq.Operation) -> list[cirq.Operation] | None:
    """`parts_of`, up to a phase, and None where Cirq's own arithmetic fails.

    A `MatrixGate` finds its phase from its parts' product, and raises if that is 1e-8 off.
    """
    try:
        if isinstance(op.gate, cirq.MatrixGate) and len(op.qubits) == 2:
            first, second = op.qubits
            return cirq.two_qubit_matrix_to_cz_operations(first, second, cirq.unitary(op), True)
        return parts_of(op)
    except UnsupportedError:
        raise
    except (ValueError, ArithmeticError):
        return None


def angle_of(gate: object) -> float | None:
    """pi times a gate's exponent, unless that is a symbol or not finite."""
    exponent = getattr(gate, "exponent", None)
    if isinstance(exponent, int | float) and math.isfinite(exponent):
        return math.pi * exponent
    return None


def action(op: cirq.Operation, rising: bool = True) -> Action | None:
    """What a gate does to its Majoranas, or None if it is not a free-fermion gate.

    `rising` says that its qubits are in the line's order.
    """
    U, width = unitary_of(op), len(op.qubits)
    if U is None:
        return None
    if not rising:
        U = U[SWAPPED]
    majoranas, parity = _MAJORANAS[width], PARITY[width]
    images = U.conj().T @ majoranas @ U
    local = np.einsum("aij,bji->ab", images, majoranas).real / len(U)
    error = float(np.abs(images - np.tensordot(local, majoranas, 1)).max())
    if error > TOLERANCE:
        return None
    matrix = np.eye(4)  # `local` is orthogonal up to the square of the gate's error.
    matrix[: 2 * width, : 2 * width] = local
    return Action(matrix, bool(np.abs(U[:, 0]) ** 2 @ parity < 0), error)
