"""The means of operators in a stored state, which is never expanded to the full vector.

Each operator is read as strings X^x Z^z, and each string is reduced to one on the stored qubits:

- A lone qubit gives a factor, the mean of its own letter.
- On an omitted qubit, Z is the product of Z on the qubits that fix it, up to a sign.
- The flips must keep each omitted qubit's parity, or else the mean is 0.

Means are divided by the state's squared norm, which single precision leaves a little off 1.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping, Sequence

import cirq
import numpy as np

from cirqdpp.fermions.jordan_wigner import String, ladder_strings, string_of
from cirqdpp.fermions.observables import read_observable
from cirqdpp.fermions.polynomials import Polynomial
from cirqdpp.fermions.wick import total
from cirqdpp.linalg.fermionic.operators import Operator
from cirqdpp.simulators.qsim.final_state import FinalState
from cirqdpp.simulators.qsim.passes import flip_means

_LETTERS_AT_ONCE = 2**14
# X^x Z^z on one qubit, at x + 2 z.
_ONE_QUBIT = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[1, 0], [0, -1]], [[0, -1], [1, 0]]])


def string_means(state: FinalState, strings: Sequence[Mapping[int, str]]) -> np.ndarray:
    """The mean of each Pauli string, which has an "X", "Y" or "Z" for some qubits' numbers."""
    return _means(state, (string_of(1, letters) for letters in strings)).real


def operator_mean(
    state: FinalState, operator: Operator, numbers: Mapping[cirq.Qid, int]
) -> complex:
    """The mean of an operator, as a float if it is real.

    Args:
        state: the state of all the qubits.
        operator: any that `read_observable` takes.
        numbers: the number of each qubit, which is also its mode.

    Raises:
        InputError: if the operator cannot be read, or acts on other qubits.
        LimitError: if one term has ladder operators on over 20 modes.
    """
    read = read_observable(operator, numbers)
    strings = read.strings() if isinstance(read, Polynomial) else itertools.starmap(string_of, read)
    return total(_means(state, strings).tolist())


def one_rdm(state: FinalState, modes: int) -> np.ndarray:
    """The matrix of <c_p^* c_q> for the first `modes` qubits, in at most one pass a pair."""
    p, q = np.triu_indices(modes)
    terms = (((a, 1), (b, 0)) for a, b in zip(p.tolist(), q.tolist(), strict=True))
    means = _means(state, (string for term in terms for string in ladder_strings([(term, 1)])))
    counts = np.where(p == q, 2, 4)  # Of each entry's strings.
    matrix = np.zeros((modes, modes), complex)
    matrix[p, q] = np.add.reduceat(means, np.cumsum(counts) - counts)
    return matrix + np.triu(matrix, 1).conj().T


def _means(state: FinalState, strings: Iterable[String]) -> np.ndarray:
    """The mean of each string, times its coefficient."""
    reduction, parts = _Reduction(state), []
    waiting = itertools.chain([(1 + 0j, 0, 0)], strings)  # The first gives the norm.
    while some := list(itertools.islice(waiting, _LETTERS_AT_ONCE // (reduction.qubits + 1) + 1)):
        parts.append(reduction.of(some))
    means, flips, signs = map(np.concatenate, zip(*parts, strict=True))
    del parts
    needed = np.flatnonzero(means)
    if flips[needed].any() or signs[needed].any():
        found = flip_means(state.amplitudes, flips[needed], signs[needed])
        norm = found[0].real
        means[needed] *= found.real / norm + 1j * (found.imag / norm)  # Exactly 1 for the identity.
    return means[1:]


class _Reduction:
    """Takes strings on all the qubits to strings on the stored ones."""

    def __init__(self, state: FinalState) -> None:
        self.qubits = state.qubits
        self._omitted = state.omitted
        # What X and Z on each qubit become, as masks over the bits of an amplitude's index.
        self._flips = np.zeros(self.qubits, np.int64)
        self._flips[state.stored] = 1 << np.arange(len(state.stored))[::-1]
        self._signs = self._flips.copy()
        self._factors = np.ones((self.qubits, 4), complex)  # Of X^x Z^z, at x + 2 z.
        for qubit, (others, bit) in state.omitted.items():
            self._signs[qubit] = np.bitwise_xor.reduce(self._flips[others])
            self._factors[qubit, 2:] = -1 if bit else 1
        for qubit, vector in state.lone.items():
            own = _ONE_QUBIT @ vector @ vector.conj()
            self._factors[qubit] = np.append(own[:3].real, own[3].imag) / own[0].real
            self._factors[qubit, 3] *= 1j

    def of(self, strings: list[String]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The reduced strings' coefficients, flips and signs."""
        values, flips, signs = zip(*strings, strict=True)
        x, z = self._bits(flips), self._bits(signs)
        factors = self._factors[np.arange(self.qubits), x + 2 * z].prod(axis=1)
        for qubit, (others, _) in self._omitted.items():
            factors[x[:, [qubit, *others]].sum(axis=1) % 2 == 1] = 0
        return (
            factors * np.array(values, complex),
            np.bitwise_xor.reduce(x * self._flips, axis=1),
            np.bitwise_xor.reduce(z * self._signs, axis=1),
        )

    def _bits(self, masks: Sequence[int]) -> np.ndarray:
        """A row of bits for each mask. With lone qubits, a mask can be longer than NumPy's."""
        size = self.qubits // 8 + 1
        packed = np.frombuffer(b"".join(mask.to_bytes(size, "little") for mask in masks), np.uint8)
        return np.unpackbits(packed.reshape(-1, size), axis=1, bitorder="little")[:, : self.qubits]
