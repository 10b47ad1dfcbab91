"""Routing a tape along a path, so that its gates join only neighbours.

Cirq's `RouteCQC` works on built circuits, and a plan counts its gates without building any.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from cirqdpp.circuits import tape as t
from cirqdpp.circuits.tape import CNOT, RY
from cirqdpp.core.machine import compiled_if_large

_MAX_ADDED_GATES = 4_000_000  # Their rows take 128 MB.
_LOOKAHEAD = 8  # The coming two-qubit gates that decide which of two qubits travels.
_FIRST_WEIGHT = math.lcm(*range(1, _LOOKAHEAD + 1))  # In integers, no rounding breaks a tie.
_SWAP_GATES = 3


class OnPath(NamedTuple):
    """A routed tape, and the position on the path at which each qubit's state ends."""

    tape: t.Tape
    positions: np.ndarray


def along_path(tape: t.Tape, qubits: int, restore: bool) -> OnPath | None:
    """Route the tape, or return None if that would add millions of gates.

    With `restore`, each qubit ends where it began. Angles play no part in the choices.
    """
    spans = np.abs(tape[:, 2] - tape[:, 1]).astype(int)
    if spans.max(initial=0) <= 1:
        return OnPath(tape, np.arange(qubits))
    if 2 * spans[tape[:, 0] == t.FBS].sum() > _MAX_ADDED_GATES:
        return None
    tape = _without_fbs(tape)
    pairs = tape[tape[:, 0] > RY, 1:3].astype(np.int64)
    room = min(_SWAP_GATES * qubits * (len(pairs) + qubits), _MAX_ADDED_GATES)
    routed, positions = np.empty((len(tape) + room, 4)), np.arange(qubits)
    route = compiled_if_large(_route, len(tape) + _LOOKAHEAD * int(spans.sum()))
    size = route(tape, pairs, restore, positions, routed)
    return OnPath(routed[:size].copy(), positions) if size >= 0 else None


def routed_bound(gates: int, qubits: int, restore: bool) -> int:
    """A bound on the two-qubit gates after routing, given their number before."""
    swaps = gates * max(qubits - 2, 0) + (math.comb(qubits, 2) if restore else 0)
    return gates + _SWAP_GATES * swaps


def _without_fbs(tape: t.Tape) -> t.Tape:
    """Carry the first mode of each FBS next to its last and back, by free-fermion quarter turns."""
    pieces, start = [], 0
    for i in np.flatnonzero(tape[:, 0] == t.FBS).tolist():
        first, last = tape[i, 1:3].astype(int).tolist()
        passed = np.arange(first, last - 1)
        carry = t.gates(t.RBS, passed, passed + 1, math.pi / 2)
        pieces += [tape[start:i], t.conjugated(carry, t.gates(t.RBS, last - 1, last, tape[i, 3]))]
        start = i + 1
    return t.join(*pieces, tape[start:])


def _route(
    tape: t.Tape, pairs: np.ndarray, restore: bool, positions: np.ndarray, routed: t.Tape
) -> int:
    """Write the gates with swaps between, and return their number, or -1 if there is no room."""
    holders = positions.copy()

    def write(row: int, kind: float, a: int, b: int, angle: float) -> int:
        routed[row, 0], routed[row, 1], routed[row, 2], routed[row, 3] = kind, a, b, angle
        return row + 1

    def swap(row: int, p: int, q: int) -> int:
        """Three CNOTs, of which the first cancels a CNOT that was just written on this pair."""
        holders[p], holders[q] = holders[q], holders[p]
        positions[holders[p]], positions[holders[q]] = p, q
        if row and routed[row - 1, 0] == CNOT and routed[row - 1, 1] + routed[row - 1, 2] == p + q:
            row -= 1
            p, q = int(routed[row, 1]), int(routed[row, 2])
        else:
            row = write(row, CNOT, p, q, 0.0)
        return write(write(row, CNOT, q, p, 0.0), CNOT, p, q, 0.0)

    def distances_after(first: int, start: int, end: int) -> int:
        """The weighted distances of the gates from `first` on, if a qubit moves `start` to `end`.

        The sooner a gate comes, the more it weighs.
        """
        total, step = 0, 1 if end > start else -1
        for k in range(first, min(first + _LOOKAHEAD, len(pairs))):
            gap = 0
            for side in range(2):
                p = positions[pairs[k, side]]
                if min(start, end) <= p <= max(start, end):
                    p = end if p == start else p - step
                gap = p - gap
            total += abs(gap) * (_FIRST_WEIGHT // (k - first + 1))
        return total

    size = done = 0
    for i in range(len(tape)):
        a, b = int(tape[i, 1]), int(tape[i, 2])
        p, q = positions[a], positions[b]
        if size + _SWAP_GATES * abs(p - q) >= len(routed):
            return -1
        if tape[i, 0] > RY:
            done += 1
        if abs(p - q) > 1:
            step = 1 if q > p else -1
            if distances_after(done, q, p + step) < distances_after(done, p, q - step):
                p, q, step = q, p, -step
            for here in range(p, q - step, step):
                size = swap(size, here, here + step)
        size = write(size, tape[i, 0], positions[a], positions[b], tape[i, 3])
    for qubit in range(len(positions) if restore else 0):
        if size + _SWAP_GATES * (positions[qubit] - qubit) > len(routed):
            return -1
        for here in range(positions[qubit], qubit, -1):
            size = swap(size, here, here - 1)
    return size
