"""Projection DPPs."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from cirqdpp.classical.forms import Spectrum, WalkForm
from cirqdpp.core.errors import InputError
from cirqdpp.kernels.base import Kernel
from cirqdpp.kernels.points import Cosine
from cirqdpp.laws.base import DPP, model_of
from cirqdpp.laws.forms import LoaderInput
from cirqdpp.laws.items import Items, Label
from cirqdpp.laws.model import Model, greedy_size
from cirqdpp.linalg.elimination import log_volumes
from cirqdpp.linalg.matrices import Matrix, dense, row_labels, take_rows
from cirqdpp.linalg.span import span_of
from cirqdpp.linalg.subsets import given_rows, greedy_rows

_ROWS_A_SOLVE = 256  # Rows that are made dense for one sparse solve.


class ProjectionDPP(DPP):
    """The law P(S) = |det X_S|^2 / det(X^H X) over the subsets S of r rows.

    Building it only normalises the columns, so dependent columns are reported on first use.

    Args:
        X: an n x r matrix of rank r, real or complex: an array, nested lists, a SciPy sparse
            matrix or a DataFrame. Or a list of r OpenFermion creation or loader operators, whose
            coefficients are the columns.

    Raises:
        InputError: for a zero column, an entry that is not finite, or more columns than rows.
    """

    _model: ProjectionModel

    def __init__(self, X: Matrix) -> None:
        self._model = ProjectionModel(X)

    def amplitude(self, items: Iterable[Label]) -> complex:
        """The amplitude of a basis state in the Slater determinant of X's columns.

        That state is b_1^* ... b_r^* |0>, normalised, with b_k^* = sum_j X[j, k] c_j^*.

        Args:
            items: the labels S of the occupied modes, in any order.

        Returns:
            det X_S / sqrt(det X^H X), with the rows in item order; a float for real X. It is 0
            unless there are r distinct items.

        Raises:
            InputError: for an unknown label, or dependent columns.
        """
        rows = sorted(self._model.items.rows(items))
        if (log_prob := self.log_prob(self._model.items.labelled(rows))) == -np.inf:
            return 0.0
        sign = np.linalg.slogdet(take_rows(self._model.span.by_row, np.array([rows], int))[0])[0]
        return (sign * np.exp(log_prob / 2)).item()

    def overlap(self, other: ProjectionDPP) -> complex:
        """The inner product of two laws' normalised Slater determinants.

        Args:
            other: a projection DPP on as many items. They are matched by position.

        Returns:
            <self|other>, with its sign or phase. It is 0 if the ranks differ.

        Raises:
            InputError: if `other` is no such law, or either has dependent columns.
        """
        mine = self._model.span
        if not isinstance(other, ProjectionDPP) or model_of(other).n != mine.n:
            raise InputError(f"overlap needs another ProjectionDPP of {mine.n} items")
        theirs = model_of(other).loader_input.span
        if mine.r != theirs.r:
            return 0.0
        bra, ket = mine.factors.basis, theirs.factors.basis
        phases = [
            np.linalg.slogdet(span.matrix.T @ span.factors.basis.conj())[0]
            for span in (mine, theirs)
        ]
        return (np.conj(phases[0]) * phases[1] * np.linalg.det(bra.conj().T @ ket)).item()


class ColumnsModel(Model):
    """A law given by the unit columns of a tall matrix, and the logarithms of their norms.

    Attributes:
        log_unit: ln of the factor by which the user's weights exceed those of the unit columns. It
            is NaN for a law from a job record that did not keep it.
    """

    def __init__(self, X: Matrix, exact: bool = False) -> None:
        self.span, self.log_norms = span_of(X, exact)
        self.items, self.width = Items(row_labels(X, self.span.n)), self.span.r
        self.log_unit = 2 * float(self.log_norms.sum())

    @property
    def max_helpers(self) -> int:
        return 0

    @property
    def log_normalizer(self) -> float:
        return self.log_total + self.log_unit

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

    def greedy(self, k: int | None) -> list[int]:
        return greedy_rows(self.span.factors.basis, greedy_size(k, self.width))

    def likelihood(self) -> Kernel:
        return Cosine(self.span.factors.basis)

    def given(self, include: np.ndarray, rest: np.ndarray) -> tuple[Model, float]:
        rows, log_weight = given_rows(dense(self.span.matrix), include, rest, self.width)
        return ProjectionModel(rows), log_weight + self.log_unit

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
    def loader_input(self) -> LoaderInput:
        return LoaderInput(self.span, project=True)

    def classical_form(self) -> WalkForm:
        return Spectrum.of_projection(self.span.factors.basis)

    def walk_form(self) -> WalkForm:
        return self.classical_form()
