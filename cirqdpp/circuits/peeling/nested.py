"""The gates of nested peeling, and the rotation that takes one CNOT."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from cirqdpp.circuits import tape as t
from cirqdpp.circuits.peeling.spans import is_accurate
from cirqdpp.circuits.peeling.tapes import inverse_sweeps
from cirqdpp.core.machine import blas_threads_for
from cirqdpp.linalg.fermionic.nested import Merge, dense_sweeps, sparse_sweeps
from cirqdpp.linalg.fermionic.peeling import Peeling
from cirqdpp.linalg.matrices import dense
from cirqdpp.linalg.span import Span

_MEASURED, _CONTROLS, _BUSY = range(3)  # What follows on a qubit.


def nested_tape(
    span: Span, matrix: sp.csr_array, merges: Sequence[Merge], holes: bool, dry: bool
) -> t.Tape:
    """Gates that leave the span's law, with row j on qubit j; with `holes`, every bit flipped.

    `matrix` has the same span, and the pattern of zeros that the merges were found for.
    """
    private = np.bincount(matrix.indices, minlength=matrix.shape[1]) == 1
    ones = (matrix != 0) @ private  # A row with a column of its own is in every sample.
    sweeps = None if dry else _sweeps(span, matrix, ~ones, merges)
    lists, pieces = [[] if is_full else [row] for row, is_full in enumerate(ones)], []
    for i, merge in enumerate(merges):
        qubits = np.array(lists[merge.first] + lists[merge.second][::-1], int)
        peeling = sweeps[i] if sweeps else _outline(merge, len(qubits))
        ones[qubits[: len(peeling.filled)]] = peeling.filled
        lists.append(qubits[len(peeling.filled) :].tolist())
        pieces.append(piece := inverse_sweeps(peeling))
        piece[:, 1:3] = qubits[piece[:, 1:3].astype(int)]
    turns = t.join(*reversed(pieces)) * (1, 1, 1, -1 if holes else 1)
    return t.join(t.gates(t.X, np.flatnonzero(ones != holes)), turns)


def _outline(merge: Merge, modes: int) -> Peeling:
    counts = merge.empty, merge.full
    widths = np.repeat([modes - merge.empty + 1, modes - sum(counts) + 1], counts)
    return Peeling(widths, np.repeat([False, True], counts))


def _sweeps(
    span: Span, matrix: sp.csr_array, has_mode: np.ndarray, merges: Sequence[Merge]
) -> list[Peeling]:
    with blas_threads_for(0):
        sweeps, least = sparse_sweeps(matrix, has_mode, merges)
        if is_accurate(least, dense_operations=span.n**3):
            return sweeps
        return dense_sweeps(dense(span.factors.basis), has_mode, merges)


def with_single_cnots(tape: t.Tape, qubits: int) -> t.Tape:
    """A measured tape of X, RBS and phases, with one CNOT for each rotation that needs no more.

    Take an RBS on a qubit x and an untouched y. It flips y with chance sin^2(angle) if the two
    differ, which RY, CNOT and RY do, and then adds that flip to x. If x is only measured
    afterwards, and y only controls more such rotations, the addition commutes to the end, where the
    decoder does it. If x is untouched too, one RY is left.
    """
    rows = [(int(kind), int(a), int(b), angle) for kind, a, b, angle in tape.tolist()]
    first_use, bits = dict[int, int](), [False] * qubits
    for i, (kind, a, b, _) in enumerate(rows):
        if kind == t.RBS:
            first_use.setdefault(a, i)
            first_use.setdefault(b, i)
        elif kind == t.X and a not in first_use:
            bits[a] = not bits[a]
    follows, gates, classical = [_MEASURED] * qubits, list[tuple](), list[tuple]()
    for i in reversed(range(len(rows))):  # Both lists are written backwards.
        kind, a, b, angle = rows[i]
        if kind == t.PHASE and follows[a] != _BUSY:
            continue
        if kind == t.X and follows[a] == _MEASURED and first_use.get(a, i) < i:
            classical.append(rows[i])
            continue
        pairs = ((a, b), (b, a)) if kind == t.RBS else ()
        able = [(x, y) for x, y in pairs if first_use[y] == i and follows[x] == _MEASURED]
        x, y = next((pair for pair in able if follows[pair[1]] != _BUSY), (None, None))
        if x is None or y is None:
            gates.append(rows[i])
            follows[a] = follows[b] = _BUSY
            continue
        flip = [(t.X, x, x, 0.0)] * bits[y]
        classical += [*flip, (t.CNOT, y, x, 0.0)]
        if first_use[x] == i:
            gates += [(t.RY, y, y, 2 * angle)] * (bits[x] != bits[y])
        else:
            turn, on_zero = math.pi / 2 - angle, [(t.X, y, y, 0.0)] * bits[y]
            gates += [(t.RY, y, y, -turn), (t.CNOT, x, y, 0.0), *on_zero, (t.RY, y, y, turn)]
        follows[x], follows[y] = _CONTROLS, _BUSY
    return np.array(gates[::-1] + classical[::-1], float).reshape(-1, 4)
