"""Gaussian states as dense matrices: checking, converting and comparing them.

Any state has a 2n x 2n covariance. One with no pairing is also given by its n x n kernel, whose
entry (p, q) is <c_q^* c_p>.
"""

from __future__ import annotations

import numpy as np
import scipy.linalg

from cirqdpp.core.errors import InputError
from cirqdpp.fermions.hamiltonians import Quadratic
from cirqdpp.linalg.fermionic.covariance import root_of_determinant
from cirqdpp.linalg.matrices import Matrix, dense, read_columns, require_dense

PURE = 1e-12  # A mode whose singular value is this near 1 is pure: the rest is rounding.
_SINGLE = 2e-6  # What single precision, or seven printed digits, do to a singular value.
_SPREAD = 4  # Rounding that puts one value past 1 may put others this many times as far below.


def read_covariance(covariance: Matrix) -> np.ndarray:
    """A checked, private copy of a covariance. Modes within rounding of pure are made pure."""
    matrix = np.ascontiguousarray(dense(read_columns(covariance, "the covariance")))
    if matrix.shape[0] != matrix.shape[1] or len(matrix) % 2:
        raise InputError(f"the covariance of n modes must be 2n x 2n, not of shape {matrix.shape}")
    require_dense(len(matrix), len(matrix), copies=5)
    if np.abs(matrix.imag).max(initial=0) > _SINGLE:
        raise InputError("the covariance must be real: its entry (a, b) is (i/2) <[g_a, g_b]>")
    if (gap := np.abs(matrix.real + matrix.real.T)).max(initial=0) > _SINGLE:
        a, b = divmod(int(gap.argmax()), len(gap))
        raise InputError(
            f"the covariance must be antisymmetric, but entry ({a}, {b}) is {matrix[a, b].real:g} "
            f"and entry ({b}, {a}) is {matrix[b, a].real:g}"
        )
    single = getattr(covariance, "dtype", None) in (np.float32, np.complex64)
    return _physical(antisymmetric(matrix.real), _SINGLE if single else PURE)


def _physical(matrix: np.ndarray, margin: float) -> np.ndarray:
    """The covariance with 1 for each singular value that is within rounding of it."""
    _require_at_most_one(np.abs(matrix).max(initial=0), "an entry of size")
    squared = matrix.T @ matrix
    if np.linalg.norm(squared - np.eye(len(matrix))) <= PURE:
        return matrix
    squares, vectors = np.linalg.eigh(squared)
    values = np.sqrt(np.abs(squares))
    _require_at_most_one(values[-1], "the singular value")
    near = values >= 1 - max(margin, _SPREAD * (values[-1] - 1))
    if np.abs(values[near] - 1).max(initial=0) <= PURE:
        return matrix
    vectors = vectors[:, near]
    return antisymmetric(matrix + (matrix @ vectors * (1 / values[near] - 1)) @ vectors.T)


def _require_at_most_one(value: float, what: str) -> None:
    if value > 1 + _SINGLE:
        raise InputError(
            f"the covariance is that of no state: it has {what} {value:.8g}, and none may exceed 1"
        )


def antisymmetric(matrix: np.ndarray) -> np.ndarray:
    return (matrix - matrix.T) / 2


def is_pure(covariance: np.ndarray) -> bool:
    """Whether the singular values, none of which exceeds 1, are 1 on average."""
    return bool(np.vdot(covariance, covariance) >= len(covariance) * (1 - 2 * PURE))


def is_pure_kernel(kernel: np.ndarray) -> bool:
    """`is_pure` for a kernel K, from the trace of K (1 - K)."""
    return bool((kernel.trace() - np.vdot(kernel, kernel)).real <= len(kernel) * PURE / 2)


def kernel_covariance(kernel: np.ndarray) -> np.ndarray:
    """The covariance of the state with no pairing whose <c_q^* c_p> is kernel[p, q]."""
    require_dense(2 * len(kernel), 2 * len(kernel), copies=5)
    hopping = 2 * kernel - np.eye(len(kernel))
    return antisymmetric(Quadratic(hopping, np.zeros_like(hopping)).majorana_matrix())


def covariance_kernel(covariance: np.ndarray) -> np.ndarray | None:
    """The inverse of `kernel_covariance`, or None if there is pairing beyond rounding."""
    xx, xy, yx, yy = (covariance[a::2, b::2] for a in (0, 1) for b in (0, 1))
    if np.abs(xy + yx).max(initial=0) > PURE or np.abs(xx - yy).max(initial=0) > PURE:
        return None
    return (xy - yx + 1j * (xx + yy)) / 4 + np.eye(len(xx)) / 2


def slater_orbitals(covariance: np.ndarray) -> np.ndarray | None:
    """Orthonormal orbitals of a pure state, or None unless its number of particles is fixed."""
    parts = Quadratic.of_majoranas(covariance)
    if np.abs(parts.pairing).max(initial=0) > PURE:
        return None
    hopping = parts.hopping
    signs, orbitals = np.linalg.eigh(hopping if np.abs(hopping.imag).max() > PURE else hopping.real)
    return orbitals[:, signs > 0]


def fidelity(first: np.ndarray, second: np.ndarray) -> float:
    """Uhlmann's (tr |sqrt(rho) sqrt(sigma)|)^2, which is tr(rho sigma) if either state is pure."""
    either_is_pure = is_pure(first) or is_pure(second)
    require_dense(len(first), len(first), copies=3 if either_is_pure else 30)
    if either_is_pure:
        return min(root_of_determinant((np.eye(len(first)) - first @ second) / 2), 1.0)
    return _mixed_fidelity(first, second)


def _mixed_fidelity(first: np.ndarray, second: np.ndarray) -> float:
    """det(a_1 a_2) det(1 + |T|), with T = a_1^-1 b_1 b_2 a_2^-1 and a, b = sqrt((1 -+ iG) / 2).

    A pure mode makes a singular, so T is held as an orthonormal basis of its graph. The cosines and
    sines of that basis are the denominators and numerators of T's singular values.
    """
    b1, b2, m = _root_filling(first), _root_filling(second), len(first)
    basis, outer = np.linalg.qr(np.vstack([b1.conj(), -b2 @ b1]), mode="complete")
    graph, inner = np.linalg.qr(np.vstack([b2.conj() @ basis[m:, m:], basis[:m, m:]]))
    sums = scipy.linalg.svdvals(graph[:m]) + scipy.linalg.svdvals(graph[m:])[::-1]
    with np.errstate(divide="ignore"):
        logs = np.log(np.abs(outer.diagonal() * inner.diagonal()) * sums)
    return min(float(np.exp(logs.sum())), 1.0)


def _root_filling(covariance: np.ndarray) -> np.ndarray:
    """sqrt((1 + iG) / 2). Its complex conjugate is sqrt((1 - iG) / 2)."""
    values, vectors = np.linalg.eigh(1j * covariance)
    values = np.where(np.abs(values) > 1 - PURE, np.sign(values), values)
    return (vectors * np.sqrt((1 + values) / 2)) @ vectors.conj().T
