"""Time evolution under a quadratic Hamiltonian."""

from __future__ import annotations

import math
import numbers

import numpy as np

from cirqdpp.core.errors import InputError
from cirqdpp.fermions.covariances import antisymmetric
from cirqdpp.fermions.hamiltonians import Quadratic
from cirqdpp.linalg.matrices import require_dense


def checked_time(time: float) -> float:
    if not (isinstance(time, numbers.Real) and math.isfinite(time)):
        raise InputError(f"time must be a finite real number, not {time!r}")
    return float(time)


def evolved(covariance: np.ndarray, terms: Quadratic, time: float) -> np.ndarray:
    """The covariance after exp(-i H time), where H acts on the first modes."""
    require_dense(len(covariance), len(covariance), copies=4)
    turn = propagator(terms, time)
    if not terms.pairing.any():
        turn = np.kron(turn.real, np.eye(2)) + np.kron(turn.imag, [[0, -1], [1, 0]])
    result, rows = covariance.copy(), len(turn)
    result[:rows] = turn @ result[:rows]
    result[:, :rows] = result[:, :rows] @ turn.T
    return antisymmetric(result)


def propagator(terms: Quadratic, time: float) -> np.ndarray:
    """What exp(-i H time) does: a unitary on orbitals or, with pairing, a rotation of Majoranas.

    It uses the smallest factorisation that the terms allow.
    """
    if not terms.pairing.any():
        return _exponential(terms.hopping, time)
    if (factors := terms.real_svd()) is None:
        return _exponential(1j * terms.majorana_matrix(), time).real
    even, energies, odd = factors
    cos, sin = np.cos(time * energies), np.sin(time * energies)
    turn = np.empty((2 * len(energies), 2 * len(energies)))
    turn[0::2, 0::2], turn[0::2, 1::2] = even * cos @ even.T, even * sin @ odd.T
    turn[1::2, 0::2], turn[1::2, 1::2] = -turn[0::2, 1::2].T, odd * cos @ odd.T
    return turn


def _exponential(hermitian: np.ndarray, time: float) -> np.ndarray:
    """exp(-i hermitian time), by eigenvectors, which keep it unitary at any time."""
    values, vectors = np.linalg.eigh(hermitian if hermitian.imag.any() else hermitian.real)
    return (vectors * np.exp(-1j * time * values)) @ vectors.conj().T
