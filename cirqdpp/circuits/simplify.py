"""Passes over a tape that starts from |0..0> and ends in a measurement."""

from __future__ import annotations

import numpy as np

from cirqdpp.circuits.tape import CNOT, CZ, FBS, RBS, RY, RZ, Tape, X
from cirqdpp.core.machine import compiled_if_large

_KEEP, _DROP, _CLASSICAL = 0, 1, 2  # What to do with a gate. The decoder does a classical one.


def simplify(tape: Tape, qubits: int, absorb: bool) -> tuple[Tape, Tape]:
    """Drop the gates that cannot change the outcome.

    With `absorb`, the CNOT and X gates at the very end are split off, as the second tape, to be
    applied to the measured bits.
    """
    actions = np.zeros(len(tape), np.uint8)
    compiled_if_large(_drop_forward, len(tape))(tape, qubits, actions)
    compiled_if_large(_drop_backward, len(tape))(tape, qubits, absorb, actions)
    return tape[actions == _KEEP], tape[actions == _CLASSICAL]


def _drop_forward(tape: Tape, qubits: int, actions: np.ndarray) -> None:
    """Drop gates that fix the vacuum they act on, and gates that undo the one before."""
    last = np.full(qubits, -1, np.int32)  # The latest kept gate on each qubit.
    earlier = np.empty((len(tape), 2), np.int32)
    for i in range(len(tape)):
        kind, a, b = tape[i, 0], int(tape[i, 1]), int(tape[i, 2])
        j, k = last[a], last[b]
        if (
            (j < 0 and (kind <= RZ or kind == CNOT))
            or (kind == CZ and (j < 0 or k < 0))
            or (kind >= RBS and j < 0 and k < 0)
        ):
            actions[i] = _DROP
        elif (
            kind < RBS
            and j == k >= 0
            and (tape[j, 0] == kind and tape[j, 1] == a and tape[j, 3] == -tape[i, 3])
        ):
            actions[i] = actions[j] = _DROP
            last[a], last[b] = earlier[j, 0], earlier[j, 1]
        else:
            earlier[i, 0], earlier[i, 1] = j, k
            last[a] = last[b] = i
            if kind == FBS:
                for inner in range(a + 1, b):
                    if last[inner] >= 0:
                        last[inner] = i


def _drop_backward(tape: Tape, qubits: int, absorb: bool, actions: np.ndarray) -> None:
    """Drop phases that only the measurement follows. With `absorb`, mark such CNOT and X gates."""
    done = np.ones(qubits, np.bool_)  # Whether no kept gate follows on each qubit.
    for i in range(len(tape) - 1, -1, -1):
        if actions[i] != _KEEP:
            continue
        kind, a, b = tape[i, 0], int(tape[i, 1]), int(tape[i, 2])
        if done[a] and done[b] and (kind <= RZ or kind == CZ):
            actions[i] = _DROP
        elif done[a] and done[b] and absorb and kind in (CNOT, X):
            actions[i] = _CLASSICAL
        elif kind == FBS:
            done[a : b + 1] = False
        else:
            done[a] = done[b] = False


def count(tape: Tape, qubits: int) -> tuple[int, int, int]:
    """The number of CNOT and CZ gates after decomposition, their depth, and their qubits."""
    clock = np.zeros(qubits, np.int64)
    steps = len(tape) + (tape[:, 2] - tape[:, 1])[tape[:, 0] == FBS].sum()
    gates = compiled_if_large(_count, steps)(tape, clock)
    return int(gates), int(clock.max()), int(np.count_nonzero(clock))


def _count(tape: Tape, clock: np.ndarray) -> int:
    def gate(a: int, b: int) -> int:
        clock[a] = clock[b] = max(clock[a], clock[b]) + 1
        return 1

    gates = 0
    for i in range(len(tape)):
        kind, a, b = tape[i, 0], int(tape[i, 1]), int(tape[i, 2])
        if kind <= RY:
            continue
        if kind != FBS:
            gates += gate(a, b) + (gate(a, b) if kind == RBS else 0)
            continue
        stride = 1  # What follows mirrors FBSGate's decomposition.
        while a + 1 + stride < b:
            for q in range(a + 1, b - stride, 2 * stride):
                gates += gate(q, q + stride)
            stride *= 2
        gates += gate(a, a + 1) + gate(a, b) + gate(a, b) + gate(a, a + 1)
        while stride > 1:
            stride //= 2
            for q in range(a + 1, b - stride, 2 * stride):
                gates += gate(q, q + stride)
    return gates
