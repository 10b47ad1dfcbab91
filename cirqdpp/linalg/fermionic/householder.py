"""Products of reflections in sparse unit vectors, applied at the cost of their non-zero entries.

A loader C(x) acts on the vectors z of other loaders as the real-linear reflection
z -> z - 2 x Re(x^H z), up to sign. Complex vectors are held as in `majorana_rows`.
"""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from cirqdpp.core.machine import compiled
from cirqdpp.linalg.fermionic.covariance import majorana_rows


def real_form(columns: sp.csc_array) -> sp.csc_array:
    """The 2n x r matrix with the real part of row j in row 2j, and its imaginary part below."""
    n, r = columns.shape
    rows = (2 * columns.indices.astype(np.int64)[:, None] + (0, 1)).ravel()
    parts = columns.data.astype(complex).view(float)
    real = sp.csc_array((parts, rows, 2 * columns.indptr.astype(np.int64)), shape=(2 * n, r))
    real.eliminate_zeros()
    return real


def sweep(columns: sp.csc_array, vectors: np.ndarray, backwards: bool) -> np.ndarray:
    """Reflect real `vectors` in place in each real column, the first one first unless `backwards`.

    Column x_j takes z to z - 2 t_j x_j, where t_j = x_j^T z at that moment. Returns the
    coefficients t, for which the vectors have changed by -2 columns @ t in all.
    """
    taken = np.zeros((columns.shape[1], vectors.shape[1]))
    compiled(_sweep)(columns.indptr, columns.indices, columns.data, vectors, backwards, taken)
    return taken


def _sweep(
    starts: np.ndarray,
    rows: np.ndarray,
    values: np.ndarray,
    vectors: np.ndarray,
    backwards: bool,
    taken: np.ndarray,
) -> None:
    r, width = taken.shape
    for step in range(r):
        j = r - 1 - step if backwards else step
        dots = taken[j]
        for entry in range(starts[j], starts[j + 1]):
            row, value = vectors[rows[entry]], values[entry]
            for k in range(width):
                dots[k] += value * row[k]
        for entry in range(starts[j], starts[j + 1]):
            row, value = vectors[rows[entry]], 2 * values[entry]
            for k in range(width):
                row[k] -= value * dots[k]


class Pairing:
    """B z = (O z + i O(i z)) / 2, where O is the product of the reflections in X's columns.

    B is the part of the loaders that makes pairs out of the vacuum, and its range is within the
    span of X. There the eigenvalues of B B^T are each pair's probability twice, and 1 if r is odd.
    """

    def __init__(self, X: sp.csc_array) -> None:
        self._complex = X.dtype.kind == "c"
        self._columns = real_form(X) if self._complex else X

    def coefficients(self, vectors: np.ndarray, transpose: bool = False) -> np.ndarray:
        """The c with B @ vectors = X @ c, or the same for B^T."""
        if not self._complex:
            return -sweep(self._columns, np.array(vectors, order="C"), not transpose)
        both, width = np.hstack([vectors, 1j * vectors]), vectors.shape[1]
        taken = sweep(self._columns, majorana_rows(both), not transpose)
        return -(taken[:, :width] + 1j * taken[:, width:])
