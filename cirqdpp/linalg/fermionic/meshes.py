"""Writing a unitary as a product of small ones on neighbouring modes.

The matrix has d rows and columns for each mode. With d = 1 it is complex and acts on creation
operators. With d = 2 it is real and acts on Majorana operators, which allows pairing. A *gate* is a
unitary on the 2d rows of two neighbours, and a *mesh* is a list of gates and one-mode factors.
"""

from __future__ import annotations

import math
from typing import NamedTuple, TypeAlias

import numpy as np

from cirqdpp.linalg.fermionic.peeling import DECOUPLED

_BISECTIONS = 14


class Factor(NamedTuple):
    """A unitary on the rows of mode `low`, or of that mode and the next."""

    low: int
    matrix: np.ndarray


Mesh: TypeAlias = list[Factor]  # In time order, so the last is leftmost in the product.


def gate_count(mesh: Mesh, d: int) -> int:
    return sum(len(factor.matrix) > d for factor in mesh)


def nearest_unitaries(blocks: np.ndarray) -> np.ndarray:
    """The unitary polar factor of each matrix of a stack."""
    left, _, right = np.linalg.svd(blocks)
    return left @ right


def eliminated(unitary: np.ndarray, d: int, negligible: float = DECOUPLED) -> tuple[Mesh, float]:
    """A mesh of at most n (n - 1) / 2 gates at depth n, and |product - unitary|^2.

    This is the scheme of Clements, Humphreys, Metcalf, Kolthammer and Walmsley (arXiv:1603.08788),
    on d x d blocks. It clears the diagonals under the main one, from the corner inwards, by gates
    on columns and on rows in turn. What is left is a triangular unitary, and so a diagonal one.
    A block whose norm is `negligible` gets no gate, so a band of b diagonals takes about b n gates.
    That bound doubles along the line, so that the equal blocks of a uniform chain go one by one.
    """
    n, rest = len(unitary) // d, unitary.copy()
    blocks = rest.reshape(n, d, n, d).transpose(0, 2, 1, 3)
    before, after = Mesh(), Mesh()
    for offset in range(n - 1, 0, -1):
        if np.linalg.norm(blocks.diagonal(-offset), axis=(0, 1)).max() <= negligible:
            continue
        on_columns = (n - offset) % 2
        for column in range(n - offset)[:: -1 if on_columns else 1]:
            row = column + offset
            if np.linalg.norm(blocks[row, column]) <= negligible * (1 + column / n):
                continue
            if on_columns:
                both = rest[:, d * column : d * column + 2 * d]
                gate = _gathering(both[d * row : d * row + d].conj().T)[::-1]
                both[:] = both @ gate.conj().T
                before.append(Factor(column, gate))
            else:
                both = rest[d * row - d : d * row + d]
                gate = _gathering(both[:, d * column : d * column + d])
                both[:] = gate @ both
                after.append(Factor(row - 1, gate.conj().T))
    middle = nearest_unitaries(blocks[range(n), range(n)])
    blocks[range(n), range(n)] -= middle
    mesh = [*before, *map(Factor, range(n), middle), *reversed(after)]
    return mesh, float(np.linalg.norm(rest) ** 2)


def _gathering(block: np.ndarray) -> np.ndarray:
    """A unitary that takes a 2d x d block into its first d rows."""
    if len(block) > 2:
        return np.linalg.qr(block, mode="complete")[0].conj().T
    a, b = block[:, 0].tolist()
    return np.array([[a.conjugate(), b.conjugate()], [-b, a]]) / math.hypot(abs(a), abs(b))


def thinned(unitary: np.ndarray, d: int, allowed: float) -> Mesh:
    """The elimination with the fewest gates found whose |product - unitary|^2 is `allowed`.

    A block that is left in place adds about twice its square, which brackets a bisection on the
    norm that counts as negligible.
    """
    n = len(unitary) // d
    low, high = max(math.sqrt(allowed) / n / 4, DECOUPLED), math.sqrt(allowed)
    best = None
    for _ in range(_BISECTIONS if low < high else 0):
        mesh, error = eliminated(unitary, d, negligible := math.sqrt(low * high))
        low, high = (negligible, high) if error <= allowed else (low, negligible)
        if error <= allowed and (best is None or gate_count(mesh, d) < gate_count(best, d)):
            best = mesh
    return best or eliminated(unitary, d)[0]
