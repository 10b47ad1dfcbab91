"""The independent blocks of a state, each with its order of rows and its peeling."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from cirqdpp.circuits import tape as t
from cirqdpp.circuits.layout.edge_order import edge_order, independent_edges
from cirqdpp.circuits.layout.row_order import short_order, total_span
from cirqdpp.circuits.peeling.spans import cut_rank_bounds, is_dense, peeling_of, peeling_seconds
from cirqdpp.circuits.peeling.tapes import givens_tape, paired_tape
from cirqdpp.linalg.blocks import column_blocks
from cirqdpp.linalg.factors import standard_form
from cirqdpp.linalg.fermionic.covariance import block_of
from cirqdpp.linalg.fermionic.matchgates import Sweeps, paired_sweeps
from cirqdpp.linalg.fermionic.peeling import DECOUPLED, Pattern, Peeling
from cirqdpp.linalg.matrices import normalise
from cirqdpp.linalg.span import Span

_COMPARED_SECONDS = 1  # Two orders of a matrix are both peeled only if that is this quick.


class Block(ABC):
    """Rows that are independent of all others. `folded` asks for the order of a folded circuit.

    `all_rows` counts the rows of the whole law, whose blocks share the time for a search.
    """

    all_rows = 1

    @abstractmethod
    def rows(self, folded: bool = False) -> np.ndarray:
        """The rows in their order on the line."""

    @abstractmethod
    def cut_ranks(self, folded: bool = False) -> np.ndarray:
        """A bound on the two-qubit rotations across the cut after each row. It factors nothing."""

    @property
    @abstractmethod
    def counting_seconds(self) -> float:
        """The rough time that it takes to count the gates."""

    @abstractmethod
    def line_tape(self, dry: bool, both_ends: bool) -> t.Tape:
        """Gates between neighbours that leave the block's law on `rows()`."""


class Entries(NamedTuple):
    """A block as a sparse matrix, for nested peeling. A graph's has a column for every node."""

    rows: np.ndarray
    span: Span
    matrix: sp.csr_array
    is_graph: bool


class SlaterBlock(Block):
    """A Slater determinant. If it is `complemented`, the qubits are to hold its holes."""

    complemented = False

    @property
    @abstractmethod
    def entries(self) -> Entries:
        """The rows in their given order, which takes no search."""

    @abstractmethod
    def peeling(self, folded: bool = False, dry: bool = False) -> Peeling:
        """The shortest peeling of `rows(folded)`, or its outline."""

    def line_tape(self, dry: bool, both_ends: bool) -> t.Tape:
        """Prepare the particles or the holes, whichever are fewer, since a qubit in |1> decays."""
        peeling = self.peeling(dry=dry)
        n = len(peeling.filled)
        holes = 2 * peeling.filled.sum() > n
        flips = np.arange(n if holes != self.complemented else 0)
        return t.join(givens_tape(peeling, both_ends, holes), t.gates(t.X, flips))


class GraphBlock(SlaterBlock):
    """The spanning trees of a biconnected graph, whose edge e is row rows[e] and joins ends[e]."""

    def __init__(
        self,
        rows: np.ndarray,
        ends: np.ndarray,
        weights: np.ndarray,
        cuts: sp.csc_array,
        complemented: bool,
    ) -> None:
        self._rows, self._ends, self._cuts, self.complemented = rows, ends, cuts, complemented
        self._weights = weights
        self._orders: dict[bool, np.ndarray] = {}
        self._peelings: dict[bool, Peeling] = {}

    @cached_property
    def entries(self) -> Entries:
        places = np.repeat(np.arange(len(self._ends)), 2), self._ends.ravel()
        incidence = sp.csc_array((np.outer(np.sqrt(self._weights), [1, -1]).ravel(), places))
        normalise(incidence)
        return Entries(self._rows, Span(self._cuts, exact=True), incidence.tocsr(), True)

    def rows(self, folded: bool = False) -> np.ndarray:
        return self._rows[self._order(folded)]

    def cut_ranks(self, folded: bool = False) -> np.ndarray:
        return self._pattern(folded).cut_ranks

    @property
    def counting_seconds(self) -> float:
        return 0.0

    def peeling(self, folded: bool = False, dry: bool = False) -> Peeling:
        if dry:
            return self._pattern(folded).outline()
        if folded not in self._peelings:
            span = Span(self._cuts, exact=True)
            self._peelings[folded] = peeling_of(span, self._order(folded), self._pattern(folded))
        return self._peelings[folded]

    def _order(self, folded: bool) -> np.ndarray:
        if folded not in self._orders:
            self._orders[folded] = edge_order(self._ends, folded)
        return self._orders[folded]

    def _pattern(self, folded: bool) -> Pattern:
        before, after = independent_edges(self._ends[self._order(folded)])
        return Pattern(~before, after)


