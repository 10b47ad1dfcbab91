"""The paper's loaders: three schedules of Givens rotations, and one builder.

A schedule is a tape of rotations without angles. Each moves all the weight of qubit b into the
pivot a, until the whole vector sits on the first non-zero entry.
"""

from __future__ import annotations

import math

import numpy as np
from openfermion.linalg import givens_matrix_elements

from cirqdpp.circuits import tape as t


def givens_angle(a: float, b: float) -> float:
    """An angle with -sin * a + cos * b = 0, from OpenFermion.

    OpenFermion treats entries below 1e-8 as zero and as real, so it is given a real pair of unit
    norm. Its answer is checked, and replaced if it has lost a small entry.
    """
    norm = math.hypot(a, b)
    if norm == 0:
        return 0.0
    a, b = a / norm, b / norm
    cos, sin = givens_matrix_elements(a, b, which="right")[0].real.tolist()
    if abs(cos * b - sin * a) > 1e-15 * (abs(cos * b) + abs(sin * a)):
        cos, sin = a, b
    return math.atan2(sin, cos)


def pyramid(support: np.ndarray) -> t.Tape:
    """A staircase between neighbours, which has to carry the weight across inner zeros."""
    targets = np.arange(support[-1], support[0], -1)
    return t.gates(t.RBS, targets - 1, targets)


def sparse(support: np.ndarray) -> t.Tape:
    """Each non-zero entry goes into the nearest one before it (the paper's Algorithm 4)."""
    pivots, targets = support[-2::-1], support[:0:-1]
    return t.gates(np.where(targets - pivots > 1, t.FBS, t.RBS), pivots, targets)


def parallel(support: np.ndarray) -> t.Tape:
    """A binary tree over the non-zero entries.

    A block runs from its pivot up to the next block. The parity of the block, less its pivot,
    is kept in the qubit after the pivot from level to level; recomputing it for each rotation
    would cost a further factor log n in gates and depth.
    """
    span = np.arange(support[0], support[-1])
    offsets = span - support[np.searchsorted(support, span, side="right") - 1] - 1
    zeros, offsets = span[offsets > 0], offsets[offsets > 0]
    strides = offsets & -offsets
    order = np.argsort(strides, kind="stable")
    steps = [t.gates(t.CNOT, zeros[order], (zeros - strides)[order])]
    pivots = support
    while len(pivots) > 1:
        long = np.append(np.diff(pivots) > 1, False)
        a, b = pivots[0:-1:2], pivots[1::2]
        long_a, long_b = long[0:-1:2], long[1::2]
        sign = t.gates(t.CZ, a[long_a], a[long_a] + 1)
        inner = b < pivots[-1]  # Nothing crosses the last block, so it needs no parity.
        steps += [
            sign,
            t.gates(t.RBS, a, b),
            sign,
            t.gates(t.CNOT, b[inner & long_a], a[inner & long_a] + 1),
            t.gates(t.CNOT, b[long_b] + 1, a[long_b] + 1),
        ]
        pivots = pivots[0::2]
    return t.join(*steps)


SCHEDULES = {"pyramid": pyramid, "parallel": parallel, "sparse": sparse}


def givens_loader(schedule: str, support: np.ndarray, values: np.ndarray, dry: bool) -> t.Tape:
    """C(x) for real x, less the Z string before its first non-zero entry.

    A dry tape has the right gates but no angles, which is enough for counting.
    """
    unload = SCHEDULES[schedule](support)
    pivot = int(support[0])
    weights = dict(zip(support.tolist(), values.tolist(), strict=True))
    if not dry:
        for step in np.flatnonzero(unload[:, 0] >= t.RBS):
            a, b = int(unload[step, 1]), int(unload[step, 2])
            first, second = weights.get(a, 0.0), weights[b]
            angle = givens_angle(first, second)
            weights[a] = math.cos(angle) * first + math.sin(angle) * second
            unload[step, 3] = -angle
    return t.conjugated(unload, t.signed_flip(pivot, weights[pivot]))
