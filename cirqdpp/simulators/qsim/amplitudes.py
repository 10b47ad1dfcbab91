"""Reading, measuring and expanding a state that leaves some qubits out of its vector."""

from __future__ import annotations

from collections.abc import Collection, Sequence

import numpy as np

from cirqdpp.simulators.qsim.final_state import FinalState

_ROW_QUBITS = 14  # A pass takes the amplitudes in rows of this many qubits, and so copies little.
_INT64_QUBITS = 63


def amplitudes_at(state: FinalState, indices: Sequence[int], qubits: int) -> np.ndarray:
    """The amplitudes of these basis states, in which qubit 0 is the most significant."""
    numbers = np.array(indices, np.int64 if qubits <= _INT64_QUBITS else object)

    def bit(qubit: int) -> np.ndarray:
        return (numbers >> (qubits - 1 - qubit) & 1).astype(np.int64)

    places = np.zeros(len(numbers), np.int64)
    for qubit in state.stored:
        places = 2 * places + bit(qubit)
    found = state.amplitudes[places].astype(complex)
    for qubit, (others, parity) in state.omitted.items():
        found[sum(map(bit, others), bit(qubit)) % 2 != parity] = 0
    for qubit, ket in state.lone.items():
        found *= ket[bit(qubit)]
    return found


def expand(state: FinalState, vector: np.ndarray) -> None:
    """Write the amplitudes of all the qubits into a vector of zeros."""
    entangled = [*state.stored, *state.omitted]
    values = (len(vector) // 2) >> np.array(entangled, np.int64)
    of_rows, of_columns = (values @ bits for bits in _bits(state, entangled))
    for row, place in zip(_rows(state), of_rows, strict=True):
        vector[place ^ of_columns] = row
    for qubit, ket in state.lone.items():
        halves = vector.reshape(2**qubit, 2, -1)
        np.multiply(halves[:, 0], np.complex64(ket[1]), out=halves[:, 1])
        halves[:, 0] *= np.complex64(ket[0])


def normalise(state: FinalState, phase: complex = 1) -> None:
    """Undo the drift of the norm in single precision, and multiply by a phase, in place."""
    factor = phase / np.sqrt(_row_weights(state).sum())
    np.multiply(state.amplitudes, np.complex64(factor), out=state.amplitudes)


def collapse(
    state: FinalState, qubits: Collection[int], rng: np.random.Generator
) -> dict[int, int]:
    """Measure these qubits in place, and return the bit of each."""
    seen = {}
    for qubit in sorted(state.lone.keys() & qubits):
        ket = state.lone[qubit]
        seen[qubit] = bit = _drawn(abs(ket) ** 2, rng)
        state.lone[qubit] = np.eye(2)[bit] * ket[bit] / abs(ket[bit])
    if entangled := sorted(set(qubits) - seen.keys()):
        rows, (of_rows, of_columns) = _rows(state), _bits(state, entangled)
        i = _drawn(_row_weights(state), rng)
        bits = of_rows[:, i] ^ of_columns[:, _drawn(abs(rows[i].astype(complex)) ** 2, rng)]
        for row, wanted in zip(rows, of_rows.T ^ bits, strict=True):
            row[(of_columns != wanted[:, None]).any(axis=0)] = 0
        normalise(state)
        seen.update(zip(entangled, map(int, bits), strict=True))
    return seen


def _drawn(weights: np.ndarray, rng: np.random.Generator) -> int:
    return int(rng.choice(len(weights), p=weights / weights.sum()))


def _rows(state: FinalState) -> np.ndarray:
    return state.amplitudes.reshape(-1, 2 ** min(len(state.stored), _ROW_QUBITS))


def _row_weights(state: FinalState) -> np.ndarray:
    parts = _rows(state).view(np.float32)
    return np.einsum("ij,ij->i", parts, parts, dtype=float)


def _bits(state: FinalState, qubits: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
    """Two tables: in row r and column c of `_rows`, qubit i reads rows[i, r] ^ columns[i, c]."""
    rules = [state.omitted.get(qubit, ([qubit], 0)) for qubit in qubits]
    rows = np.array([parity for _, parity in rules], bool)[:, None]
    columns = np.zeros_like(rows)
    for shift, stored in enumerate(reversed(state.stored)):
        flips = np.array([stored in others for others, _ in rules])[:, None]
        if shift < _ROW_QUBITS:
            columns = np.hstack([columns, columns ^ flips])
        else:
            rows = np.hstack([rows, rows ^ flips])
    return rows, columns
