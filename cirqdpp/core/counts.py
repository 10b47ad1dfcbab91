"""The numbers of ones that a circuit conserves, by which its noisy shots can be checked."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from cirqdpp.core.steps import Block, Reading, Step

_NEGLIGIBLE = 1e-9
_EXACT, _PARITY, _UNKNOWN = range(3)  # What is known of a set's number of ones.


class Count(NamedTuple):
    """These qubits end with this number of ones or, unless `is_exact`, with one of its parity."""

    qubits: list[int]
    ones: int
    is_exact: bool

    def holds(self, bits: np.ndarray) -> np.ndarray:
        excess = bits[:, self.qubits].sum(axis=1) - self.ones
        return excess == 0 if self.is_exact else excess % 2 == 0


def conserved_counts(steps: Iterable[Step], qubits: int) -> list[Count]:
    """What is certain of the ones in disjoint sets of qubits, after these steps on |0...0>.

    Each qubit starts a wire, which follows it through swaps. A step joins the wires whose bits it
    can change, and what it adds to their ones is known if all its non-zero entries agree on it.
    """
    wires, sets = list(range(qubits)), DisjointSet(range(qubits))
    known = dict.fromkeys(wires, (0, _EXACT))  # For the root of each set.
    for step in steps:
        if isinstance(step, Reading):
            continue
        targets, before, after = _transitions(step)
        if len(targets) == 2 and (before == after[:, ::-1]).all():
            wires[targets[0]], wires[targets[1]] = wires[targets[1]], wires[targets[0]]
            continue
        possible = np.ones(len(before), bool)
        for j, wire in enumerate(wires[qubit] for qubit in targets):
            if sets.subset_size(wire) == 1 and known[wire][1] != _UNKNOWN:
                possible &= before[:, j] == known[wire][0] % 2
        gains = after[possible] - before[possible]
        changed = [wires[targets[j]] for j in np.flatnonzero(gains.any(axis=0)).tolist()]
        if not changed:
            continue
        parts, gain = [known.pop(root) for root in {sets[w] for w in changed}], gains.sum(axis=1)
        level = _UNKNOWN if np.ptp(gain % 2) else _PARITY if np.ptp(gain) else _EXACT
        for wire in changed:
            sets.merge(changed[0], wire)
        ones = int(gain[0]) + sum(own for own, _ in parts)
        known[sets[changed[0]]] = ones, max(level, *(own for _, own in parts))
    members: dict[int, list[int]] = {root: [] for root in known}
    for qubit, wire in enumerate(wires):
        members[sets[wire]].append(qubit)
    return [
        Count(members[root], ones, level == _EXACT)
        for root, (ones, level) in known.items()
        if level != _UNKNOWN
    ]


def _transitions(step: Step) -> tuple[Sequence[int], np.ndarray, np.ndarray]:
    """A step's targets, and their bits before and after for each of its non-zero entries."""
    assert not isinstance(step, Reading)
    if isinstance(step, Block):
        targets, sizes = step.qubits[len(step.controls) :], np.abs(step.matrix)
        sizes = sizes + bool(step.controls) * np.eye(len(sizes))
    else:
        targets, sizes = step.qubits, np.abs(step.matrices).sum(axis=0)
    shifts = np.arange(len(targets))[::-1]
    after, before = (each[:, None] >> shifts & 1 for each in np.nonzero(sizes > _NEGLIGIBLE))
    return targets, before, after