class MatrixBlock(SlaterBlock):
    """The span of some columns. `outline` has their pattern of zeros, or a sparser basis's.

    The rows are ordered by that pattern. With `may_factor`, that order must also beat the given one
    when both are peeled.
    """

    def __init__(
        self, rows: np.ndarray, span: Span, outline: sp.csc_array, may_factor: bool
    ) -> None:
        self._rows, self._span, self._outline, self._may_factor = rows, span, outline, may_factor
        self._peelings: dict[bytes, Peeling] = {}

    @cached_property
    def entries(self) -> Entries:
        return Entries(self._rows, self._span, self._outline.tocsr(), False)

    def rows(self, folded: bool = False) -> np.ndarray:
        return self._rows[self._order]

    def cut_ranks(self, folded: bool = False) -> np.ndarray:
        return self._cut_ranks

    @property
    def counting_seconds(self) -> float:
        return peeling_seconds(self._cut_ranks) if self._may_factor else math.inf

    def peeling(self, folded: bool = False, dry: bool = False) -> Peeling:
        peeling = self._peeled(self._order)
        return Peeling(peeling.widths, peeling.filled) if dry else peeling

    @cached_property
    def _cut_ranks(self) -> np.ndarray:
        return cut_rank_bounds(self._outline, self._order)

    @cached_property
    def _order(self) -> np.ndarray:
        given, outline = np.arange(len(self._rows)), self._outline
        if not outline.nnz:
            return given
        short = short_order(outline, 0)
        close = total_span(outline, given) <= 2 * total_span(outline, np.argsort(short))
        quick = peeling_seconds(cut_rank_bounds(outline, given)) <= _COMPARED_SECONDS
        if self._may_factor and close and quick and (short != given).any():
            return min((given, short), key=lambda order: self._peeled(order).rotations)
        return short

    def _peeled(self, order: np.ndarray) -> Peeling:
        if (key := order.tobytes()) not in self._peelings:
            self._peelings[key] = peeling_of(self._span, order)
        return self._peelings[key]


class PairedBlock(Block):
    """A pure Gaussian state with pairing."""

    def __init__(self, rows: np.ndarray, covariance: np.ndarray, may_factor: bool) -> None:
        self._rows, self.covariance, self._may_factor = rows, covariance, may_factor
        self._sweeps: dict[bool, Sweeps] = {}

    def rows(self, folded: bool = False) -> np.ndarray:
        return self._rows

    def cut_ranks(self, folded: bool = False) -> np.ndarray:
        above = np.arange(1, len(self._rows) + 1)
        return np.minimum(above, len(above) - above)

    @property
    def counting_seconds(self) -> float:
        return peeling_seconds(self.cut_ranks()) if self._may_factor else math.inf

    def line_tape(self, dry: bool, both_ends: bool) -> t.Tape:
        if both_ends not in self._sweeps:
            self._sweeps[both_ends] = paired_sweeps(self.covariance, both_ends=both_ends)
        return paired_tape(self._sweeps[both_ends])


def matrix_blocks(span: Span, may_factor: bool, may_search: bool) -> Iterator[MatrixBlock]:
    """The blocks that the zeros of a matrix show, on its non-zero rows.

    With `may_search`, a dense one is also searched for blocks that its basis hides. The span has a
    basis that is the identity on r of its rows, and that basis is block diagonal if any is.
    """
    for rows, columns in column_blocks(span.matrix):
        if not len(columns):
            continue
        part = span.part(rows, columns)
        if not (may_search and is_dense(part.matrix)):
            yield MatrixBlock(rows, part, part.matrix, may_factor)
            continue
        sparser = standard_form(part.factors.basis, DECOUPLED)
        for inner, own in (found := column_blocks(sparser)):
            outline = sp.csc_array(sparser[inner][:, own])
            yield MatrixBlock(rows[inner], Span(outline) if found[1:] else part, outline, True)


def paired_blocks(
    rows: np.ndarray, covariance: np.ndarray, may_factor: bool
) -> Iterator[PairedBlock]:
    """The groups of these modes that no entry of the covariance joins."""
    n = len(covariance) // 2
    joined = (np.abs(covariance) > DECOUPLED).reshape(n, 2, n, 2).any(axis=(1, 3))
    count, labels = connected_components(sp.csr_array(joined[np.ix_(rows, rows)]), directed=False)
    for modes in (rows[labels == label] for label in range(count)):
        block = _paired_block(modes, covariance, may_factor)
        if len(modes) > 3 and block.counting_seconds <= _COMPARED_SECONDS:
            near = _paired_block(modes[_by_correlation(block.covariance)], covariance, True)
            block = min(block, near, key=lambda each: len(each.line_tape(True, True)))
        yield block


def _paired_block(modes: np.ndarray, covariance: np.ndarray, may_factor: bool) -> PairedBlock:
    return PairedBlock(modes, block_of(covariance, modes), may_factor)


def _by_correlation(covariance: np.ndarray) -> np.ndarray:
    """An order that keeps correlated modes close: that of their Laplacian's Fiedler vector."""
    n = len(covariance) // 2
    weights = np.abs(covariance).reshape(n, 2, n, 2).sum(axis=(1, 3))
    np.fill_diagonal(weights, 0)
    fiedler = np.linalg.eigh(np.diag(weights.sum(axis=1)) - weights)[1][:, 1]
    order = np.argsort(fiedler.round(9), kind="stable")
    return order if order[0] < order[-1] else order[::-1]
