"""Peeling along a tree of merges: gates nearly linear in the size of a sparse network."""

from __future__ import annotations

import itertools
import weakref
from functools import cached_property

import numpy as np

from cirqdpp.circuits import tape as t
from cirqdpp.circuits.layout.columns import Columns
from cirqdpp.circuits.layout.merge_tree import comb_tree, merge_tree, spur_tree
from cirqdpp.circuits.loaders.base import Loader
from cirqdpp.circuits.loaders.peeled import Peeled
from cirqdpp.circuits.peeling.blocks import Block, SlaterBlock
from cirqdpp.circuits.peeling.nested import nested_tape, with_single_cnots
from cirqdpp.circuits.simplify import count, simplify
from cirqdpp.core.errors import InputError
from cirqdpp.linalg.fermionic.nested import Merge

_TREE, _COMB, _SPURS, _LINE = "tree", "comb", "spurs", "line"
_COMPARED_ROWS = 400  # A larger law is not also ordered on a line, which would take seconds.
_MAX_ENTRIES = 200_000  # The search for a tree handles each in Python.
_UNASKED_ENTRIES = 40_000  # "auto" spends no more than some seconds on it.


class Nested(Peeled):
    """Gives each block the shape with the fewest gates, or else always the same one.

    Besides a free tree there are shapes that suit a chip: a comb, a line with spurs, and a line.
    All take one CNOT for a rotation wherever that suffices.
    """

    name = "nested"
    searches = True
    not_free_fermion = "its gates follow a tree, and some take one CNOT"

    def __init__(self, shape: str | None = None) -> None:
        super().__init__()
        self._shape, self.on_a_line = shape, shape == _LINE
        self._chosen: weakref.WeakKeyDictionary[Block, str] = weakref.WeakKeyDictionary()

    def __reduce__(self) -> tuple[type[Nested], tuple[str | None]]:
        return Nested, (self._shape,)

    @cached_property
    def shapes(self) -> tuple[Loader, ...]:
        return (self,) if self._shape else (*map(Nested, (_LINE, _SPURS, _COMB)), self)

    @property
    def narrowest(self) -> Loader:
        return self

    def suits(self, columns: Columns) -> bool:
        return Loader.suits(self, columns) and columns.entries <= _MAX_ENTRIES

    def can_win(self, columns: Columns) -> bool:
        return columns.entries <= _UNASKED_ENTRIES and columns.is_sparse

    def live_qubits(self, columns: Columns) -> int | None:
        return None

    def countable(self, columns: Columns, copies: int) -> bool:
        return self._shape != _LINE or super().countable(columns, copies)

    def _qubits(self, block: Block) -> int:
        return len(_slater(block).entries.rows)

    def _rows_and_qubits(self, block: Block) -> tuple[np.ndarray, np.ndarray]:
        rows = block.rows() if self._shape_of(block) == _LINE else _slater(block).entries.rows
        return rows, np.arange(len(rows))

    def _tape(self, block: Block, dry: bool) -> t.Tape:
        return _tape(_slater(block), self._shape_of(block), dry)

    def _bound(self, block: Block) -> int:
        return super()._bound(block) if self._shape == _LINE else _gates(block, _TREE)[0]

    def _shape_of(self, block: Block) -> str:
        entries = _slater(block).entries
        if self._shape == _LINE or (self._shape and entries.is_graph):
            return self._shape
        if block.all_rows > _COMPARED_ROWS or block.counting_seconds > 1:
            return _TREE
        if block not in self._chosen:
            self._chosen[block] = min((_LINE, _TREE), key=lambda shape: _gates(block, shape))
        return self._chosen[block]


def _slater(block: Block) -> SlaterBlock:
    assert isinstance(block, SlaterBlock)
    return block


def _gates(block: Block, shape: str) -> tuple[int, int]:
    """The block's two-qubit gates in this shape, and their depth."""
    n = len(_slater(block).entries.rows)
    return count(simplify(_tape(_slater(block), shape, dry=True), n, absorb=True)[0], n)[:2]


def _tape(block: SlaterBlock, shape: str, dry: bool) -> t.Tape:
    """Prepare the particles or the holes, whichever are fewer, since a qubit in |1> decays."""
    _, span, matrix, _ = block.entries
    if shape == _LINE:
        return with_single_cnots(block.line_tape(dry, both_ends=True), span.n)
    holes = 2 * span.r > span.n
    tape = nested_tape(span, matrix, _merges(block, shape), holes, dry)
    flips = t.gates(t.X, np.arange(span.n if holes != block.complemented else 0))
    return t.join(with_single_cnots(tape, span.n), flips)


def _merges(block: SlaterBlock, shape: str) -> list[Merge]:
    _, span, matrix, is_graph = block.entries
    spans = itertools.pairwise(matrix.indptr.tolist())
    rows = tuple(frozenset(matrix.indices[a:b].tolist()) for a, b in spans)
    if shape != _TREE:
        return (comb_tree if shape == _COMB else spur_tree)(rows)
    merges = merge_tree(rows, is_graph, span.n / block.all_rows)
    if any(merge.empty < 0 for merge in merges):
        _ = span.factors  # It refuses them by name.
        raise InputError("the columns are dependent, as some have too few rows between them")
    return merges


ENTRY = Nested()
