"""Gates at either end of a circuit that need no pass over its whole state."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from cirqdpp.core.steps import Block


def without_last_phases(gates: Sequence[Block]) -> list[Block]:
    """The gates less the diagonal ones that only others such follow. No shot can tell."""
    kept, busy = [], set[int]()
    for gate in reversed(gates):
        matrix = gate.matrix
        if not busy.isdisjoint(gate.qubits) or np.count_nonzero(
            matrix - np.diag(matrix.diagonal())
        ):
            kept.append(gate)
            busy.update(gate.qubits)
    return kept[::-1]


def early_parts(
    gates: Sequence[Block], width: int, most_qubits: int
) -> tuple[list[tuple[list[int], list[Block]]], list[Block]]:
    """Split a circuit into small parts that run apart at first, and the gates that follow them.

    Each part is its qubits and their gates, such as one spin's Slater determinant. A gate is left
    for later if it would make a part of over `most_qubits`, or waits for one that is left.
    """
    sets, late = DisjointSet(range(width)), set[int]()
    early, rest = [], []
    for gate in gates:
        size = sum(map(sets.subset_size, {sets[qubit] for qubit in gate.qubits}))
        if size > most_qubits or not late.isdisjoint(gate.qubits):
            late.update(gate.qubits)
            rest.append(gate)
            continue
        early.append(gate)
        for qubit in gate.qubits[1:]:
            sets.merge(gate.qubits[0], qubit)
    own = defaultdict(list)
    for gate in early:
        own[sets[gate.qubits[0]]].append(gate)
    return [(part, own[sets[part[0]]]) for part in sorted(map(sorted, sets.subsets()))], rest
