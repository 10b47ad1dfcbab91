"""Stable orthogonalisation, Gram determinants, and standard bases of a span."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse as sp
import scipy.sparse.linalg

from cirqdpp.core.machine import blas_threads_for
from cirqdpp.linalg.blocks import column_blocks
from cirqdpp.linalg.constants import TINY
from cirqdpp.linalg.elimination import cancellation, eliminate

_WELL_CONDITIONED = 1e-7  # The least reciprocal condition number at which a plain QR is trusted.
_NEGLIGIBLE = 1e-15  # Relative to its row's largest, an entry this small is rounding.
_HARMLESS = 1e-9  # The most that zeroing small entries may change a pivot by, relatively.
_STRAY_SHARE = 1e-12  # A column that adds less than this share to a dependent one is left out.
_REPEATED = 1e-9  # Eigenvalues this close have eigenvectors that rounding decides.


class Factors(NamedTuple):
    """X X^H = (basis @ core)(basis @ core)^H, with as many orthonormal columns as X has rank."""

    basis: np.ndarray
    core: np.ndarray
    log_volume: float  # ln |det core|
    ill_conditioned: bool = False  # So much so that rounding may have changed the result.

    @property
    def rank(self) -> int:
        return self.basis.shape[1]


def factor(X: np.ndarray) -> Factors:
    """Factor X, keeping the relative accuracy of rows and columns of very different sizes.

    1. If X is well-conditioned once its columns are scaled, a plain QR serves.
    2. If a well-conditioned subset of the columns gives the others to within each entry's rounding,
       that subset is factored.
    3. Otherwise elimination with complete pivoting decides the rank, and gives X = L D U. The
       diagonal D takes the bad scaling, so L and U can be orthogonalised safely, and the basis is
       that of L. `graded.py` cites the source of this decomposition.
    """
    with blas_threads_for(X.size * X.shape[1]):
        return _factor(X)


def _factor(X: np.ndarray) -> Factors:
    n, r = X.shape
    if min(n, r) == 0:
        return Factors(np.zeros((n, 0), X.dtype), np.zeros((0, 0), X.dtype), 0.0)
    triangle = _qr_triangle(X if r <= n else X.conj().T)
    if _well_conditioned(triangle):
        if r > n:
            return Factors(np.eye(n, dtype=X.dtype), triangle.conj().T, _log_diagonal(triangle))
        basis, core = _orthonormalise(X, triangle)
        return Factors(basis, core, _log_diagonal(core))
    if r <= n and (factors := _without_dependent_columns(X, triangle)):
        return factors
    found = eliminate(X[None])
    if found.cancelled * cancellation(r) > _HARMLESS:  # Its zeros may have been small numbers.
        found = eliminate(X[None], rank=int(np.count_nonzero(found.pivots)))
    lower, pivots, upper = found.lower[0], found.pivots[0], found.upper[0]
    rank = np.count_nonzero(pivots)
    lower, pivots, upper = lower[:, :rank], pivots[:rank], upper[:rank]
    basis, left = _orthonormalise(lower, _qr_triangle(lower))
    right = _qr_triangle(upper.conj().T).conj().T
    volume = _log_diagonal(left) + float(np.log(np.abs(pivots)).sum()) + _log_diagonal(right)
    return Factors(basis, (left * pivots) @ right, volume, ill_conditioned=True)


def _without_dependent_columns(X: np.ndarray, triangle: np.ndarray) -> Factors | None:
    """Factor X through a well-conditioned subset of its columns, or return None.

    Every other column must be a combination of that subset, to the rounding of each entry.
    """
    scales = np.abs(triangle).max(axis=0)
    if not scales.all():
        return None
    pivoted, order = scipy.linalg.qr(triangle / scales, mode="r", pivoting=True)
    rank = int(np.count_nonzero(np.abs(pivoted.diagonal()) > _WELL_CONDITIONED))
    if rank == len(order) or not _well_conditioned(pivoted[:rank, :rank]):
        return None
    kept, rest = order[:rank], order[rank:]
    leading, others = X[:, kept], X[:, rest]
    basis, core = _orthonormalise(leading, pivoted[:rank, :rank] * scales[kept])
    shares = np.zeros((rank, len(rest)), X.dtype)
    for _ in range(2):  # The second round refines the first.
        shares += scipy.linalg.solve_triangular(core, basis.conj().T @ (others - leading @ shares))
        shares *= np.abs(shares) * scales[kept, None] > _STRAY_SHARE * scales[rest]
    used = shares.any(axis=1)
    terms = np.abs(leading[:, used]) @ np.abs(shares[used])
    if (np.abs(others - leading[:, used] @ shares[used]) > cancellation(rank) * terms).any():
        return None
    core = _qr_triangle(np.hstack([core, core @ shares]).conj().T).conj().T
    return Factors(basis, core, _log_diagonal(core))


def _well_conditioned(triangle: np.ndarray) -> bool:
    """Whether R is well-conditioned once its columns are scaled, as QR ignores their scales."""
    scales = np.abs(triangle).max(axis=0)
    estimate = scipy.linalg.get_lapack_funcs("trcon", (triangle,))
    return bool(scales.all()) and estimate(triangle / scales)[0] > _WELL_CONDITIONED


def _qr_triangle(X: np.ndarray) -> np.ndarray:
    return np.asarray(np.linalg.qr(X, mode="r"))


def _orthonormalise(X: np.ndarray, triangle: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Q and R of X, from X @ triangle^-1 and one Cholesky QR step to refine it.

    Rows of X that are zero or repeated stay exactly so in Q.
    """
    rough = scipy.linalg.solve_triangular(triangle, X.T, trans="T", check_finite=False).T
    polish = np.linalg.cholesky(rough.conj().T @ rough).conj().T
    basis = scipy.linalg.solve_triangular(
        polish, rough.T, trans="T", overwrite_b=True, check_finite=False
    ).T
    return np.ascontiguousarray(basis), polish @ triangle


