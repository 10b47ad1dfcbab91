"""A matrix with unit columns, and its factors and Gram determinant, computed on first use."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from functools import cached_property

import numpy as np
import scipy.sparse as sp
import scipy.sparse.linalg

from cirqdpp.core.errors import DependentError
from cirqdpp.linalg.accuracy import dependent_columns, report_error, rescaled_factors
from cirqdpp.linalg.factors import Factors, factor, symmetric_lu
from cirqdpp.linalg.matrices import Matrix, column_names, dense, unit_columns

_SPARSE_FROM = 1e9  # n r^2, below which a dense QR takes under a second.
_SPARSE_SHARE = 0.02  # The largest share of non-zero entries at which X counts as sparse.
_LEAST_PIVOT = 1e-8  # In the LU of X^H X. Its relative error is rounding over the least pivot.


class Span:
    """An n x r matrix X with unit columns.

    Args:
        names: the user's own names for the columns.
        exact: its structure is exact, as a graph's is, so that rounding cannot make it ill-posed.
    """

    def __init__(
        self, matrix: sp.csc_array, names: Sequence[Hashable] | None = None, exact: bool = False
    ) -> None:
        self.matrix, self._names, self._exact = matrix, names, exact
        self.n, self.r = matrix.shape

    def part(self, rows: np.ndarray, columns: np.ndarray) -> Span:
        """The span of some columns, on ascending rows that hold all their entries."""
        if (len(rows), len(columns)) == (self.n, self.r):
            return self
        names = [self._names[j] if self._names else j for j in columns.tolist()]
        own = self.matrix[:, columns]
        entries = (own.data, rows.searchsorted(own.indices), own.indptr)
        return Span(sp.csc_array(entries, shape=(len(rows), len(columns))), names, self._exact)

    @cached_property
    def by_row(self) -> sp.csr_array:
        return self.matrix.tocsr()

    @cached_property
    def factors(self) -> Factors:
        """The factors of X. Refuses dependent columns, and warns of nearly dependent ones."""
        X = dense(self.matrix)
        factors = factor(X)
        if factors.rank < self.r:
            raise DependentError(
                f"{dependent_columns(X, self._names, self.r - factors.rank)} are linearly "
                f"dependent: the rank is {factors.rank} but there are {self.r} columns, so the "
                "acceptance is 0; remove the redundant ones or, if only rounding makes them "
                "dependent, centre and scale the data"
            )
        if factors.ill_conditioned and not self._exact:
            basis = factors.basis
            others = (rescaled.basis for rescaled, _ in rescaled_factors(X))
            gaps = (basis - other @ (other.conj().T @ basis) for other in others)
            error = 2 * max(float(np.linalg.norm(gap)) for gap in gaps)
            report_error(error, lambda: dependent_columns(X, self._names))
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

    def sparse_lu(self) -> scipy.sparse.linalg.SuperLU | None:
        """A sparse LU of X^H X, if X is large and sparse and the result is accurate."""
        if not self.is_large_and_sparse:
            return None
        try:
            lu = symmetric_lu(sp.csc_array(self.matrix.conj().T @ self.matrix))
        except RuntimeError:  # Exactly singular.
            return None
        return lu if lu.U.diagonal().real.min() > _LEAST_PIVOT else None


def span_of(X: Matrix, exact: bool = False) -> tuple[Span, np.ndarray]:
    """A user's tall matrix with its columns normalised, and the logarithms of their norms."""
    columns, log_norms = unit_columns(X)
    return Span(columns, column_names(X), exact), log_norms
