"""Covariances of fermionic Gaussian states."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

_ROUNDING = 1e-11  # An occupation this close to 0 or 1 is taken to be so.
_EXHAUSTED = 1e-14  # What rounding leaves of a unit vector that the basis already spans.


@dataclass(frozen=True)
class Covariance:
    """A fermionic Gaussian state whose covariance is the vacuum's + basis @ core @ basis^T.

    Entry (a, b) is <i g_a g_b> for a != b, where g_2j = Z..Z X_j and g_2j+1 = Z..Z Y_j. So
    entry (2j, 2j+1) is 2 <n_j> - 1, which is -1 in the vacuum.
    """

    basis: np.ndarray
    core: np.ndarray

    def block(self, modes: np.ndarray) -> np.ndarray:
        """The covariance of these modes."""
        rows = self.basis[np.stack([2 * modes, 2 * modes + 1], axis=1).ravel()]
        return pure_covariance(np.zeros(len(modes))) + rows @ self.core @ rows.T

    def occupations(self) -> np.ndarray:
        return np.einsum("ik,ik->i", self.basis[0::2] @ self.core, self.basis[1::2]) / 2

    def slater_orbitals(self) -> np.ndarray | None:
        """Orthonormal orbitals if the state is a Slater determinant, and otherwise None."""
        modes, triangle = np.linalg.qr(self.basis[0::2] + 1j * self.basis[1::2])
        filling, turn = np.linalg.eigh(0.25j * triangle @ self.core @ triangle.conj().T)
        if np.abs(filling - filling.round()).max(initial=0) > _ROUNDING:
            return None
        return modes @ turn[:, filling > 0.5]

    def probability(self, modes: np.ndarray, bits: np.ndarray) -> float:
        """The probability that these modes read `bits`."""
        return probability_of(self.block(modes), bits)


def probability_of(covariance: np.ndarray, bits: np.ndarray) -> float:
    """The probability that the modes read `bits`: |pf((covariance + that of bits) / 2)|."""
    return root_of_determinant((covariance + pure_covariance(bits)) / 2)


def root_of_determinant(matrix: np.ndarray) -> float:
    return float(np.exp(np.linalg.slogdet(matrix)[1] / 2))


def pure_covariance(bits: np.ndarray) -> np.ndarray:
    """The covariance of a basis state."""
    return np.kron(np.diag(2.0 * bits - 1), [[0, 1], [-1, 0]])


def vacuum_times(vectors: np.ndarray) -> np.ndarray:
    """The vacuum's covariance times `vectors`."""
    product = np.empty_like(vectors)
    product[0::2], product[1::2] = -vectors[1::2], vectors[0::2]
    return product


def majorana_rows(x: np.ndarray) -> np.ndarray:
    """The real v with C(x) = sum_a v_a g_a, for a vector or for each column of a matrix."""
    rows = np.empty((2 * len(x), *x.shape[1:]))
    rows[0::2], rows[1::2] = x.real, x.imag
    return rows


def pfaffian(matrix: np.ndarray) -> complex:
    """The Pfaffian of a skew-symmetric matrix, by Parlett and Reid's steps; a float if it is real.

    Each step pairs row 0 with the column p of its largest entry, and uses pf(A) = (-1)^(p + 1) A_0p
    pf(S). S is the Schur complement of those two rows and columns,

        S_ij = A_ij + (A_pi A_0j - A_0i A_pj) / A_0p.

    Each update is one array less its own transpose, so the matrix stays skew to the last bit.
    pfapack's does not, and divides by zero on singular matrices.
    """
    rest, product = (matrix - matrix.T) / 2, 1.0
    for _ in range(len(matrix) // 2):
        partner = int(np.abs(rest[0]).argmax())
        if (pivot := rest[0, partner].item()) == 0:
            return 0 * pivot
        product *= pivot if partner % 2 else -pivot
        others = np.delete(np.arange(len(rest)), [0, partner])
        update = np.outer(rest[partner, others], rest[0, others] / pivot)
        rest = rest[np.ix_(others, others)] + (update - update.T)
    return 0.0 if len(rest) else product


def particle_number_law(covariance: np.ndarray) -> np.ndarray:
    """P(k particles) for k from 0 to n, in a pure or mixed state.

    E z^N is the product of (1 + z + (1 - z) m) / 2 over the eigenvalues m of -G_0 G, each of which
    is double and counts once. They are too ill-conditioned to be paired up once computed, so the
    matrix is halved first.
    """
    z = np.exp(2j * np.pi * np.arange(len(covariance) // 2 + 1) / (len(covariance) // 2 + 1))
    values = np.linalg.eigvals(_van_loan_reduction(-vacuum_times(covariance)))
    generating = ((1 + z[:, None] + (1 - z[:, None]) * values) / 2).prod(axis=1)
    return np.clip(np.fft.fft(generating).real / len(z), 0, 1)


def _van_loan_reduction(matrix: np.ndarray) -> np.ndarray:
    """The n x n matrix that has each double eigenvalue of a skew-Hamiltonian matrix once.

    This is Van Loan's reduction. With rows 2j and 2j + 1 as the parts of one complex number, it is
    Arnoldi's iteration under the complex inner product, whose coefficients then come out real.
    """
    n = len(matrix) // 2
    basis, following = np.zeros((n, n), complex), np.zeros(n, complex)
    for j in range(n):
        if np.linalg.norm(following) < _EXHAUSTED:
            start = np.eye(1, n, int(np.linalg.norm(basis, axis=0).argmin()), complex)[0]
            following = _orthogonalised(start, basis[:j])
        basis[j] = following / np.linalg.norm(following)
        image = (matrix @ basis[j].view(float)).view(complex)
        following = _orthogonalised(image, basis[: j + 1])
    return basis.view(float) @ matrix @ basis.view(float).T


def _orthogonalised(vector: np.ndarray, rows: np.ndarray) -> np.ndarray:
    for _ in range(2):
        vector = vector - (rows @ vector.conj()).conj() @ rows
    return vector


def block_of(covariance: np.ndarray, modes: np.ndarray) -> np.ndarray:
    """The covariance of these modes alone."""
    rows = (2 * modes[:, None] + (0, 1)).ravel()
    return covariance[np.ix_(rows, rows)]
