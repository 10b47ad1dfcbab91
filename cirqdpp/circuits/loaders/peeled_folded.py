"""The peeled circuit on two lines of n / 2 qubits, for real columns: about half the gates.

`folded_sweeps` writes the product of the orthonormal columns' loaders as V F V^*, where V is made
of matchgates and F is a Pauli string. By the argument of `folded.py`, the squares of that
operator's Pauli coefficients are the projection law, and Bell pairs sample them. V^* on line A
equals the complex conjugate of V on line B, so the two run side by side. With chi for the cut
ranks, that is about sum chi + n CNOTs, at a depth of about n / 2.
"""

from __future__ import annotations

import numpy as np

from cirqdpp.circuits import tape as t
from cirqdpp.circuits.layout.columns import Columns
from cirqdpp.circuits.loaders.base import Loader
from cirqdpp.circuits.loaders.folded import ENTRY as FOLDED
from cirqdpp.circuits.loaders.folded import bell_decoder, folded_places
from cirqdpp.circuits.loaders.peeled import Peeled
from cirqdpp.circuits.peeling.blocks import Block, SlaterBlock
from cirqdpp.circuits.peeling.tapes import marked_product, matchgate_tape
from cirqdpp.linalg.fermionic.matchgates import folded_sweeps
from cirqdpp.linalg.fermionic.peeling import Peeling


class PeeledFolded(Peeled):
    """Peels each block on two lines, except where one line is shorter.

    That is so for a block with one entangled mode at most, such as a cycle.
    """

    name = "peeled_folded"
    on_a_line, needs_real = False, True
    gives, not_free_fermion = FOLDED.gives, FOLDED.not_free_fermion

    @property
    def narrowest(self) -> Loader:
        return self

    def suits(self, columns: Columns) -> bool:
        return Loader.suits(self, columns)

    def live_qubits(self, columns: Columns) -> int:
        return (super().live_qubits(columns) or 0) + 4

    def _qubits(self, block: Block) -> int:
        return len(block.rows()) + (len(block.rows()) % 2 if _folds(block) else 0)

    def _rows_and_qubits(self, block: Block) -> tuple[np.ndarray, np.ndarray]:
        if not _folds(block):
            return super()._rows_and_qubits(block)
        return block.rows(folded=True), folded_places(len(block.rows()))

    def _tape(self, block: Block, dry: bool) -> t.Tape:
        """Bell pairs, the marked Majoranas and the matchgates on A, and their conjugate on B."""
        if not _folds(block):
            return super()._tape(block, dry)
        assert isinstance(block, SlaterBlock)
        peeling, n = block.peeling(folded=True, dry=dry), len(block.rows())
        if n % 2:
            padding = Peeling.of([(np.ones(1), False)])
            peeling = peeling.then(padding.pattern.outline() if dry else padding)
        sweeps = folded_sweeps(peeling)
        a, b = np.arange(len(peeling.widths)).reshape(2, -1)
        line_a = matchgate_tape(sweeps)
        line_b = t.shifted(line_a, len(a))
        line_b[line_b[:, 0] == t.RZ, 3] *= -1
        bell = t.join(t.gates(t.H, a), t.gates(t.CNOT, a, b))
        flips = t.gates(t.X, folded_places(n)[: n * block.complemented])
        return t.join(
            t.conjugated(bell, marked_product(sweeps), line_a, line_b), bell_decoder(a, b), flips
        )

    def _bound(self, block: Block) -> int:
        if not _folds(block):
            return super()._bound(block)
        matchgates = (block.cut_ranks(folded=True)[1::2] + 1) // 2
        return 4 * int(matchgates.sum()) + self._qubits(block)


def _folds(block: Block) -> bool:
    return block.cut_ranks().max() > 1


ENTRY = PeeledFolded()
