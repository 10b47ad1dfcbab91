"""Merging gates into few small matrices, since each matrix costs one pass over the state."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Sequence

import numpy as np

from cirqdpp.core.steps import Block


def fusion_seconds(gates: int) -> float:
    """Roughly what `merge_pairs` and `fuse` take."""
    return 1e-4 * gates


def merge_pairs(gates: Iterable[Block]) -> list[Block]:
    """Fold each gate into the latest block that covers it, or into the next one on its qubit."""
    merged: list[Block] = []
    latest: dict[int, int] = {}
    waiting: dict[int, np.ndarray] = {}
    for gate in gates:
        first = gate.qubits[0]
        homes = {latest.get(qubit) for qubit in gate.qubits}
        covered = len(homes) == 1 and first in latest and not merged[latest[first]].controls
        if covered and waiting.keys().isdisjoint(gate.qubits):
            home = merged[latest[first]]
            merged[latest[first]] = Block(home.qubits, applied(gate, home.qubits, home.matrix))
        elif len(gate.qubits) == 1:
            waiting[first] = gate.matrix @ waiting[first] if first in waiting else gate.matrix
        elif gate.controls:
            merged += [Block((q,), waiting.pop(q)) for q in gate.qubits if q in waiting]
            latest.update(dict.fromkeys(gate.qubits, len(merged)))
            merged.append(gate)
        else:
            before = [Block((q,), waiting.pop(q)) for q in gate.qubits if q in waiting]
            latest.update(dict.fromkeys(gate.qubits, len(merged)))
            merged.append(combine([*before, gate], gate.qubits) if before else gate)
    return merged + [Block((qubit,), matrix) for qubit, matrix in waiting.items()]


def fuse(gates: Sequence[Block], width: int) -> list[Block]:
    """Group gates into blocks of at most `width` qubits, each absorbing as many as it can."""
    queues: dict[int, deque[int]] = {}
    for i, gate in enumerate(gates):
        for qubit in gate.qubits:
            queues.setdefault(qubit, deque()).append(i)

    def absorbed(qubits: Sequence[int]) -> tuple[list[int], set[tuple[int, ...]]]:
        """The gates that fit inside `qubits` now, and the qubits of those that block the rest."""
        depth = dict.fromkeys(qubits, 0)
        taken: list[int] = []
        for _ in gates:
            heads = {q: queues[q][d] for q, d in depth.items() if d < len(queues[q])}
            ready = {i for i in heads.values() if all(heads.get(q) == i for q in gates[i].qubits)}
            if not ready:
                break
            for i in sorted(ready):
                taken.append(i)
                depth.update({q: depth[q] + 1 for q in gates[i].qubits})
        return taken, {gates[i].qubits for i in heads.values()}

    def grown(qubits: tuple[int, ...]) -> tuple[list[int], tuple[int, ...]]:
        taken, blockers = absorbed(qubits)
        wider = {tuple(sorted({*qubits, *more})) for more in blockers}
        options = [grown(more) for more in sorted(wider) if len(qubits) < len(more) <= width]
        return max([(taken, qubits), *options], key=lambda option: len(option[0]))

    fused, done = [], set()
    for i, gate in enumerate(gates):
        if i in done:
            continue
        if gate.controls:  # Its matrix on all its qubits could be huge.
            taken, block = [i], gate
        else:
            taken, qubits = grown(tuple(sorted(gate.qubits)))
            block = combine([gates[j] for j in taken], qubits)
        done.update(taken)
        for qubit in (qubit for j in taken for qubit in gates[j].qubits):
            queues[qubit].popleft()
        fused.append(block)
    return fused


def combine(gates: Iterable[Block], qubits: tuple[int, ...]) -> Block:
    matrix = np.eye(2 ** len(qubits), dtype=complex)
    for gate in gates:
        matrix = applied(gate, qubits, matrix)
    return Block(qubits, matrix)


def applied(gate: Block, qubits: tuple[int, ...], matrix: np.ndarray) -> np.ndarray:
    """The gate times a matrix whose rows are the states of `qubits`."""
    axes = [qubits.index(qubit) for qubit in gate.qubits]
    axes += [axis for axis in range(len(qubits) + 1) if axis not in axes]
    moved = matrix.reshape(*[2] * len(qubits), -1).transpose(axes)
    part = moved[gate.controls]
    result = (gate.matrix @ part.reshape(len(gate.matrix), -1)).reshape(part.shape)
    if gate.controls:
        result, product = moved.astype(complex), result
        result[gate.controls] = product
    return result.transpose(np.argsort(axes)).reshape(matrix.shape)