def _log_diagonal(triangle: np.ndarray) -> float:
    return float(np.log(np.abs(triangle.diagonal())).sum())


def graded_qr(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Q and R of a column-pivoted QR. The large rows go first, so the small ones stay accurate."""
    order = np.argsort(-np.abs(matrix).max(axis=1, initial=0), kind="stable")
    turn, triangle, _ = scipy.linalg.qr(matrix[order], pivoting=True)
    return turn[np.argsort(order)], triangle


def symmetric_lu(matrix: sp.csc_array) -> scipy.sparse.linalg.SuperLU:
    """A sparse LU of a positive definite matrix, in minimum-degree order with diagonal pivots."""
    return scipy.sparse.linalg.splu(
        matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
    )


def standard_form(basis: np.ndarray, negligible: float) -> sp.csc_array:
    """Columns with the same span, r of whose rows are the identity. Its zeros show every block."""
    pivots = scipy.linalg.qr(basis.T, mode="r", pivoting=True)[1][: basis.shape[1]]
    columns = np.linalg.solve(basis[pivots].T, basis.T).T
    return sp.csc_array(columns * (np.abs(columns) > negligible))


def staircase(basis: np.ndarray) -> np.ndarray:
    """Orthonormal columns with the same span, of which column j ends at row n - r + j."""
    n, r = basis.shape
    if r == 0:
        return basis
    turned = basis @ scipy.linalg.rq(basis[n - r :])[1].conj().T
    sizes = np.abs(turned)
    return np.triu(turned * (sizes > _NEGLIGIBLE * sizes.max(axis=1)[:, None]), r - n)


def canonical(vectors: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The same eigenspaces, for sorted eigenvalues, in a basis that depends on them alone.

    LAPACK's choice of phases, and of a basis for a repeated eigenvalue, changes with the number of
    threads. Seeded samples would change with it. Vectors of uncoupled rows are not mixed.
    """
    levels = np.append(0, np.cumsum(np.abs(np.diff(values)) > _REPEATED))[: len(values)]
    blocks = np.zeros(len(values), int)
    if not vectors.all(axis=1).any() and len(values) > levels.max(initial=0) + 1:
        for number, (_, columns) in enumerate(column_blocks(sp.csc_array(vectors))):
            blocks[columns] = number
    order = np.lexsort((blocks, levels))
    vectors, changes = vectors[:, order], np.diff(levels[order]) | np.diff(blocks[order])
    groups = np.split(np.arange(len(values)), np.flatnonzero(changes) + 1)
    guide = np.random.default_rng(0).normal(size=(max(map(len, groups)), len(vectors))).T
    turned = vectors * _phases(vectors.conj().T @ guide[:, 0]) if len(values) else vectors
    for group in (group for group in groups if len(group) > 1):
        turn, triangle = np.linalg.qr(vectors[:, group].conj().T @ guide[:, : len(group)])
        turned[:, group] = vectors[:, group] @ (turn * _phases(triangle.diagonal()))
    return turned


def _phases(numbers: np.ndarray) -> np.ndarray:
    """z / |z| for each number, and 1 for 0."""
    return np.where(numbers == 0, 1, numbers / np.maximum(np.abs(numbers), TINY))


def reflection_weights(V: np.ndarray) -> np.ndarray:
    """W such that I - 2 V W is the product of the reflections in V's real unit columns."""
    return scipy.linalg.solve_triangular(2 * (V.T @ V), V.T, unit_diagonal=True)


def bernoulli_sum(probabilities: np.ndarray) -> np.ndarray:
    """The law of a sum of independent Bernoulli variables."""
    from scipy.stats import poisson_binom

    law = np.ones(1)
    for start in range(0, len(probabilities), 256):  # SciPy's memory is quadratic in the coins.
        coins = np.clip(probabilities[start : start + 256], 0, 1)
        law = np.convolve(law, poisson_binom.pmf(np.arange(len(coins) + 1), coins))
    return law
