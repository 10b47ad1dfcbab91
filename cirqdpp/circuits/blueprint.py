"""One measured circuit, described before it is built: its cost, its gates and its decoder."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import cirq
import numpy as np

from cirqdpp._choices import PAPER_LOADERS
from cirqdpp.circuits import tape as t
from cirqdpp.circuits.columns import Columns
from cirqdpp.circuits.decoder import Decoder
from cirqdpp.circuits.emit import operations
from cirqdpp.circuits.folded import folded, folded_qubits
from cirqdpp.circuits.loader_gate import LoaderGate
from cirqdpp.circuits.oracles import ancillas, grover_step
from cirqdpp.circuits.product import product
from cirqdpp.circuits.simplify import count, simplify
from cirqdpp.circuits.slater import slater
from cirqdpp.errors import LimitError

KEY = "m"
MAX_BUILT_GATES = 1_000_000
_MAX_COUNTED_SPAN = 5_000_000
_MAX_COUNTED_ROTATIONS = 20_000


class Cost(NamedTuple):
    """CNOT and CZ gates, their depth, and the qubits they touch. Upper bounds unless `exact`."""

    gates: int
    depth: int
    entangled: int
    exact: bool = True


@dataclass(frozen=True)
class Blueprint:
    """Load the columns, apply `steps` Grover steps that turn by `angle`, and measure."""

    columns: Columns
    loader: str
    oracle: str = "compact"
    steps: int = 0
    angle: float = math.pi

    @property
    def measured(self) -> int:
        rows = self.columns.row_count(self.loader)
        return max(1, rows + rows % 2 * (self.loader == "folded"))

    @property
    def qubits(self) -> int:
        extra = ancillas(self.oracle, self.measured, self.columns.shape[1]) if self.steps else 0
        return self.measured + extra

    @cached_property
    def cost(self) -> Cost:
        if not self._countable():
            bound = self._bound()
            return Cost(bound, bound, self.qubits, exact=False)
        prepare = self._prepare(dry=True)
        counted = min(self.steps, 3)
        gates, depth, entangled = count(self._amplify(prepare, counted)[0], self.qubits)
        if self.steps > counted:
            # Each step passes through the reflection's central gate, so all later ones cost alike.
            fewer = count(self._amplify(prepare, counted - 1)[0], self.qubits)
            gates += (self.steps - counted) * (gates - fewer[0])
            depth += (self.steps - counted) * (depth - fewer[1])
        return Cost(gates, depth, entangled)

    def build(self, one_sided: bool = False) -> tuple[cirq.Circuit, Decoder]:
        """The circuit and its decoder. `one_sided` is a folding that suits state vectors."""
        if self.cost.gates > MAX_BUILT_GATES:
            raise LimitError(
                f"this circuit has {self.cost.gates:,} two-qubit gates, and at most "
                f'{MAX_BUILT_GATES:,} are built: use backend="classical"'
            )
        prepare = self._prepare(one_sided=one_sided and self.steps == 0)
        tape, classical = self._amplify(prepare, self.steps)
        qubits = cirq.LineQubit.range(self.qubits)
        circuit = cirq.Circuit(operations(tape, qubits))
        circuit.append(cirq.Moment(cirq.measure(*qubits[: self.measured], key=KEY)))
        rows = self.columns.arranged(self.loader)[0]
        places = np.full(self.columns.shape[0], -1)
        places[rows] = folded_qubits(len(rows)) if self.loader == "folded" else range(len(rows))
        steps = tuple((a, b) for a, b in classical[:, 1:3].astype(int).tolist())
        return circuit, Decoder(self.measured, steps, tuple(places.tolist()))

    def build_whole_loaders(self) -> tuple[cirq.Circuit, Decoder]:
        """The circuit without Grover steps as one `LoaderGate` a column, rows as given."""
        matrix = self.columns.matrix
        n, r = matrix.shape
        qubits = cirq.LineQubit.range(max(1, n))
        vectors = (matrix[:, j].toarray() for j in reversed(range(r)))
        ops = [LoaderGate(x, loader=self.loader).on(*qubits) for x in vectors]
        circuit = cirq.Circuit.from_moments(*ops, cirq.measure(*qubits, key=KEY))
        return circuit, Decoder(len(qubits), (), tuple(range(n)))

    def _prepare(self, dry: bool = False, one_sided: bool = False) -> t.Tape:
        matrix = self.columns.arranged(self.loader)[1]
        if matrix.shape[1] == 0:
            return t.EMPTY
        if self.loader == "slater":
            return self._slater
        if self.loader == "folded":
            return folded(matrix, one_sided)
        return product(matrix, self.loader, dry)

    @cached_property
    def _slater(self) -> t.Tape:
        """Counting this circuit takes its whole decomposition, so building reuses it."""
        return slater(self.columns.arranged(self.loader)[1].toarray())

    def _amplify(self, prepare: t.Tape, steps: int) -> tuple[t.Tape, t.Tape]:
        if steps:
            step = grover_step(
                prepare, self.measured, self.columns.shape[1], self.oracle, self.angle
            )
            prepare = t.join(prepare, np.tile(step, (steps, 1)))
        return simplify(prepare, self.qubits, absorb=self.loader not in PAPER_LOADERS)

    def _countable(self) -> bool:
        if not self.columns.at_hand:
            return False
        if self.loader == "slater":
            return self._bound() <= 2 * _MAX_COUNTED_ROTATIONS
        return self.columns.span(self.loader) * (1 + 20 * bool(self.steps)) <= _MAX_COUNTED_SPAN

    def _bound(self) -> int:
        """The gate count from the columns' spans alone, before anything is dropped."""
        n, r = self.measured, self.columns.shape[1]
        if self.loader == "slater":
            return 2 * r * max(n - r, 0)
        rate = {"pyramid": 4, "sparse": 4, "parallel": 8}.get(self.loader, 2)
        once = rate * self.columns.span(self.loader)
        if self.loader == "folded":
            once += n + 3 * n // 2 * bool(self.steps)
        k = self.qubits - n
        reflections = 2 * (n + 2 * k) * (k + 1) + 2**k + 6 * n
        return once + self.steps * (2 * once + reflections)
