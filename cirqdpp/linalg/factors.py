"""Stable orthogonalization and Gram determinants. The rejection sampler needs neither."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.linalg

from cirqdpp._machine import blas_threads_for
from cirqdpp.linalg.elimination import eliminate

_WELL_CONDITIONED = 1e-7
_NEGLIGIBLE = 1e-15


class Factors(NamedTuple):
    """X X^H = (basis @ core)(basis @ core)^H, with as many orthonormal columns as X has rank."""

    basis: np.ndarray
    core: np.ndarray
    log_volume: float  # ln |det core|

    @property
    def rank(self) -> int:
        return self.basis.shape[1]


def factor(X: np.ndarray) -> Factors:
    """Factor X, keeping the relative accuracy of rows and columns of very different sizes.

    A plain QR serves well-conditioned input. Otherwise elimination first moves the bad scaling
    into a diagonal matrix, and decides the rank.
    """
    with blas_threads_for(X.size * X.shape[1]):
        return _factor(X)


def _factor(X: np.ndarray) -> Factors:
    n, r = X.shape
    if min(n, r) == 0:
        return Factors(np.zeros((n, 0), X.dtype), np.zeros((0, 0), X.dtype), 0.0)
    triangle = _triangle(X if r <= n else X.conj().T)
    if _well_conditioned(triangle):
        if r > n:
            return Factors(np.eye(n, dtype=X.dtype), triangle.conj().T, _log_diagonal(triangle))
        basis, core = _orthonormalise(X, triangle)
        return Factors(basis, core, _log_diagonal(core))
    lower, pivots, upper = (part[0] for part in eliminate(X[None]))
    rank = np.count_nonzero(pivots)
    lower, pivots, upper = lower[:, :rank], pivots[:rank], upper[:rank]
    basis, left = _orthonormalise(lower, _triangle(lower))
    right = _triangle(upper.conj().T).conj().T
    volume = _log_diagonal(left) + float(np.log(np.abs(pivots)).sum()) + _log_diagonal(right)
    return Factors(basis, (left * pivots) @ right, volume)


def _well_conditioned(triangle: np.ndarray) -> bool:
    """QR does not mind the scales of the columns, so they are left out of the test."""
    scales = np.abs(triangle).max(axis=0)
    estimate = scipy.linalg.get_lapack_funcs("trcon", (triangle,))
    return bool(scales.all()) and estimate(triangle / scales)[0] > _WELL_CONDITIONED


def _triangle(X: np.ndarray) -> np.ndarray:
    return np.asarray(np.linalg.qr(X, mode="r"))


def _orthonormalise(X: np.ndarray, triangle: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Divide by the triangle, then once more to polish. Zero and repeated rows stay exactly so."""
    rough = scipy.linalg.solve_triangular(triangle, X.T, trans="T", check_finite=False).T
    polish = np.linalg.cholesky(rough.conj().T @ rough).conj().T
    basis = scipy.linalg.solve_triangular(polish, rough.T, trans="T", check_finite=False).T
    return np.ascontiguousarray(basis), polish @ triangle


def _log_diagonal(triangle: np.ndarray) -> float:
    return float(np.log(np.abs(triangle.diagonal())).sum())


def staircase(basis: np.ndarray) -> np.ndarray:
    """Orthonormal columns with the same span, of which column j ends at row n - r + j."""
    n, r = basis.shape
    if r == 0:
        return basis
    turned = basis @ scipy.linalg.rq(basis[n - r :])[1].conj().T
    sizes = np.abs(turned)
    return np.triu(turned * (sizes > _NEGLIGIBLE * sizes.max(axis=1)[:, None]), r - n)


def reflection_weights(V: np.ndarray) -> np.ndarray:
    """W such that I - 2 V W is the product of the reflections in V's real unit columns."""
    return scipy.linalg.solve_triangular(2 * (V.T @ V), V.T, unit_diagonal=True)


def bernoulli_sum(probabilities: np.ndarray) -> np.ndarray:
    """The law of a sum of independent Bernoulli variables."""
    law = np.ones(1)
    for p in np.clip(probabilities, 0, 1):
        law = np.convolve(law, [1 - p, p])
    return law
