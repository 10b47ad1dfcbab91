"""A kernel given by the user's function of two sets of rows."""

from __future__ import annotations

from collections.abc import Callable
from typing import cast

import numpy as np
import scipy.sparse as sp

from cirqdpp._types import type_name
from cirqdpp.core.errors import InputError
from cirqdpp.kernels.base import Kernel
from cirqdpp.kernels.factoring import from_likelihood
from cirqdpp.kernels.precision import ENTRY_ROUNDINGS
from cirqdpp.linalg.constants import EPS
from cirqdpp.linalg.matrices import Matrix, read_columns

# The diagonal is read from blocks of this order, as the function gives blocks.
_DIAGONAL_ROWS = 128
_CHECKED_ROWS = 200  # The most points on which symmetry and definiteness are checked.
_MAX_ENTRIES = 2**22  # Of one call. A function that broadcasts needs this times the columns.


class UserKernel(Kernel):
    """The kernel of a user's function(A, B), which gives the similarities of two sets of rows.

    The rows keep the points' own type, as an array or a sparse matrix. Symmetry and positive
    semidefiniteness are checked on a sample of the points.
    """

    clips = False

    def __init__(self, points: Matrix, function: Callable[..., Matrix]) -> None:
        self._function = function
        self._points: sp.csr_array = _rows(points)
        n = self._points.shape[0]
        groups = (np.arange(i, min(i + _DIAGONAL_ROWS, n)) for i in range(0, n, _DIAGONAL_ROWS))
        diagonal = np.concatenate([[], *(self._call(g, g).diagonal().real.copy() for g in groups)])
        if (diagonal < 0).any():
            raise InputError(
                f"kernel gives point {diagonal.argmin()} a negative similarity to itself"
            )
        self.scores = np.sqrt(diagonal)
        self._roots = np.where(diagonal > 0, self.scores, np.inf)
        self._type: np.dtype = np.dtype(float)
        if n:
            rows = np.arange(0, n, -(-n // _CHECKED_ROWS))
            sample = self._call(rows, rows)
            self._type = sample.dtype if sample.dtype.kind in "fc" else self._type
            self.noise = ENTRY_ROUNDINGS * max(float(np.finfo(self._type).eps), EPS)
            try:
                from_likelihood(sample, clip=False)
            except InputError as error:
                fault = "symmetric" if "not symmetric" in str(error) else "positive semidefinite"
                raise InputError(
                    f"the similarities that kernel gives are not {fault}: it must be an inner "
                    "product of some features of the points, and not, say, a distance"
                ) from None

    def block(self, rows: np.ndarray, columns: np.ndarray | None = None) -> np.ndarray:
        own = np.arange(len(self)) if columns is None else columns
        step = max(_MAX_ENTRIES // max(len(rows), 1) // min(self._points[:1].size or 1, 64), 1)
        parts = [self._call(rows, own[i : i + step]) for i in range(0, len(own), step)]
        return np.hstack(parts) / self._roots[rows, None] / self._roots[own]

    def whole(self) -> np.ndarray:
        """S in the function's own precision, by which its rounding is then judged."""
        return super().whole().astype(self._type) if len(self) else np.zeros((0, 0))

    def _call(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        found: sp.csr_array = self._function(self._points[rows], self._points[columns])
        values = found.toarray() if sp.issparse(found) else np.asarray(found)
        if values.shape != (len(rows), len(columns)) or values.dtype.kind not in "biufc":
            raise InputError(
                "kernel(A, B) must give a table of numbers with a row for each row of A and a "
                f"column for each row of B: for {len(rows)} and {len(columns)} rows it gave "
                f"{values.dtype} values of shape {values.shape}"
            )
        if not np.isfinite(values).all():
            i, j = np.argwhere(~np.isfinite(values))[0]
            raise InputError(
                f"kernel gives {values[i, j]} for the points {rows[i]} and {columns[j]}"
            )
        return values


def _rows(points: Matrix) -> np.ndarray | sp.csr_array:
    """A private copy of the points that can be indexed by rows."""
    if sp.issparse(points):
        return cast(sp.csr_array, points).tocsr(copy=True)
    try:
        array = np.array(points)
    except ValueError as error:
        raise InputError("points must be a matrix with rows of equal length") from error
    if array.ndim == 0:
        raise InputError(f"points must have a row for each item, and not be {type_name(points)}")
    if array.ndim == 2 and array.dtype.kind in "fc" and not np.isfinite(array).all():
        read_columns(points, "points")  # It names the entry.
    return array
