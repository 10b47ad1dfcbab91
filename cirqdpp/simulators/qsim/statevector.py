"""Drawing shots from a state vector without a second copy of it."""

from __future__ import annotations

import numpy as np

from cirqdpp.simulators.qsim.final_state import FinalState

_ENTRIES_AT_ONCE = 2**20
_UNGROUPED_QUBITS = 16  # Each further qubit doubles a group of amplitudes, up to 2^_MAX_GROUP_BITS.
_MAX_GROUP_BITS = 7
_FLOOR = 1e-12  # Single precision leaves impossible outcomes a probability near 1e-15.
_MAX_LOST = 1e-7  # The most probability that the floor may remove in all.
_LONE_FLOOR = 1e-24  # The floor for a lone qubit, whose probability is in double precision.


class StateVector:
    """Draws a group of neighbouring amplitudes by its total weight, then one within the group.

    An outcome less likely than `_FLOOR` is never drawn. For a large state, the floor is lowered so
    that at most `_MAX_LOST` is lost.
    """

    def __init__(self, state: FinalState) -> None:
        amplitudes = state.amplitudes
        group = 2 ** min(max(len(state.stored) - _UNGROUPED_QUBITS, 0), _MAX_GROUP_BITS)
        self._parts = amplitudes.view(np.float32).reshape(-1, 2 * group)
        self._floor = min(_FLOOR, _MAX_LOST / len(amplitudes))
        self._qubits, (_, self._stored, self._omitted, self._lone) = state.qubits, state
        weights = np.einsum("ij,ij->i", self._parts, self._parts)
        weights[weights < self._floor * group * 1.01] = 0
        self._cumulative = np.cumsum(weights, dtype=np.float64)

    @property
    def nbytes(self) -> int:
        return self._parts.nbytes

    def __call__(self, shots: int, rng: np.random.Generator) -> np.ndarray:
        outcomes = self._cumulative.searchsorted(rng.random(shots) * self._cumulative[-1], "right")
        group = self._parts.shape[1] // 2
        if group > 1:
            step = _ENTRIES_AT_ONCE // group
            for start in range(0, shots, step):
                chosen = outcomes[start : start + step]
                chosen[:] = chosen * group + self._within(chosen, rng)
        lines = np.zeros((self._qubits, shots), bool)
        for qubit, own in self._lone.items():
            if (chance := abs(own[1]) ** 2) > _LONE_FLOOR:
                lines[qubit] = rng.random(shots) < chance
        for shift, qubit in enumerate(reversed(self._stored)):
            lines[qubit] = outcomes & (1 << shift)
        for qubit, (others, value) in self._omitted.items():
            lines[qubit] = np.logical_xor.reduce(lines[others]) ^ bool(value)
        return lines.T

    def _within(self, groups: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        squares = self._parts[groups] ** 2
        weights = squares[:, 0::2] + squares[:, 1::2]
        cumulative = np.cumsum(weights * (weights >= self._floor), axis=1, dtype=np.float64)
        return (cumulative <= rng.random((len(groups), 1)) * cumulative[:, -1:]).sum(axis=1)
