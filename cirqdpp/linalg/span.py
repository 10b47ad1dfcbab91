"""Unit columns, and what factoring them tells. Nothing is factored until it is asked for."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import SuperLU, splu

from cirqdpp.errors import InputError
from cirqdpp.linalg.factors import Factors, factor
from cirqdpp.linalg.matrices import dense

_SPARSE_FROM = 1e9  # n r^2, below which a dense QR takes under a second.
_SPARSE_SHARE = 0.02
_LEAST_PIVOT = 1e-8  # Of X^H X, whose errors are rounding over this.


class Span:
    """An n x r matrix X with unit columns."""

    def __init__(self, matrix: sp.csc_array) -> None:
        self.matrix = matrix
        self.n, self.r = matrix.shape

    @cached_property
    def by_row(self) -> sp.csr_array:
        return self.matrix.tocsr()

    @cached_property
    def factors(self) -> Factors:
        """The factors of X, which must have full rank."""
        factors = factor(dense(self.matrix))
        if factors.rank < self.r:
            raise InputError(
                f"the columns are linearly dependent: the rank is {factors.rank} but there are "
                f"{self.r} columns, so the acceptance is 0; remove the redundant columns"
            )
        return factors

    @cached_property
    def log_gram(self) -> float:
        """ln det(X^H X)."""
        lu = self.sparse_lu()
        if lu is None:
            return min(2 * self.factors.log_volume, 0.0)
        return min(float(np.log(lu.U.diagonal().real).sum()), 0.0)

    @property
    def is_large_and_sparse(self) -> bool:
        n, r = self.n, self.r
        return n * r * r >= _SPARSE_FROM and self.matrix.nnz <= _SPARSE_SHARE * n * r

    def sparse_lu(self) -> SuperLU | None:
        """A sparse LU of X^H X, if X is large and sparse and the result is accurate."""
        if not self.is_large_and_sparse:
            return None
        try:
            lu = splu(
                sp.csc_array(self.matrix.conj().T @ self.matrix),
                permc_spec="MMD_AT_PLUS_A",
                diag_pivot_thresh=0,
                options={"SymmetricMode": True},
            )
        except RuntimeError:  # Exactly singular.
            return None
        return lu if lu.U.diagonal().real.min() > _LEAST_PIVOT else None
