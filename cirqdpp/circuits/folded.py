"""The folded circuit: n modes on two lines of n / 2 qubits. docs/loaders.md derives it."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from cirqdpp.circuits import tape as t
from cirqdpp.circuits.product import product


def folded(columns: sp.csc_array, one_sided: bool = False) -> t.Tape:
    """Gates that leave the loader law of real `columns` on the qubits `folded_qubits` names.

    Line A is qubits 0..h-1 and line B is h..2h-1. The tape ends with the decoder as CNOTs, which
    a plan turns into classical steps when only the measurement follows.

    With `one_sided`, all columns act on line A. That doubles the depth, but B's last bit then
    follows from parity, which halves a state vector. It is valid only just before measuring.
    """
    n, r = columns.shape
    h = (n + 1) // 2
    rows = np.arange(n)
    pairing = sp.csc_array((1j ** (rows % 2), (rows // 2, rows)), shape=(h, n))
    z = sp.csc_array(pairing @ columns)
    z.sort_indices()
    a, b = np.arange(h), np.arange(h, 2 * h)
    split, paired = (r, h - 1) if one_sided else ((r + 1) // 2, h)
    bell = t.join(t.gates(t.H, a), t.gates(t.CNOT, a[:paired], b[:paired]))
    line_a = product(z[:, :split], "ladder")
    line_b = t.shifted(product(z[:, split:][:, ::-1].conj(), "ladder"), h)
    parity = t.EMPTY
    if one_sided:
        parity = t.join(t.gates(t.CNOT, b[:-1], b[-1]), t.gates(t.X, b[-1:][: r % 2]))
    return t.join(t.conjugated(bell, line_a, line_b), parity, _decoder(a, b))


def _decoder(a: np.ndarray, b: np.ndarray) -> t.Tape:
    """With V_k = v_k xor ... xor v_{h-1}: bit 2k is u_k xor V_k; bit 2k+1 is u_k xor V_{k+1}."""
    steps = np.empty((2 * len(a) - 1, 4))
    steps[0::2] = t.gates(t.CNOT, a, b)
    steps[1::2] = t.gates(t.CNOT, b[1:], a[:-1])
    return t.join(t.gates(t.CNOT, b[:0:-1], b[-2::-1]), steps)


def folded_qubits(n: int) -> np.ndarray:
    """The qubit that ends up holding each of n rows."""
    rows = np.arange(n)
    return rows // 2 + (n + 1) // 2 * (1 - rows % 2)
