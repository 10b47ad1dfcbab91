"""Projection DPPs."""

from __future__ import annotations

import numpy as np

from cirqdpp.laws.base import DPP
from cirqdpp.laws.items import Items
from cirqdpp.laws.model import Model
from cirqdpp.laws.recipes import ClassicalForm, Recipe, Spectrum
from cirqdpp.linalg.elimination import log_volumes
from cirqdpp.linalg.matrices import Matrix, row_labels, take_rows, unit_columns
from cirqdpp.linalg.span import Span

_ROWS_A_SOLVE = 256


class ProjectionDPP(DPP):
    """The law P(S) = |det X_S|^2 / det(X^H X) over the subsets S of r rows.

    Building it only normalises the columns, so dependent columns are reported on first use.

    Args:
        X: an n x r matrix of rank r, real or complex: an array, nested lists, a SciPy sparse
            matrix or a DataFrame.
    """

    def __init__(self, X: Matrix) -> None:
        self._model = ProjectionModel(X)


class ColumnsModel(Model):
    """A law given by the unit columns of a tall matrix, and the logarithms of their norms."""

    def __init__(self, X: Matrix) -> None:
        columns, self.log_norms = unit_columns(X)
        self.span, self.width = Span(columns), columns.shape[1]
        self.items = Items(row_labels(X, columns.shape[0]))

    def arguments(self) -> dict[str, object]:
        return {"X": self.span.matrix}


class ProjectionModel(ColumnsModel):
    def sizes(self) -> range:
        return range(self.width, self.width + 1)

    def log_weights(self, subsets: np.ndarray) -> np.ndarray:
        return 2 * log_volumes(take_rows(self.span.by_row, subsets))

    @property
    def log_total(self) -> float:
        return self.span.log_gram

    def kernel_factors(self) -> tuple[np.ndarray, np.ndarray]:
        return self.span.factors.basis, self.span.factors.basis

    def marginals(self) -> np.ndarray:
        lu = self.span.sparse_lu()
        if lu is None:
            return super().marginals()
        starts = range(0, self.n, _ROWS_A_SOLVE)
        blocks = (self.span.by_row[i : i + _ROWS_A_SOLVE].toarray() for i in starts)
        leverages = [np.einsum("ij,ji->i", rows, lu.solve(rows.conj().T)) for rows in blocks]
        return np.concatenate(leverages).real

    def inclusion(self, rows: np.ndarray) -> float:
        lu = self.span.sparse_lu()
        if lu is None:
            return super().inclusion(rows)
        block = take_rows(self.span.by_row, rows[None])[0]
        return np.linalg.det(block @ lu.solve(block.conj().T)).real

    def size_law(self) -> np.ndarray:
        return np.append(np.zeros(self.width), 1.0)

    def only_outcome(self) -> np.ndarray | None:
        rows = np.flatnonzero(np.diff(self.span.by_row.indptr))
        if len(rows) == self.width and self.log_weights(rows[None])[0] > -np.inf:
            return rows
        return None

    @property
    def recipe(self) -> Recipe:
        return Recipe(self.span, project=True)

    def classical_form(self) -> ClassicalForm:
        return Spectrum.of_projection(self.span.factors.basis)
