"""Projection DPPs."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from cirqdpp.laws.base import DPP, take_rows
from cirqdpp.laws.elimination import log_volumes
from cirqdpp.laws.factors import sparse_gram_lu
from cirqdpp.laws.matrices import row_labels, unit_columns
from cirqdpp.laws.recipes import ClassicalForm, Recipe, Spectrum

_ROWS_A_SOLVE = 256


class ProjectionDPP(DPP):
    """The law P(S) = |det X_S|^2 / det(X^H X) over the subsets S of r rows.

    Building it only normalises the columns, so dependent columns are reported on first use.

    Args:
        X: an n x r matrix of rank r, real or complex: an array, nested lists, a SciPy sparse
            matrix or a DataFrame.
    """

    def __init__(self, X: Any) -> None:
        self._columns, self._log_norms = unit_columns(X)
        n, self._width = self._columns.shape
        self._names = row_labels(X, n)

    @cached_property
    def _by_row(self) -> sp.csr_array:
        return self._columns.tocsr()

    def _sizes(self) -> range:
        return range(self._width, self._width + 1)

    def _log_weights(self, subsets: np.ndarray) -> np.ndarray:
        return 2 * log_volumes(take_rows(self._by_row, subsets))

    @property
    def _log_total(self) -> float:
        return self._log_projection

    def _kernel_factors(self) -> tuple[np.ndarray, np.ndarray]:
        return self._factors.basis, self._factors.basis

    def _marginals(self) -> np.ndarray:
        lu = sparse_gram_lu(self._columns)
        if lu is None:
            return super()._marginals()
        starts = range(0, len(self._names), _ROWS_A_SOLVE)
        blocks = (self._by_row[i : i + _ROWS_A_SOLVE].toarray() for i in starts)
        leverages = [np.einsum("ij,ji->i", rows, lu.solve(rows.conj().T)) for rows in blocks]
        return np.concatenate(leverages).real

    def _inclusion(self, rows: np.ndarray) -> float:
        lu = sparse_gram_lu(self._columns)
        if lu is None:
            return super()._inclusion(rows)
        block = take_rows(self._by_row, rows[None])[0]
        return np.linalg.det(block @ lu.solve(block.conj().T)).real

    def _size_law(self) -> np.ndarray:
        return np.append(np.zeros(self._width), 1.0)

    def _only_outcome(self) -> np.ndarray | None:
        rows = np.flatnonzero(np.diff(self._by_row.indptr))
        if len(rows) == self._width and self._log_weights(rows[None])[0] > -np.inf:
            return rows
        return None

    @property
    def _recipe(self) -> Recipe:
        return Recipe(self._columns, project=True)

    def _classical_form(self) -> ClassicalForm:
        return Spectrum.of_projection(self._factors.basis)

    def _arguments(self) -> dict[str, Any]:
        return {"X": self._columns}
