"""The peeled circuit on a line: two CNOTs for each mode that is entangled across each cut."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from cirqdpp.circuits import tape as t
from cirqdpp.circuits.layout.columns import WITHOUT_ZERO_ROWS, Columns
from cirqdpp.circuits.loaders.base import Loader
from cirqdpp.circuits.peeling.blocks import Block

_COUNTING_SECONDS = 4  # Past this estimated time, or this many gates, a plan gives a bound.
_MAX_COUNTED_GATES = 3_000_000


class Peeled(Loader):
    """Gives each independent block qubits of its own, and peels it from both ends or from one."""

    name = "peeled"
    arrangement = WITHOUT_ZERO_ROWS
    on_a_line = needs_orthonormal = peels = True
    gives = "the state of the columns' span"

    def __init__(self, both_ends: bool = True) -> None:
        self._both_ends = both_ends

    @cached_property
    def narrowest(self) -> Loader:
        return Peeled(both_ends=False) if self._both_ends else self

    def suits(self, columns: Columns) -> bool:
        return columns.is_paired or super().suits(columns)

    def prepare(self, columns: Columns, dry: bool = False) -> t.Tape:
        blocks, starts = columns.blocks, self._starts(columns)
        return t.join(
            *(t.shifted(self._tape(b, dry), at) for b, at in zip(blocks, starts, strict=False))
        )

    def width(self, columns: Columns) -> int:
        return max(1, self._starts(columns)[-1])

    def places(self, columns: Columns) -> np.ndarray:
        places = np.full(columns.shape[0], -1)
        for block, start in zip(columns.blocks, self._starts(columns), strict=False):
            rows, qubits = self._rows_and_qubits(block)
            places[rows] = start + qubits
        return places

    def live_qubits(self, columns: Columns) -> int | None:
        widest = max((int(block.cut_ranks().max()) for block in columns.blocks), default=0)
        return (widest + 1) * (2 if self._both_ends else 1)

    def countable(self, columns: Columns, copies: int) -> bool:
        seconds = sum(block.counting_seconds for block in columns.blocks)
        return seconds <= _COUNTING_SECONDS and self.bound(columns, False) <= _MAX_COUNTED_GATES

    def bound(self, columns: Columns, repeated: bool) -> int:
        return sum(map(self._bound, columns.blocks))

    def _starts(self, columns: Columns) -> list[int]:
        """The first qubit of each block, followed by the total number of qubits."""
        return np.cumsum([0, *map(self._qubits, columns.blocks)]).tolist()

    def _qubits(self, block: Block) -> int:
        return len(block.rows())

    def _rows_and_qubits(self, block: Block) -> tuple[np.ndarray, np.ndarray]:
        """The block's rows, and the qubit that ends up holding each."""
        return block.rows(), np.arange(len(block.rows()))

    def _tape(self, block: Block, dry: bool) -> t.Tape:
        return block.line_tape(dry, self._both_ends)

    def _bound(self, block: Block) -> int:
        return 2 * int(block.cut_ranks().sum())


ENTRY = Peeled()
