"""The columns to be loaded, with the work that several circuits share done once."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from cirqdpp._choices import PAPER_LOADERS
from cirqdpp.circuits.ordering import short_order, total_span
from cirqdpp.circuits.slater import staircase

_QUICK_ORTHOGONALIZATION = 2e9  # n r^2


class Columns:
    """Unit columns, and for each loader the rows that it puts on qubits, in their order."""

    def __init__(self, matrix: sp.csc_array) -> None:
        self.shape: tuple[int, int] = matrix.shape
        self.is_complex: bool = matrix.dtype.kind == "c"
        self.used_rows = np.flatnonzero(np.bincount(matrix.indices, minlength=matrix.shape[0]))
        self._matrix = matrix
        self._arranged: dict[str, tuple[np.ndarray, sp.csc_array]] = {}

    @property
    def matrix(self) -> sp.csc_array:
        return self._matrix

    @property
    def at_hand(self) -> bool:
        """Whether `matrix` is cheap to obtain."""
        return True

    def row_count(self, loader: str) -> int:
        return self.shape[0] if loader in PAPER_LOADERS else len(self.used_rows)

    def arranged(self, loader: str) -> tuple[np.ndarray, sp.csc_array]:
        """The chosen rows and their matrix. The paper's loaders keep all rows, as given."""
        if loader in PAPER_LOADERS:
            return np.arange(self.shape[0]), self.matrix
        if loader not in self._arranged:
            rows = self.used_rows
            if loader != "slater":
                rows = rows[self._order(self.matrix[rows], shift=int(loader == "folded"))]
            matrix = sp.csc_array(self.matrix[rows])
            matrix.sort_indices()
            self._arranged[loader] = rows, matrix
        return self._arranged[loader]

    def _order(self, matrix: sp.csc_array, shift: int) -> np.ndarray:
        return short_order(matrix, shift)

    def span(self, loader: str) -> int:
        """The total span of the columns, in qubits of one line."""
        matrix = self.arranged(loader)[1]
        return total_span(matrix, np.arange(matrix.shape[0]), int(loader == "folded"))


class OrthonormalColumns(Columns):
    """An orthonormal basis of the span of a matrix, computed only when it is needed."""

    def __init__(self, matrix: sp.csc_array, basis: Callable[[], np.ndarray]) -> None:
        super().__init__(matrix)
        self._basis = basis

    @cached_property
    def matrix(self) -> sp.csc_array:
        basis = self._basis().copy()
        basis[self.used_rows] = staircase(basis[self.used_rows])
        return sp.csc_array(basis)

    @property
    def at_hand(self) -> bool:
        return self.shape[0] * self.shape[1] ** 2 <= _QUICK_ORTHOGONALIZATION

    def _order(self, matrix: sp.csc_array, shift: int) -> np.ndarray:
        """The staircase has already cut what it can from a mostly full basis."""
        n, r = matrix.shape
        return np.arange(n) if matrix.nnz > n * r / 4 else short_order(matrix, shift)

    def span(self, loader: str) -> int:
        if self.at_hand:
            return super().span(loader)
        n, r = self.shape
        full = r * (n - 1) - r * (r - 1) // 2 * (n == len(self.used_rows))
        return full // 2 if loader == "folded" else full
