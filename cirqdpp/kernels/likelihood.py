"""A user's whole likelihood matrix, checked at the cost of one Cholesky factorisation."""

from __future__ import annotations

import math

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from cirqdpp.kernels.base import Kernel
from cirqdpp.kernels.factoring import Features, from_likelihood
from cirqdpp.kernels.labels import square_by_label
from cirqdpp.kernels.precision import SCALED_SINGLE
from cirqdpp.linalg.constants import EPS
from cirqdpp.linalg.matrices import Matrix

_TILE = 128  # A tile and its mirror image fit in the cache.


class Likelihood(Kernel):
    """The kernel of a whole matrix L that `from_likelihood` is sure to accept."""

    def __init__(self, matrix: np.ndarray, noise: float, entry_noise: float) -> None:
        self._matrix, self.noise, self._entry_noise = matrix, noise, entry_noise
        self.scores = self._roots = np.sqrt(matrix.diagonal().real.astype(float))

    @classmethod
    def if_valid(cls, L: Matrix) -> Likelihood | None:
        """The kernel of L if it is plainly Hermitian and positive semidefinite, else None.

        Rounding is allowed for. Doubtful cases are left to `from_likelihood`, which names faults.
        """
        L = square_by_label(L, "L")
        if sp.issparse(L) or np.ma.isMaskedArray(L) or not hasattr(L, "shape"):
            return None
        matrix = np.array(L, order="C")
        if (
            matrix.dtype.char not in "fdFD"
            or matrix.shape != matrix.shape[:1] * 2
            or not matrix.size
        ):
            return None
        if not ((diagonal := matrix.diagonal().real) > 0).all() or not np.isfinite(diagonal).all():
            return None
        n, roots = len(matrix), np.sqrt(diagonal.astype(float))
        shifts = [16 * n * EPS] * (matrix.dtype.char in "dD")
        for shift in [*shifts, SCALED_SINGLE * min(n, 4 * math.sqrt(n))]:
            if (unit := _unit_triangle(matrix, roots)) is None:
                return None
            np.fill_diagonal(unit, 1 + shift)
            cholesky = scipy.linalg.get_lapack_funcs("potrf", (unit,))
            if not cholesky(unit.T, lower=True, overwrite_a=True, clean=False)[1]:
                return cls(matrix, shift / 16, 4 * EPS if shift in shifts else SCALED_SINGLE)
        return None

    @property
    def factors_quickly(self) -> bool:
        """Always true: the user holds the whole matrix, so nothing is ever truncated."""
        return True

    @property
    def entry_noise(self) -> float:
        return self._entry_noise

    def block(self, rows: np.ndarray, columns: np.ndarray | None = None) -> np.ndarray:
        own = slice(None) if columns is None else columns
        return self._matrix[rows][:, own] / self._roots[rows, None] / self._roots[own]

    def features(self, k: int) -> Features:
        found, gains = from_likelihood(self._matrix, clip=False), self.scores / self._roots
        return found._replace(matrix=found.matrix * gains[:, None], lost=found.lost * gains * gains)


def _unit_triangle(matrix: np.ndarray, roots: np.ndarray) -> np.ndarray | None:
    """The matrix scaled to a unit diagonal, valid in its upper triangle; None if not Hermitian."""
    unit = np.empty(matrix.shape, np.result_type(matrix, float))
    with np.errstate(all="ignore"):
        for start in range(0, len(matrix), _TILE):
            rows, columns = slice(start, start + _TILE), slice(start, None)
            scale = np.outer(1 / roots[rows], 1 / roots[columns])
            own = np.multiply(matrix[rows, columns], scale, out=unit[rows, columns])
            gap = np.abs(matrix[columns, rows].conj().T * scale - own).max()
            if not gap <= 2 * SCALED_SINGLE:
                return None
    return unit
