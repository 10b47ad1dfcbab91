"""Recognising a two-qubit Clifford gate from its matrix, which a compiler may have rounded."""

from __future__ import annotations

import math

import cirq
import numpy as np

from cirqdpp.fermions.majoranas.paulis import Pauli
from cirqdpp.simulators.gaussian.recognition.rounding import TOLERANCE
from cirqdpp.simulators.gaussian.recognition.turns import Turn

_LETTERS = np.array([cirq.unitary(pauli) for pauli in (cirq.I, cirq.X, cirq.Z, cirq.Y)])
_MATRICES = np.array([np.kron(first, second) for first in _LETTERS for second in _LETTERS])
_MASKS = [(a % 2 + b % 2 * 2, a // 2 + b // 2 * 2) for a in range(4) for b in range(4)]
_STRINGS = [Pauli(x, z, (x & z).bit_count()) for x, z in _MASKS]
_GENERATORS = _MATRICES[[1, 2, 4, 8]]  # X and Z on one qubit, and then on the other.
_QUARTERS_BACK = (np.eye(4) + 1j * _MATRICES) / math.sqrt(2)


def clifford_turns(matrix: np.ndarray) -> tuple[list[Turn], float] | None:
    """A Clifford gate as rotations by multiples of pi / 2, and their error; None for another gate.

    Two quarter turns can take any generator to its image and leave the earlier ones in place. Once
    those of all four are undone, a Pauli string is left.
    """
    turns = []
    for count in range(1, 5):
        rests, kept = matrix @ _QUARTERS_BACK[:, None] @ _QUARTERS_BACK, _GENERATORS[:count]
        each = rests[:, :, None]
        overlaps = np.abs(((each @ kept) * (kept @ each).conj()).sum(axis=(3, 4))).sum(axis=2)
        i, j = np.unravel_index(overlaps.argmax(), overlaps.shape)
        turns += [(_STRINGS[index], math.pi / 2) for index in (i, j) if index]
        matrix = rests[i, j]
    parts = np.abs(np.einsum("pij,ji->p", _MATRICES, matrix)) / 4
    last = int(parts.argmax())
    error = 2 * float(np.linalg.norm(np.delete(parts, last)))
    return ([*turns, (_STRINGS[last], math.pi)], error) if error <= TOLERANCE else None


def clifford_frames(matrix: np.ndarray) -> list[np.ndarray]:
    """One-qubit gates A and B such that, if any can, (A x B)^* matrix is a Clifford gate.

    The matrix then takes each Pauli string to a product of two axes, and each gate takes Z and X to
    two of its qubit's axes that are at right angles.
    """
    images = matrix @ _MATRICES @ matrix.conj().T
    parts = np.einsum("pij,gji->gp", _MATRICES, images).real.reshape(16, 4, 4)
    frames = []
    for own in (parts, parts.transpose(0, 2, 1)):
        axes = own[:, 1:].transpose(0, 2, 1).reshape(-1, 3)
        z = axes[np.linalg.norm(axes, axis=1).argmax()]
        x = axes[np.linalg.norm(np.cross(axes, z), axis=1).argmax()]
        up, down = np.linalg.eigh(np.tensordot(z, _LETTERS[1:], 1))[1].T
        phase = np.angle(down.conj() @ np.tensordot(x, _LETTERS[1:], 1) @ up)
        frames.append(np.column_stack([up, down * np.exp(1j * phase)]))
    return frames
