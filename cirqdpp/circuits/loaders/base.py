"""The interface of a loader."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from cirqdpp.circuits.amplification.schedules import Pass
from cirqdpp.circuits.layout.columns import Arrangement, Columns
from cirqdpp.circuits.tape import Tape

# Counting takes a tape of about 200 bytes for each step of the columns' spans.
MAX_COUNTED_SPAN = 1_400_000


class Loader(ABC):
    """One way to turn columns into gates.

    Attributes:
        arrangement: how rows and columns are put in order for it.
        rate: at most this many two-qubit gates for each step of a column's span.
        from_paper: it is one of the paper's, and so keeps the paper's matrix and measures the
            items themselves.
        needs_real: it takes no complex columns.
        needs_orthonormal: it takes only orthonormal columns.
        peels: it works on the columns' independent blocks, and needs no dense basis.
        searches: counting its gates takes a search, which a noiseless simulator would not repay.
        gives: what its circuit is, for the error when an operator was wanted.
        on_a_line: its gates join only neighbours on one line of qubits.
        not_free_fermion: why the Gaussian simulator cannot run it, if it cannot.
    """

    name: str
    arrangement: Arrangement
    rate = 2
    from_paper = False
    on_a_line = False
    needs_real = False
    needs_orthonormal = False
    peels = False
    searches = False
    gives = "the operator C(x)"
    not_free_fermion: str | None = None

    @abstractmethod
    def prepare(self, columns: Columns, dry: bool = False) -> Tape:
        """The tape of one pass over the columns. A dry one has the gates, but may lack angles."""

    def repeatable(self, columns: Columns, dry: bool = False) -> Pass:
        """One pass in the form for phase amplification, which puts phases before and after it."""
        return Pass(self.prepare(columns, dry))

    def for_state_vector(self, columns: Columns) -> Tape:
        """A single pass that only the measurement follows, in the form that simulates best."""
        return self.prepare(columns)

    @property
    def narrowest(self) -> Loader:
        """The loader with the same law and decoder that needs the fewest qubits at once."""
        return self

    @property
    def shapes(self) -> tuple[Loader, ...]:
        """The forms of this loader, of which another may be the shortest once it is routed."""
        return (self,)

    def suits(self, columns: Columns) -> bool:
        return not (
            columns.is_paired
            or (self.needs_real and columns.is_complex)
            or (self.needs_orthonormal and not columns.is_orthonormal)
        )

    def can_win(self, columns: Columns) -> bool:
        """Whether it might have the fewest gates, and so is worth counting for "auto"."""
        return True

    def width(self, columns: Columns) -> int:
        """The number of qubits that it measures."""
        return max(1, len(columns.rows(self.arrangement)))

    def places(self, columns: Columns) -> np.ndarray:
        """The qubit that ends up holding each row, or -1 for none."""
        rows, places = columns.ordered(self.arrangement).rows, np.full(columns.shape[0], -1)
        places[rows] = np.arange(len(rows))
        return places

    def live_qubits(self, columns: Columns) -> int | None:
        """A bound on the qubits that are needed at once, if one is known without the gates."""
        return None

    def countable(self, columns: Columns, copies: int) -> bool:
        """Whether a tape the size of this many passes is cheap enough to count gate by gate."""
        return (
            columns.matrix_is_cheap and columns.span(self.arrangement) * copies <= MAX_COUNTED_SPAN
        )

    def bound(self, columns: Columns, repeated: bool) -> int:
        """A bound on the two-qubit gates of one pass, from the spans alone.

        A `repeated` pass has gates after it.
        """
        return self.rate * columns.span(self.arrangement)
