"""The gates of a peeling. An outline gives the same gates, with stand-ins for their angles."""

from __future__ import annotations

import math

import numpy as np

from cirqdpp.circuits import tape as t
from cirqdpp.linalg.fermionic.matchgates import Sweeps
from cirqdpp.linalg.fermionic.peeling import Pattern, Peeling, dense_peeling, halves, sweep_angles


def givens_tape(peeling: Peeling, both_ends: bool = True, holes: bool = False) -> t.Tape:
    """Gates that prepare the Slater determinant or, with `holes`, that with every bit flipped.

    They are X on the full rows, and then the sweeps undone from last to first. Flipping both qubits
    of a Givens rotation or a phase gate negates its angle, which is all that `holes` needs. From
    both ends the circuit is half as deep, and from one it needs half as many qubits at once.
    """
    n = len(peeling.widths)
    top, bottom = peeling, peeling.first(0)
    if both_ends:
        top, bottom, middle = halves(peeling, n // 2)
        # Peeling the full modes alone leaves the rest empty, at two thirds of the depth.
        full = Pattern.generic(*middle.shape).full
        top = top.then(dense_peeling(middle, Pattern(full & False, full), dry=not peeling.modes))
    mirrored = inverse_sweeps(bottom)
    mirrored[:, 1:3] = n - 1 - mirrored[:, 2:0:-1]
    mirrored[mirrored[:, 0] == t.RBS, 3] *= -1
    turns = t.join(inverse_sweeps(top), mirrored) * (1, 1, 1, -1 if holes else 1)
    left = np.zeros(n - len(top.filled) - len(bottom.filled), bool)
    ones = np.concatenate([top.filled, left, bottom.filled[::-1]]) != holes
    return t.join(t.gates(t.X, np.flatnonzero(ones)), turns)


def inverse_sweeps(peeling: Peeling) -> t.Tape:
    """The rotations that undo a peeling's sweeps, the last sweep first."""
    steps, counts = np.arange(len(peeling.widths))[::-1], peeling.widths[::-1] - 1
    if not peeling.modes:
        lows = np.repeat(steps - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())
        return t.gates(t.RBS, lows, lows + 1, 1.0)
    pieces = []
    for k in steps[counts > 0].tolist():
        mode = peeling.modes[k]
        rows = k + np.arange(len(mode))
        pieces.append(t.gates(t.RBS, rows[:-1], rows[1:], sweep_angles(mode)))
        if mode.dtype.kind == "c":
            pieces.append(t.gates(t.PHASE, rows, angle=np.angle(mode)))
    return t.join(*pieces)


def matchgate_tape(sweeps: Sweeps) -> t.Tape:
    """The gates that undo the sweeps, with two CNOTs for each matchgate."""
    low, high, angles = sweeps.lows, sweeps.lows + 1, sweeps.angles.T
    steps = [  # S^* and H turn XX and YY into the YX and ZY that the CNOTs make of the two RY.
        (t.RZ, low, low, angles[0] - math.pi / 2),
        (t.RZ, high, high, angles[1]),
        (t.H, low, low, 0),
        (t.CNOT, low, high, 0),
        (t.RY, low, low, angles[2]),
        (t.RY, high, high, -angles[3]),
        (t.CNOT, low, high, 0),
        (t.H, low, low, 0),
        (t.RZ, low, low, math.pi / 2),
    ]
    gates = np.stack([t.gates(*step) for step in steps], axis=1).reshape(-1, 4)
    return t.inverse(t.join(gates, t.gates(t.RZ, np.arange(len(sweeps.turns)), angle=sweeps.turns)))


def paired_tape(sweeps: Sweeps) -> t.Tape:
    """Gates that prepare the Gaussian state which these sweeps decouple."""
    return t.join(t.gates(t.X, np.flatnonzero(sweeps.marked[0::2])), matchgate_tape(sweeps))


def marked_product(sweeps: Sweeps) -> t.Tape:
    """The product of the marked Majorana operators, up to a phase.

    With g_2j = Z...Z X_j and g_2j+1 = Z...Z Y_j, qubit j is flipped if exactly one of its two is
    marked. It gets one Z for its own Y, and one from the string of each later qubit that is
    flipped.
    """
    even, odd = sweeps.marked[0::2], sweeps.marked[1::2]
    flips = even ^ odd
    later = (np.cumsum(flips[::-1])[::-1] - flips) % 2 == 1
    return t.join(t.gates(t.Z, np.flatnonzero(odd ^ later)), t.gates(t.X, np.flatnonzero(flips)))
