"""Decompositions of symbolic gates, checked against the gates' matrices at a few values."""

from __future__ import annotations

import functools
import itertools
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence

import cirq
import numpy as np
import scipy.linalg
import sympy

from cirqdpp.core.formulas import evaluated
from cirqdpp.core.operations import UnsupportedError, parts_of, unitary_of
from interop.export.synthesis import MAX_MATRIX_QUBITS

_MAX_CHECKED_QUBITS = 10
_CHECKS = 3
_RANGES = ((0.1, 0.9), (-3.9, -1.1), (4.1, 7.9), (-0.9, -0.1), (1.1, 3.9), (10, 99), (-99, -10))
_ACCURATE = 1e-11  # The most by which an amplitude, of size about 1, may miss.
_STEP = 1 / 16  # Over which a phase's rate is measured. Rates of up to pi / _STEP are told apart.
_NEGLIGIBLE = 1e-13
_UNDEFINED = (ArithmeticError, KeyError, TypeError, ValueError, UnsupportedError)


def checked_parts(
    op: cirq.Operation, names: Collection[str], keep_phase: bool
) -> list[cirq.Operation]:
    """One step of decomposition: the operation's own if that is right, or else a fitted one.

    Args:
        op: a symbolic operation.
        names: its symbols.
        keep_phase: whether the global phase counts, as it does under a control.

    Raises:
        UnsupportedError: if neither is right.
    """
    own = parts_of(op)
    if own is not None and _holds(op, own, keep_phase):
        return own
    if (fitted := _fitted(op, names)) is not None and _holds(op, fitted, keep_phase):
        return fitted
    fault = "has no decomposition" if own is None else "decomposes into another gate"
    raise UnsupportedError(op, f"with symbols, {type(op.gate or op).__name__} {fault}")


def cancel(ops: Sequence[cirq.Operation]) -> bool:
    """Whether operations with no symbols are known to multiply to the identity, phase included."""
    qubits = sorted({qubit for op in ops for qubit in op.qubits})
    if len(qubits) > _MAX_CHECKED_QUBITS or not all(map(cirq.has_unitary, ops)):
        return False
    return bool(np.abs(_image(ops, qubits) - _image([], qubits)).max() < _NEGLIGIBLE)


def _holds(op: cirq.Operation, parts: Sequence[cirq.Operation], keep_phase: bool) -> bool:
    """Whether no trial tells the parts from the operation.

    One that is too wide for a matrix, or has none at any value, is defined by its parts.
    """
    if len(op.qubits) > _MAX_CHECKED_QUBITS:
        return True
    for wanted, found in itertools.islice(_trials(op, parts), _CHECKS):
        phase = 1 if keep_phase else np.exp(1j * np.angle(np.vdot(found, wanted)))
        if np.abs(found * phase - wanted).max() > _ACCURATE:
            return False
    return True


def _trials(
    op: cirq.Operation, parts: Sequence[cirq.Operation]
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """What the operation and its parts make of one state, at values where both are defined."""
    rng = np.random.default_rng(0)
    for low, high in _RANGES:
        values: dict[str, float] = defaultdict(functools.partial(rng.uniform, low, high))
        try:
            wanted = _image([evaluated(op, values)], op.qubits)
            found = _image([evaluated(part, values) for part in parts], op.qubits)
        except _UNDEFINED:
            continue
        yield wanted, found


def _image(ops: Sequence[cirq.Operation], qubits: Sequence[cirq.Qid]) -> np.ndarray:
    """A fixed state of no special form, after the operations."""
    state = _generic_state(len(qubits))
    for op in ops:
        matrix, axes = _matrix(op), [qubits.index(qubit) for qubit in op.qubits]
        state = cirq.targeted_left_multiply(matrix.reshape([2] * 2 * len(axes)), state, axes)
    return state


@functools.cache
def _generic_state(width: int) -> np.ndarray:
    return np.exp(2j * np.pi * np.random.default_rng(0).random([2] * width))


def _matrix(op: cirq.Operation) -> np.ndarray:
    if (matrix := unitary_of(op)) is None:
        raise UnsupportedError(op, "it is not unitary")
    return matrix


def _fitted(op: cirq.Operation, names: Collection[str]) -> list[cirq.Operation] | None:
    """The operation as V exp(i sum_k s_k D_k) V* U(0), with each D_k diagonal, from its matrices.

    That is its form if its symbols s_k have commuting generators; the caller checks the result.
    """
    if len(op.qubits) > MAX_MATRIX_QUBITS or isinstance(op.gate, cirq.DiagonalGate):
        return None

    def at(values: Mapping[str, float]) -> np.ndarray:
        return _matrix(evaluated(op, defaultdict(float, values)))

    rng = np.random.default_rng(0)
    try:
        start, mixed = at({}), at({name: rng.uniform(0.1, 0.9) for name in names})
        steps = {name: at({name: _STEP}) @ start.conj().T for name in names}
    except _UNDEFINED:
        return None
    basis = scipy.linalg.schur(mixed @ start.conj().T, output="complex")[1]
    angles = np.zeros(len(start), dtype=object)
    for name, step in steps.items():
        rates = np.angle((basis.conj().T @ step @ basis).diagonal()) / _STEP
        angles += np.where(np.abs(rates) < _NEGLIGIBLE, 0, rates) * sympy.Symbol(name)
    before, after = cirq.MatrixGate(basis.conj().T @ start), cirq.MatrixGate(basis)
    return [gate.on(*op.qubits) for gate in (before, cirq.DiagonalGate(list(angles)), after)]
