"""Tapes: circuits as NumPy arrays, cheap enough to count millions of gates.

A tape has one row for each gate, in time order: (kind, qubit a, qubit b, angle). One-qubit gates
have b = a. Every gate is inverted by negating its angle.
"""

from __future__ import annotations

from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

Tape: TypeAlias = np.ndarray

# PHASE is diag(1, e^(i angle)). CNOT's control is a. An FBS also covers the qubits from a to b.
Z, PHASE, RZ, X, H, RY, CZ, CNOT, RBS, FBS = range(10)

EMPTY = np.zeros((0, 4))


def gates(
    kind: ArrayLike, a: ArrayLike, b: ArrayLike | None = None, angle: ArrayLike = 0.0
) -> Tape:
    """Gates from scalars or arrays, which are broadcast."""
    b = a if b is None else b
    tape = np.empty((np.broadcast(a, b, angle).size, 4))
    tape[:, 0], tape[:, 1], tape[:, 2], tape[:, 3] = kind, a, b, angle
    return tape


def join(*tapes: Tape) -> Tape:
    return np.concatenate([EMPTY, *tapes])


def inverse(tape: Tape) -> Tape:
    return tape[::-1] * (1, 1, 1, -1)


def conjugated(outer: Tape, *inner: Tape) -> Tape:
    """`outer`, then `inner`, then the inverse of `outer`."""
    return join(outer, *inner, inverse(outer))


def signed_flip(qubit: int, sign: float) -> Tape:
    """X, or -X = Z X Z for a negative sign."""
    return conjugated(gates(Z, qubit), gates(X, qubit)) if sign < 0 else gates(X, qubit)


def shifted(tape: Tape, offset: int) -> Tape:
    return tape + np.array([0, offset, offset, 0])
