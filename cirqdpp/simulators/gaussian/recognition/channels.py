"""Recognising the noise channels that take Gaussian states to mixtures of Gaussian states."""

from __future__ import annotations

import functools
import itertools
import math
from typing import NamedTuple

import cirq
import numpy as np

from cirqdpp.fermions.majoranas.paulis import LETTERS, Pauli

_ROUNDING = 1e-10  # How far an entry of a channel's matrix may be from the form that is sought.
_LEAST_DEPHASING = _ROUNDING**1.5  # A smaller chance of a Z error is dropped.
_MAX_QUBITS = 4  # A channel's matrix in the Pauli basis has 16^qubits entries.
_MATRICES = np.array([cirq.unitary(pauli) for pauli in (cirq.I, cirq.X, cirq.Z, cirq.Y)])


class GaussianNoise(NamedTuple):
    """Amplitude damping of one qubit, followed by at most one Pauli error.

    Damping goes towards |1> with chance `upwards`, and otherwise towards |0>.
    """

    errors: dict[Pauli, float]
    damping: float = 0.0
    upwards: float = 0.0


def channel_of(op: cirq.Operation) -> GaussianNoise | None:
    """The operation as such noise, whatever its class or Kraus operators; None if it is none."""
    if len(op.qubits) > _MAX_QUBITS or not cirq.has_kraus(op, allow_decompose=False):
        return None
    kraus = np.array(cirq.kraus(op))
    if (errors := _pauli_errors(kraus, len(op.qubits))) is not None:
        return GaussianNoise(errors)
    return _damping(kraus) if len(op.qubits) == 1 else None


def noise_in(op: cirq.Operation) -> GaussianNoise | None:
    """`channel_of`, but None for a unitary gate."""
    return None if cirq.has_unitary(op) else channel_of(op)


def is_depolarizing(op: cirq.Operation) -> bool:
    """Whether all Pauli errors are equally likely, so it commutes with gates on its qubits."""
    noise = noise_in(op)
    if noise is None or noise.damping:
        return False
    chances = [*noise.errors.values(), *[0.0] * (4 ** len(op.qubits) - 1 - len(noise.errors))]
    return math.isclose(min(chances), max(chances), rel_tol=_ROUNDING)


def _pauli_errors(kraus: np.ndarray, qubits: int) -> dict[Pauli, float] | None:
    """The chance of each Pauli error, or None if this is no Pauli channel.

    A Pauli channel's process matrix is diagonal, and holds those chances.
    """
    strings = list(itertools.product(range(4), repeat=qubits))
    basis = np.array([functools.reduce(np.kron, _MATRICES[list(each)]) for each in strings])
    parts = np.einsum("pij,kji->kp", basis, kraus) / 2**qubits
    process = parts.T @ parts.conj()
    chances = process.diagonal().real
    if not np.abs(process - np.diag(chances)).max() <= _ROUNDING:
        return None
    return {
        _pauli_of(string): chance
        for string, chance in zip(strings[1:], chances[1:].tolist(), strict=True)
        if chance > 0
    }


def _pauli_of(string: tuple[int, ...]) -> Pauli:
    """The masks of a string of indices into `_MATRICES`, in which bit 0 is X and bit 1 is Z."""
    x = sum((code & 1) << i for i, code in enumerate(string))
    z = sum((code >> 1) << i for i, code in enumerate(string))
    return Pauli(x, z)


def _damping(kraus: np.ndarray) -> GaussianNoise | None:
    """A one-qubit channel as damping and dephasing, or None if it is not of that form.

    Damping shrinks the Bloch sphere evenly about the Z axis, and shifts it along that axis.
    """
    images = np.einsum("kij,bjl,kml->bim", kraus, _MATRICES, kraus.conj())
    transfer = np.einsum("aij,bji->ab", _MATRICES, images).real / 2
    across, along, shift = transfer[1, 1], transfer[2, 2], transfer[2, 0]
    transfer[2, 0] = 0
    if not np.abs(transfer - np.diag([1, across, along, across])).max() <= _ROUNDING:
        return None
    if along < -_ROUNDING or across**2 > along + _ROUNDING:
        return None
    dephasing = (1 - across / math.sqrt(along)) / 2 if along > _ROUNDING else 0.0
    errors = {LETTERS["Z"]: dephasing} if dephasing > _LEAST_DEPHASING else {}
    return GaussianNoise(errors, min(1 - along, 1), (1 - shift / (1 - along)) / 2)
