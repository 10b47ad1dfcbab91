"""The ladder loader: two CNOTs a qubit, between neighbours.

A loader is a nested sum: C(x) = x_0 X_0 + Z_0 (x_1 X_1 + Z_1 (...)). Suppose that the bracket after
Z_k has been turned into t Z_{k+1}, so that the level reads x_k X_k + t Z_k Z_{k+1}. Conjugating by
a CNOT from k + 1 to k leaves X_k alone and shortens Z_k Z_{k+1} to Z_k. What remains is x_k X_k + t
Z_k, a vector on one Bloch sphere, and one Ry turns it into hypot(x_k, t) Z_k. So each level costs
one CNOT to gather and one to undo, where a Givens rotation costs two.

To halve the depth, both ends are gathered towards the middle qubit p at once. Give the entries
before p a factor i, with S gates, and pull out the string Z_0 ... Z_{p-1}. The left part becomes a
nested sum that runs the other way. With |L| and |R| for their norms, the two parts end as

    |R| Z_p - i |L| Z_{p-1}  =  Z_p exp(-i phi Z_{p-1} Z_p),    tan phi = |L| / |R|,

which is one ZZ rotation, or two CNOTs. `OperatorLoader.product` supplies the string and the phases.
"""

from __future__ import annotations

import math

import numpy as np

from cirqdpp.circuits import tape as t
from cirqdpp.circuits.layout.columns import ON_A_LINE
from cirqdpp.circuits.loaders.product import OperatorLoader


class Ladder(OperatorLoader):
    name = "ladder"
    on_a_line = True
    arrangement = ON_A_LINE

    def pivot(self, support: np.ndarray) -> int:
        return _meeting_point(int(support[0]), int(support[-1]))

    def column(self, support: np.ndarray, values: np.ndarray, dry: bool) -> t.Tape:
        return _ladder(support, values)


ENTRY = Ladder()


def _meeting_point(low: int, high: int) -> int:
    """The first qubit of the right-hand ladder. One or two entries need only that one."""
    return low if high - low < 2 else (low + high + 1) // 2


def _ladder(support: np.ndarray, values: np.ndarray) -> t.Tape:
    """C(x), less the Z string before the meeting point.

    x is `values` from the meeting point on, and i times `values` before it.
    """
    low, high = int(support[0]), int(support[-1])
    if low == high:
        return t.signed_flip(low, values[0])
    if high == low + 1:
        # With the CNOTs outermost, a plan can drop them at the start and end of the circuit.
        turn = t.gates(t.RY, low, angle=2 * math.atan2(values[0], values[1]))
        return t.conjugated(t.gates(t.CNOT, low, high), t.gates(t.Z, low), turn, t.gates(t.X, high))
    middle = _meeting_point(low, high)
    qubits, x = np.arange(low, high + 1), np.zeros(high - low + 1)
    x[support - low] = values
    split = middle - low
    left, left_norm = _gather(qubits[:split], x[:split])
    right, right_norm = _gather(qubits[: split - 1 : -1], x[: split - 1 : -1])
    turn = t.gates(t.RZ, middle, angle=2 * math.atan2(left_norm, right_norm))
    centre = t.conjugated(t.gates(t.CNOT, middle - 1, middle), turn)
    return t.conjugated(t.join(left, right), t.gates(t.Z, middle), centre)


def _gather(qubits: np.ndarray, values: np.ndarray) -> tuple[t.Tape, float]:
    """Turn sum_j values[j] X_j Z_{j+1}..Z_last into a multiple of Z_last; return that multiple.

    The first rotation is always the same, so the ends of consecutive loaders can cancel.
    """
    norms = np.hypot.accumulate(values)
    angles = np.append(math.pi / 2, np.arctan2(values[1:], norms[:-1]))
    steps = np.empty((2 * len(qubits) - 1, 4))
    steps[0::2] = t.gates(t.RY, qubits, angle=-angles)
    steps[1::2] = t.gates(t.CNOT, qubits[:-1], qubits[1:])
    return steps[(steps[:, 0] == t.CNOT) | (steps[:, 3] != 0)], float(norms[-1])
