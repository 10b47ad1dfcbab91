"""The Grover operator of the paper's Section 3.3, with its oracle or a compact one.

The n data qubits come first and the ancillas after them. Ancillas start and end in |0>.
"""

from __future__ import annotations

import math

import numpy as np

from cirqdpp.circuits import tape as t
from cirqdpp.circuits.amplification.controlled_phases import (
    controlled_phase,
    phase_on_ones,
    phase_on_vacuum,
)


def ancillas(oracle: str, n: int, r: int) -> int:
    return n.bit_length() if oracle == "hamming" else max(1, (r // 2).bit_length())


def grover_step(prepare: t.Tape, n: int, r: int, oracle: str, angle: float = math.pi) -> t.Tape:
    """-Q = A S_0 A^* S_r, where A is `prepare`. Both reflections turn by `angle`.

    S_r marks the states with r ones, and S_0 the vacuum. With either oracle, S_0 takes about 6
    CNOTs a qubit, and borrows one of the ancillas while it is clean.
    """
    if oracle == "hamming":
        mark, tested = hamming_oracle(n, r, angle), n
    else:
        # The parity is even once A is undone, so the last qubit is empty if the others are.
        mark, tested = compact_oracle(n, r, angle), n - 1
    return t.join(mark, t.inverse(prepare), phase_on_vacuum(range(tested), n, angle), prepare)


def hamming_weight(n: int) -> t.Tape:
    """V: write the Hamming weight into k = ceil(log2(n + 1)) ancillas, lowest bit first.

    Ancilla l picks up the phase 2 pi weight / 2^(l+1), which spares the inverse Fourier transform
    its swaps.
    """
    counter = n + np.arange(n.bit_length())
    steps = [t.gates(t.H, counter), _weight_phases(n, math.pi / 2.0 ** (counter - n))]
    for high in counter.tolist():
        steps += [
            controlled_phase(low, high, -math.pi / 2 ** (high - low)) for low in range(n, high)
        ]
        steps.append(t.gates(t.H, high))
    return t.join(*steps)


def counter_phase(n: int, value: int, bits: int, angle: float) -> t.Tape:
    """O(value): a phase on the state in which the ancillas spell `value`."""
    zeros = np.array([n + j for j in range(bits) if not value >> j & 1], dtype=int)
    return t.conjugated(t.gates(t.X, zeros), phase_on_ones(range(n, n + bits), angle))


def hamming_oracle(n: int, r: int, angle: float) -> t.Tape:
    """S_r = V^* O(r) V."""
    return t.conjugated(hamming_weight(n), counter_phase(n, r, n.bit_length(), angle))


def compact_oracle(n: int, r: int, angle: float) -> t.Tape:
    """S_r, up to a global phase, on states of weight r, r - 2, r - 4, ...

    Only those weights occur after a pass, so d = (r - weight) / 2 is at most r / 2, and k =
    ceil(log2(floor(r / 2) + 1)) ancillas hold it. Ancilla j goes from |+> to |0> + e^(2 pi i d 2^j
    / 2^k)|1>. All k stay |+> when d = 0, and otherwise one of them becomes |->. Marking the all-|+>
    state therefore marks d = 0, with no Fourier transform. For r <= 3 there are two weights at
    most, and one layer of phase gates tells them apart.
    """
    if r <= 3:
        return t.gates(t.PHASE, np.arange(n), angle=angle / 2)
    k = ancillas("compact", n, r)
    counter, rates = n + np.arange(k), math.pi * 2.0 ** (np.arange(k) - k)
    hadamards = t.gates(t.H, counter)
    phases = t.join(t.gates(t.PHASE, counter, angle=r * rates), _weight_phases(n, -rates))
    return t.conjugated(t.join(hadamards, phases, hadamards), counter_phase(n, 0, k, angle))


def _weight_phases(n: int, rates: np.ndarray) -> t.Tape:
    """The phase rates[j] * weight when ancilla j is 1, with about n (k + 1) CNOTs.

    For bits, a d = (a + d - (a xor d)) / 2. The data hold d xor a_j for one ancilla after
    another, and a single layer of CNOTs takes them from each to the next.
    """
    data, counter = np.arange(n), n + np.arange(len(rates))
    steps = [
        t.gates(t.PHASE, counter, angle=n * rates / 2),
        t.gates(t.PHASE, data, angle=rates.sum() / 2),
    ]
    for ancilla, rate in zip(counter.tolist(), rates.tolist(), strict=True):
        difference = t.gates(t.CNOT, ancilla - 1, ancilla) if ancilla > n else t.EMPTY
        steps.append(t.conjugated(difference, t.gates(t.CNOT, ancilla, data)))
        steps.append(t.gates(t.PHASE, data, angle=-rate / 2))
    return t.join(*steps, t.gates(t.CNOT, counter[-1], data))
