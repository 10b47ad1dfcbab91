"""A quadratic Hamiltonian's eigenstates and thermal states: kernels or, with pairing, covariances.

A pure paired state is n orthonormal planes (u, v) of Majorana vectors, with G = sum v u^T - u v^T.
Each is held as the complex column u + iv, and conjugating it excites that quasi-particle.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import scipy.linalg
from scipy.special import expit

from cirqdpp.fermions.covariances import antisymmetric
from cirqdpp.fermions.hamiltonians import Quadratic
from cirqdpp.fermions.thermal import DEGENERATE, gain_spectrum, normal_modes, to_majorana
from cirqdpp.linalg.fermionic.covariance import vacuum_times

_TIED = 1e-8  # Ground states whose mean numbers of particles are this close are tied.


def thermal_matrix(terms: Quadratic, beta: float | None) -> np.ndarray:
    """The matrix of exp(-beta H) / Z or, for None, of the even mixture of the ground states."""
    modes = normal_modes(terms, beta)
    if terms.pairing.any():
        return modes.covariance()
    return (modes.vectors * expit(modes.log_odds)) @ modes.vectors.conj().T


def eigenstate_matrix(terms: Quadratic, excited: Sequence[int]) -> np.ndarray:
    """The matrix of a pure ground state with these quasi-particles, numbered by energy."""
    return (_paired_eigenstate if terms.pairing.any() else _conserving_eigenstate)(terms, excited)


def _conserving_eigenstate(terms: Quadratic, excited: Sequence[int]) -> np.ndarray:
    """The kernel. Zero modes start empty, and in each level holes come before particles."""
    gains, orbitals, *_ = gain_spectrum(terms)
    rounding = DEGENERATE * np.abs(gains).max(initial=0)
    full, order = gains > rounding, np.argsort(np.abs(gains), kind="stable")
    levels = np.cumsum(np.diff(np.abs(gains)[order], prepend=0) > rounding)
    order = order[np.lexsort((~full[order], levels))]
    full[order[list(excited)]] ^= True
    return orbitals[:, full] @ orbitals[:, full].conj().T


def _paired_eigenstate(terms: Quadratic, excited: Sequence[int]) -> np.ndarray:
    """The covariance."""
    gains, vectors = _paired_spectrum(terms)
    rounding = DEGENERATE * np.abs(gains).max(initial=0)
    energies, planes = _paired_planes(gains, vectors, rounding)
    levels = np.cumsum(np.diff(energies, prepend=0) > rounding)
    for level in set(levels[list(excited)].tolist()) - {0}:
        planes[:, levels == level] = _sorted_by_particles(planes[:, levels == level])
    planes[:, list(excited)] = planes[:, list(excited)].conj()
    return 2 * antisymmetric(planes.imag @ planes.real.T)


def _paired_spectrum(terms: Quadratic) -> tuple[np.ndarray, np.ndarray]:
    """The quasi-particles' descending energies, and their planes up to a scale."""
    if (factors := terms.real_svd()) is not None:
        even, energies, odd = factors
        return energies, np.stack([even, 1j * odd], axis=1).reshape(-1, len(energies))
    (gains, nambu, *_), n = gain_spectrum(terms), len(terms.hopping)
    return gains[: n - 1 : -1], to_majorana(nambu[:, : n - 1 : -1])


def _paired_planes(
    gains: np.ndarray, planes: np.ndarray, rounding: float
) -> tuple[np.ndarray, np.ndarray]:
    """The quasi-particles' ascending energies and planes, with pairing.

    Zero modes are filled so as to give the fewest particles or, in a tie, even parity.
    """
    gapped, free = _completed(planes[:, gains > rounding])
    losses, turns = np.linalg.eigh(-1j * free.T @ vacuum_times(free))
    emptied, tied = _completed(turns[:, losses < -_TIED])
    basis = np.hstack([gapped, free @ emptied, _localised(free @ tied)])
    if tied.size:
        basis[:, -1] *= np.linalg.slogdet(basis)[0]
    planes = basis[:, 0::2] + 1j * basis[:, 1::2]
    return np.where(gains > rounding, gains, 0)[::-1], planes[:, ::-1]


def _completed(planes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Orthonormal real columns u, v for each plane, and a basis of their complement."""
    columns = np.ascontiguousarray(planes).view(float)
    basis, triangle = np.linalg.qr(columns, mode="complete")
    own, rest = np.hsplit(basis, [columns.shape[1]])
    return own * np.copysign(1, triangle.diagonal()), rest


def _localised(basis: np.ndarray) -> np.ndarray:
    """A basis of the same space, with each vector peaked at one Majorana, in their order."""
    if not basis.size:
        return basis
    peaks = np.sort(scipy.linalg.qr(basis.T, mode="r", pivoting=True)[1][: basis.shape[1]])
    return basis @ scipy.linalg.polar(basis[peaks].T)[0]


def _sorted_by_particles(planes: np.ndarray) -> np.ndarray:
    """The quasi-particles of one level, in rising order of the particles that they add."""
    return planes @ np.linalg.eigh(1j * planes.conj().T @ vacuum_times(planes))[1]
