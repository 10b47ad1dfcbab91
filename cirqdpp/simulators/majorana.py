"""Recognising free-fermion gates, and following their action on the Majorana operators.

With g_2j = Z..Z X_j and g_2j+1 = Z..Z Y_j, such a gate has U^* g_a U = sum_b O_ab g_b for an
orthogonal O, and turns the covariance G into O G O^T.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import cirq
import numpy as np

from cirqdpp._machine import compiled_if_large
from cirqdpp.circuits.gates import FBSGate, RBSGate
from cirqdpp.circuits.loader_gate import LoaderGate
from cirqdpp.errors import InputError
from cirqdpp.linalg.covariance import majorana_rows
from cirqdpp.linalg.factors import reflection_weights
from cirqdpp.simulators.prepared import Program

_I, _X, _Y, _Z = (cirq.unitary(pauli) for pauli in (cirq.I, cirq.X, cirq.Y, cirq.Z))
_MAJORANAS = {
    1: np.array([_X, _Y]),
    2: np.array([np.kron(_X, _I), np.kron(_Y, _I), np.kron(_Z, _X), np.kron(_Z, _Y)]),
}
_PARITY = {1: np.array([1, -1]), 2: np.array([1, -1, -1, 1])}
_TOLERANCE = 1e-9


class _Local(NamedTuple):
    """O acts on the Majoranas of two modes, or of one if they are equal."""

    first: int
    second: int
    matrix: np.ndarray
    odd: bool  # The gate changes the parity, so the operators of later modes change sign.


class _Reflection(NamedTuple):
    """A loader: O = 2 v v^T - I from mode `first` on, with v zero past the gate's qubits."""

    first: int
    vector: np.ndarray


class _Reflections:
    """Consecutive loaders on the same qubits, as +-(I - V T V^T), applied by matrix products."""

    def __init__(self, run: list[Any]) -> None:
        self._first, self._sign = 2 * run[0].first, (-1) ** len(run)
        self._vectors = np.array([step.vector for step in reversed(run)])
        self._weighted = 2 * reflection_weights(self._vectors.T)

    def apply(self, vectors: np.ndarray, transpose: bool) -> None:
        left, right = (
            (self._weighted, self._vectors) if transpose else (self._vectors, self._weighted)
        )
        vectors[self._first :] *= self._sign
        rows = vectors[self._first :][: left.shape[1]]
        rows -= left.T @ (right @ rows)


class _Locals:
    """Consecutive small gates, applied in one compiled loop."""

    def __init__(self, run: list[Any]) -> None:
        first, second, matrices, odd = zip(*run, strict=True)
        self._places, self._matrices = np.array([first, second, odd]).T.copy(), np.array(matrices)

    def apply(self, vectors: np.ndarray, transpose: bool) -> None:
        places, matrices = self._places, self._matrices
        if transpose:
            places, matrices = places[::-1].copy(), matrices[::-1].transpose(0, 2, 1).copy()
        compiled_if_large(_apply_locals, 10 * len(places))(places, matrices, vectors)


class Rotation:
    """The orthogonal matrix of a whole circuit, applied gate by gate and never formed."""

    def __init__(self, program: Program) -> None:
        def extent(step: _Local | _Reflection) -> tuple[int, int] | None:
            return (step.first, len(step.vector)) if isinstance(step, _Reflection) else None

        known: dict[cirq.Gate, tuple[np.ndarray, bool] | None] = {}
        steps = (step for op in program.gates for step in _steps(op, op, program.numbers, known))
        self._stages: list[_Reflections | _Locals] = [
            _Reflections(list(run)) if shared else _Locals(list(run))
            for shared, run in itertools.groupby(steps, extent)
        ]

    def apply(self, vectors: np.ndarray, transpose: bool = False) -> np.ndarray:
        """O @ vectors or O^T @ vectors."""
        vectors = np.array(vectors, order="C")
        for stage in self._stages[::-1] if transpose else self._stages:
            stage.apply(vectors, transpose)
        return vectors


def _apply_locals(places: np.ndarray, matrices: np.ndarray, vectors: np.ndarray) -> None:
    for i in range(len(places)):
        a, b = 2 * places[i, 0], 2 * places[i, 1]
        if a == b:
            vectors[a : a + 2] = matrices[i, :2, :2].copy() @ vectors[a : a + 2]
        else:
            turned = matrices[i] @ np.concatenate((vectors[a : a + 2], vectors[b : b + 2]))
            vectors[a : a + 2], vectors[b : b + 2] = turned[:2], turned[2:]
        if places[i, 2]:
            vectors[b + 2 :] *= -1


def _steps(
    op: cirq.Operation,
    whole: cirq.Operation,
    index: dict[cirq.Qid, int],
    known: dict[cirq.Gate, tuple[np.ndarray, bool] | None],
) -> Iterator[_Local | _Reflection]:
    """The action of `op`, which is a part of the user's operation `whole`."""
    gate, modes = op.gate, [index[qubit] for qubit in op.qubits]
    if not modes or isinstance(gate, cirq.IdentityGate):
        return
    low, high = min(modes), max(modes)
    rising = modes == list(range(low, high + 1))
    in_line = rising or modes == list(range(high, low - 1, -1))
    if in_line and isinstance(gate, RBSGate | FBSGate) and isinstance(gate.theta, float):
        c, s = math.cos(gate.theta), math.sin(gate.theta) * (1 if rising else -1)
        givens = np.array([[c, 0, -s, 0], [0, c, 0, -s], [s, 0, c, 0], [0, s, 0, c]])
        yield _Local(low, high, givens, False)
        return
    if rising and isinstance(gate, LoaderGate):
        yield _Reflection(low, majorana_rows(gate.x))
        return
    if in_line and len(modes) <= 2 and gate is not None:
        if len(modes) == 1 and isinstance(gate, cirq.EigenGate):
            action = known[gate] if gate in known else known.setdefault(gate, _action(op, rising))
        else:
            action = _action(op, rising)
        if action is not None:
            yield _Local(low, high, *action)
            return
    parts = cirq.decompose_once(op, None) if len(modes) > 1 and cirq.has_unitary(op) else None
    if parts is None:
        raise InputError(
            f"GaussianSimulator cannot run {whole}: it runs matchgates on neighbouring qubits, "
            "Z rotations, Paulis, FBSGate and LoaderGate"
        )
    for part in parts:
        yield from _steps(part, whole, index, known)


def _action(op: cirq.Operation, rising: bool) -> tuple[np.ndarray, bool] | None:
    """O as a 4 x 4 matrix and whether the gate is odd; None if it is not a free-fermion gate."""
    U, width = cirq.unitary(op, None), len(op.qubits)
    if U is None:
        return None
    if not rising:
        U = U[np.ix_([0, 2, 1, 3], [0, 2, 1, 3])]
    majoranas, parity = _MAJORANAS[width], _PARITY[width]
    images = U.conj().T @ majoranas @ U
    local = np.einsum("aij,bji->ab", images, majoranas).real / len(U)
    if not np.abs(images - np.tensordot(local, majoranas, 1)).max() < _TOLERANCE:
        return None
    matrix = np.eye(4)
    matrix[: 2 * width, : 2 * width] = local
    return matrix, bool(np.abs(U[:, 0]) ** 2 @ parity < 0)
