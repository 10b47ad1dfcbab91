"""The columns to be loaded, with the work that several circuits share done once."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from cirqdpp.circuits.layout.column_order import shallow_order
from cirqdpp.circuits.layout.row_order import short_order, total_span
from cirqdpp.circuits.peeling.blocks import Block, matrix_blocks, paired_blocks
from cirqdpp.circuits.peeling.spans import QUICK_ORTHOGONALIZATION, is_dense
from cirqdpp.circuits.tape import Tape
from cirqdpp.linalg.factors import staircase
from cirqdpp.linalg.span import Span


class Arrangement(NamedTuple):
    """How a loader wants its rows. With `shift` = 1, two rows share a qubit of a line."""

    drops_zero_rows: bool
    reorders: bool
    shift: int = 0


AS_GIVEN = Arrangement(drops_zero_rows=False, reorders=False)
WITHOUT_ZERO_ROWS = Arrangement(drops_zero_rows=True, reorders=False)
ON_A_LINE = Arrangement(drops_zero_rows=True, reorders=True)
IN_PAIRS = Arrangement(drops_zero_rows=True, reorders=True, shift=1)


@dataclass(frozen=True)
class OrderedColumns:
    """The rows that go on qubits, the order of the columns, and the matrix that results.

    A loader may keep its tape here.
    """

    rows: np.ndarray
    order: np.ndarray
    matrix: sp.csc_array
    tapes: dict[str, Tape] = field(default_factory=dict)


class Columns:
    """Unit columns, which cache their `OrderedColumns` for each arrangement.

    Args:
        any_order: the columns may be loaded in any order.
        compact: zero rows get no qubit, even with the paper's loaders.
    """

    is_orthonormal = is_paired = False

    def __init__(self, span: Span, any_order: bool = False, compact: bool = False) -> None:
        self._any_order, self._compact = any_order, compact
        self.shape = span.n, span.r
        self.is_complex: bool = span.matrix.dtype.kind == "c"
        self.used_rows = np.flatnonzero(np.bincount(span.matrix.indices, minlength=span.n))
        self.entries, self.is_sparse = span.matrix.nnz, not is_dense(span.matrix)
        self._span = span
        self._ordered: dict[Arrangement, OrderedColumns] = {}

    @property
    def matrix(self) -> sp.csc_array:
        return self._span.matrix

    @property
    def matrix_is_cheap(self) -> bool:
        """Whether `matrix` is cheap to obtain."""
        return True

    @property
    def blocks(self) -> list[Block]:
        """The independent blocks of the state, for a loader that peels."""
        raise NotImplementedError

    def rows(self, arrangement: Arrangement) -> np.ndarray:
        """The rows that go on qubits, before any reordering."""
        dropped = arrangement.drops_zero_rows or self._compact
        return self.used_rows if dropped else np.arange(self.shape[0])

    def ordered(self, arrangement: Arrangement) -> OrderedColumns:
        if arrangement not in self._ordered:
            rows, matrix = self.rows(arrangement), self.matrix
            if len(rows) < self.shape[0]:
                matrix = sp.csc_array(matrix[rows])
            if arrangement.reorders:
                order = self._row_order(matrix, arrangement.shift)
                if (np.diff(order) < 0).any():
                    rows, matrix = rows[order], sp.csc_array(matrix[order])
            matrix.sort_indices()
            order = np.arange(self.shape[1])
            if arrangement.reorders and self._any_order:
                order = shallow_order(matrix, arrangement.shift)
                matrix = matrix[:, order] if (np.diff(order) < 0).any() else matrix
            self._ordered[arrangement] = OrderedColumns(rows, order, matrix)
        return self._ordered[arrangement]

    def span(self, arrangement: Arrangement) -> int:
        """The total span of the columns, in qubits of one line."""
        matrix = self.ordered(arrangement).matrix
        return total_span(matrix, np.arange(matrix.shape[0]), arrangement.shift)

    def _row_order(self, matrix: sp.csc_array, shift: int) -> np.ndarray:
        return short_order(matrix, shift)


class OrthonormalColumns(Columns):
    """An orthonormal basis of a span, computed only when it is needed.

    Args:
        graph_blocks: for spanning trees, gives the blocks with no arithmetic.
        outline: only bounds on the cost are wanted, and nothing may be factored for them.
    """

    is_orthonormal = True

    def __init__(
        self,
        span: Span,
        compact: bool,
        graph_blocks: Callable[[], list[Block]] | None,
        outline: bool,
    ) -> None:
        super().__init__(span, compact=compact)
        self._graph_blocks, self._outline = graph_blocks, outline
        if graph_blocks:
            self.entries, self.is_sparse = 2 * span.n, True

    @cached_property
    def blocks(self) -> list[Block]:
        if self._graph_blocks:
            blocks = self._graph_blocks()
        else:
            blocks = list(matrix_blocks(self._span, not self._outline, self.matrix_is_cheap))
        for block in blocks:
            block.all_rows = len(self.used_rows)
        return blocks

    @cached_property
    def matrix(self) -> sp.csc_array:
        basis = self._span.factors.basis.copy()
        basis[self.used_rows] = staircase(basis[self.used_rows])
        return sp.csc_array(basis)

    @property
    def matrix_is_cheap(self) -> bool:
        return not self._outline and self.shape[0] * self.shape[1] ** 2 <= QUICK_ORTHOGONALIZATION

    def span(self, arrangement: Arrangement) -> int:
        if self.matrix_is_cheap:
            return super().span(arrangement)
        n, r = len(self.rows(arrangement)), self.shape[1]
        saved = r * (r - 1) // 2 if n == len(self.used_rows) else 0  # By the staircase.
        return (r * (n - 1) - saved) >> arrangement.shift

    def _row_order(self, matrix: sp.csc_array, shift: int) -> np.ndarray:
        """A short order, or the given one if the basis is mostly full.

        The staircase has already cut what it can from such a basis.
        """
        n, r = matrix.shape
        return np.arange(n) if matrix.nnz > n * r / 4 else short_order(matrix, shift)


class PairedColumns(Columns):
    """The columns of a state with pairing, which is peeled from its covariance instead."""

    is_paired = True

    def __init__(self, span: Span, covariance: np.ndarray, outline: bool) -> None:
        super().__init__(span)
        self._covariance, self._outline = covariance, outline

    @cached_property
    def blocks(self) -> list[Block]:
        return list(paired_blocks(self.used_rows, self._covariance, not self._outline))
