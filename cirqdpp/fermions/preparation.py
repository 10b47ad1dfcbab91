"""Circuits that prepare a pure Gaussian state from its covariance."""

from __future__ import annotations

from collections.abc import Sequence

import cirq
import numpy as np

from cirqdpp.circuits.api import slater_circuit
from cirqdpp.core.machine import one_blas_thread
from cirqdpp.fermions.covariances import slater_orbitals
from cirqdpp.linalg.fermionic.matchgates import PLANES, Sweeps, compressed_sweeps, paired_sweeps

_I, _X, _Y, _Z = (cirq.unitary(pauli) for pauli in (cirq.I, cirq.X, cirq.Y, cirq.Z))
_MAJORANAS = np.kron(_X, _I), np.kron(_Y, _I), np.kron(_Z, _X), np.kron(_Z, _Y)


def gaussian_circuit(
    covariance: np.ndarray, qubits: Sequence[cirq.Qid], infidelity: float
) -> cirq.Circuit:
    """Matchgates on neighbours, or Givens rotations if they can do it in as few gates."""
    if not qubits:
        return cirq.Circuit()
    orbitals = slater_orbitals(covariance)
    if orbitals is not None and not infidelity:
        return slater_circuit(orbitals, qubits)
    with one_blas_thread():
        sweeps = (
            compressed_sweeps(covariance, infidelity) if infidelity else paired_sweeps(covariance)
        )
    if orbitals is not None:
        givens = slater_circuit(orbitals, qubits, method="compressed", infidelity=infidelity)
        if sum(len(op.qubits) == 2 for op in givens.all_operations()) <= len(sweeps.lows):
            return givens
    return _matchgate_circuit(sweeps, qubits)


def _matchgate_circuit(sweeps: Sweeps, qubits: Sequence[cirq.Qid]) -> cirq.Circuit:
    """X on the full modes and then the sweeps undone, with an identity on each idle qubit."""
    ones, lows = np.flatnonzero(sweeps.marked[0::2]).tolist(), sweeps.lows.tolist()
    idle = sorted(set(range(len(qubits))) - {*ones, *lows, *(low + 1 for low in lows)})
    gates = [
        cirq.MatrixGate(matrix, name="M", unitary_check=False).on(*qubits[low : low + 2])
        for low, matrix in zip(lows, inverse_matchgates(sweeps.angles), strict=True)
    ]
    return cirq.Circuit(
        [cirq.X(qubits[j]) for j in ones], [cirq.I(qubits[j]) for j in idle], gates[::-1]
    )


def inverse_matchgates(angles: np.ndarray) -> np.ndarray:
    """The unitary that undoes each matchgate. exp(angle g_a g_b / 2) turns plane (a, b) back."""
    product = np.eye(4, dtype=complex)
    for (a, b), half in zip(PLANES, angles.T[:, :, None, None] / 2, strict=True):
        product = product @ (
            np.cos(half) * np.eye(4) + np.sin(half) * (_MAJORANAS[a] @ _MAJORANAS[b])
        )
    return product
