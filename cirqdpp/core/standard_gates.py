"""The matrices of Cirq's commonest gates, several times faster than by `cirq.unitary`."""

from __future__ import annotations

import cmath
import functools
from collections.abc import Hashable

import cirq
import numpy as np

# Exact types, as a subclass may have more parameters than an exponent and a shift.
_POWERS: dict[type, cirq.EigenGate] = {
    type(gate): gate
    for gate in (
        *(cirq.XPowGate(), cirq.YPowGate(), cirq.ZPowGate(), cirq.HPowGate()),
        *(cirq.X, cirq.Y, cirq.Z, cirq.rx(1), cirq.ry(1), cirq.rz(1)),
        *(cirq.CZ, cirq.CNOT, cirq.SWAP, cirq.ISWAP, cirq.XX, cirq.YY, cirq.ZZ, cirq.CCX, cirq.CCZ),
    )
}
_CLOSED_FORMS = (cirq.PhasedXZGate, cirq.FSimGate, cirq.PhasedFSimGate, cirq.MatrixGate)


def gate_key(gate: cirq.Gate) -> Hashable:
    """A key that two gates share only if they act alike. It is quicker than a gate's own hash."""
    if type(gate) in _POWERS:
        assert isinstance(gate, cirq.EigenGate)
        return type(gate), gate.exponent, gate.global_shift
    return id(gate)


def standard_matrix(gate: cirq.Gate | None) -> np.ndarray | None:
    """The matrix of a standard gate. None for any other, or one with a symbol or a NaN.

    It is None too if Cirq lacks the private method that gives it, so callers ask `cirq.unitary`.
    """
    kind: type = type(gate)
    if kind in _POWERS and hasattr(gate, "_eigen_components"):
        assert isinstance(gate, cirq.EigenGate)
        exponent, shift = gate.exponent, gate.global_shift
        if not isinstance(exponent, (float, int)) or not cmath.isfinite(exponent + shift):
            return None
        turns, projectors = _spectrum(kind)
        return projectors.dot([1j ** (2 * exponent * (turn + shift)) for turn in turns])
    if kind in _CLOSED_FORMS and hasattr(gate, "_unitary_"):
        assert isinstance(gate, _CLOSED_FORMS)
        matrix = gate._unitary_()
        if isinstance(matrix, np.ndarray) and cmath.isfinite(np.vdot(matrix, matrix)):
            return matrix
    return None


@functools.cache
def _spectrum(kind: type) -> tuple[tuple[float, ...], np.ndarray]:
    """A family's eigenvalues in half turns, and their projectors along the last axis."""
    turns, projectors = zip(*_POWERS[kind]._eigen_components(), strict=True)
    return turns, np.stack(projectors, axis=-1).astype(complex)
