"""The folded circuit: n modes on two lines of h = n / 2 qubits, for real columns.

Expand C(x_1)...C(x_r) = sum_S w_S f_S, where f_S is the product of the f_j = Z...Z X_j in S. As
f_S|0> is the basis state S up to sign, P(S) = w_S^2. The coefficients follow from the
anticommutation of the f_j alone, so any n anticommuting involutions give the same ones. The
Majorana operators of h qubits are such a family: Z...Z X_k for row 2k, and Z...Z Y_k for row 2k +
1. An odd n gets a row of zeros. In this form the column x is the complex loader of z_k = x_2k + i
x_2k+1, and each f_S is a Pauli string.

Bell sampling draws from Pauli coefficients. Apply the operator to one half, A, of h Bell pairs.
Distinct Pauli strings give orthogonal Bell states, so a Bell measurement returns the string of S
with probability w_S^2. An operator on the other half, B, acts as its transpose on A. So the later
half of the columns runs on B, conjugated, at the same time:

    A_k: --H--@--[ ladders of columns s, s-1, ..., 1      ]--@--H-- u_k
              |                                              |
    B_k: -----X--[ conjugated ladders of s+1, s+2, ..., r ]--X----- v_k

`bell_decoder` turns the bits u and v into S.
"""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from cirqdpp.circuits import tape as t
from cirqdpp.circuits.amplification.schedules import Pass
from cirqdpp.circuits.layout.columns import IN_PAIRS, Columns
from cirqdpp.circuits.loaders.base import Loader
from cirqdpp.circuits.loaders.ladder import ENTRY as LADDER


class Folded(Loader):
    name = "folded"
    arrangement = IN_PAIRS
    needs_real = True
    gives = "a circuit on Bell pairs whose bits need decoding"
    not_free_fermion = "Bell pairs are not made by free-fermion gates"

    def prepare(self, columns: Columns, dry: bool = False) -> t.Tape:
        return _folded(columns.ordered(self.arrangement).matrix)

    def repeatable(self, columns: Columns, dry: bool = False) -> Pass:
        """The inverse of the decoder, and then the pass.

        The qubits then hold the items both before and after it, as the phases need.
        """
        a, b = np.arange(self.width(columns)).reshape(2, -1)
        return Pass(t.join(t.inverse(bell_decoder(a, b)), self.prepare(columns)))

    def for_state_vector(self, columns: Columns) -> t.Tape:
        return _folded(columns.ordered(self.arrangement).matrix, one_sided=True)

    def width(self, columns: Columns) -> int:
        return max(1, len(columns.used_rows) + len(columns.used_rows) % 2)

    def places(self, columns: Columns) -> np.ndarray:
        return np.append(folded_places(len(columns.used_rows)), -1)[super().places(columns)]

    def bound(self, columns: Columns, repeated: bool) -> int:
        n = self.width(columns)
        return super().bound(columns, repeated) + n + (3 * n if repeated else 0)


ENTRY = Folded()


def _folded(columns: sp.csc_array, one_sided: bool = False) -> t.Tape:
    """Gates that leave the loader law of real `columns` on the qubits that `places` names.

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
    line_a = LADDER.product(z[:, :split])
    line_b = t.shifted(LADDER.product(z[:, split:][:, ::-1].conj()), h)
    parity = t.EMPTY
    if one_sided:
        parity = t.join(t.gates(t.CNOT, b[:-1], b[-1]), t.gates(t.X, b[-1:][: r % 2]))
    return t.join(t.conjugated(bell, line_a, line_b), parity, bell_decoder(a, b))


def folded_places(rows: int) -> np.ndarray:
    """The qubit on which `bell_decoder` leaves each row."""
    each = np.arange(rows)
    return each // 2 + (rows + 1) // 2 * (1 - each % 2)


def bell_decoder(a: np.ndarray, b: np.ndarray) -> t.Tape:
    """The CNOTs that turn the bits u of line `a` and v of line `b` into rows.

    Bit v_k says that the Pauli string has an X or a Y on qubit k, so it is the XOR of rows 2k and
    2k + 1. Bit u_k says that it has a Z or a Y there, which comes from row 2k + 1 and from every
    chosen row of a later pair. With V_k = v_k xor ... xor v_{h-1}, that inverts to

        row 2k = u_k xor V_k,    row 2k + 1 = u_k xor V_{k+1}.
    """
    steps = np.empty((2 * len(a) - 1, 4))
    steps[0::2] = t.gates(t.CNOT, a, b)
    steps[1::2] = t.gates(t.CNOT, b[1:], a[:-1])
    return t.join(t.gates(t.CNOT, b[:0:-1], b[-2::-1]), steps)
