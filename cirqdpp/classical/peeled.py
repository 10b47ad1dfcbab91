"""Measuring a peeled Slater determinant as its circuit runs, at the cost of its window."""

from __future__ import annotations

import numpy as np

from cirqdpp.core.machine import compiled
from cirqdpp.linalg.fermionic.peeling import Peeling, sweep_angles

_ROUNDING = 1e-12  # A chance this close to 0 or 1 is rounding error around a certainty.


class PeeledShots:
    """Measures several peeled states, and puts their bits side by side in each shot."""

    def __init__(self, peelings: list[Peeling]) -> None:
        modes = [mode for peeling in peelings for mode in peeling.modes]
        self._filled = np.concatenate([np.zeros(0, bool), *(each.filled for each in peelings)])
        self._starts = np.cumsum([0, *map(len, modes)])
        angles = np.concatenate([[], *(np.append(sweep_angles(mode), 0) for mode in modes)])
        self._cos, self._sin, self._phases = np.cos(angles), np.sin(angles), np.ones(len(angles))
        if any(mode.dtype.kind == "c" for mode in modes):
            phases = (np.angle(mode) * (mode.dtype.kind == "c") for mode in modes)
            self._phases = np.exp(1j * np.concatenate(list(phases)))

    def __call__(self, shots: int, rng: np.random.Generator) -> np.ndarray:
        bits = np.zeros((shots, len(self._filled)), bool)
        if bits.size:
            compiled(_run)(
                self._starts, self._filled, self._cos, self._sin, self._phases, rng, bits
            )
        return bits


def _run(
    starts: np.ndarray,
    filled: np.ndarray,
    cos: np.ndarray,
    sin: np.ndarray,
    phases: np.ndarray,
    rng: np.random.Generator,
    bits: np.ndarray,
) -> None:
    """Fill each row of `bits` with a shot, by undoing the sweeps from last to first.

    A row is measured once no later gate touches it. Only the orbitals on the live rows are kept,
    with row i in slot i mod the width. The row is full with a chance of its squared norm. A
    Householder reflection of the orbitals then leaves only the last one with weight on it. If the
    row is full that orbital is dropped, and otherwise it loses the row and is normalised again. So
    a row costs about width^2 operations, however many rows there are.
    """
    width = np.diff(starts).max()
    orbitals, normal = np.zeros((width, width), phases.dtype), np.zeros(width, phases.dtype)
    for shot in bits:
        rank = 0
        for k in range(len(filled) - 1, -1, -1):
            size = starts[k + 1] - starts[k]
            orbitals[k % width] = 0
            if filled[k]:
                orbitals[:, rank], orbitals[k % width, rank] = 0, 1
                rank += 1
            for i in range(size):
                gate = starts[k] + i
                upper, lower = orbitals[(k + i) % width], orbitals[(k + i + 1) % width]
                c, s, phase = cos[gate], sin[gate], phases[gate]
                for j in range(rank if i + 1 < size else 0):
                    upper[j], lower[j] = c * upper[j] - s * lower[j], s * upper[j] + c * lower[j]
                for j in range(rank):
                    upper[j] *= phase
            needed = k - 1 + starts[k] - starts[k - 1] if k else 0  # The next sweep ends here.
            for row in range(k + size - 1, needed - 1, -1):
                chance = 0.0
                for j in range(rank):
                    normal[j] = orbitals[row % width, j]
                    chance += normal[j].real ** 2 + normal[j].imag ** 2
                shot[row] = _ROUNDING + (1 - 2 * _ROUNDING) * rng.random() < chance
                if chance < _ROUNDING**2:
                    continue
                # Reflect the orbitals, so that only the last one reaches this row.
                norm, tip, left = np.sqrt(chance), abs(normal[rank - 1]), 0.0
                normal[rank - 1] += norm * (normal[rank - 1] / tip if tip > 0 else 1.0)
                for other in range(k, row):
                    entries, share = orbitals[other % width], normal[0] * 0
                    for j in range(rank):
                        share += entries[j] * np.conj(normal[j])
                    share /= norm * (norm + tip)
                    for j in range(rank):
                        entries[j] -= share * normal[j]
                    left += abs(entries[rank - 1]) ** 2
                if shot[row]:
                    rank -= 1
                else:
                    orbitals[:, rank - 1] /= np.sqrt(left)
