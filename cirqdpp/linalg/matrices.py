"""Turning a user's matrix into checked, column-normalised arrays."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, TypeAlias, TypeGuard

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from cirqdpp.core.errors import InputError, LimitError
from cirqdpp.core.machine import require_bytes
from cirqdpp.linalg.fermionic.operators import operator_matrix

if TYPE_CHECKING:
    import pandas as pd

Matrix: TypeAlias = "ArrayLike | sp.sparray | pd.DataFrame"

MAX_DENSE_ENTRIES = 100_000_000


def read_columns(X: Matrix, name: str = "X") -> sp.csc_array:
    """A private, finite, double-precision copy of a matrix, real unless it has imaginary parts."""
    source: sp.sparray = X if sp.issparse(X) else _numeric_array(X, name)
    if source.ndim != 2:
        raise InputError(
            f"{name} must be a 2-D matrix with a row for each item, not of shape {source.shape}"
        )
    dtype = np.complex128 if source.dtype.kind == "c" else np.float64
    columns = _compressed(source.astype(dtype, copy=False))
    columns.sum_duplicates()
    columns.eliminate_zeros()
    bad = np.flatnonzero(~np.isfinite(columns.data))
    if bad.size:
        column = int(np.searchsorted(columns.indptr, bad[0], side="right")) - 1
        kind = "a NaN" if np.isnan(columns.data[bad[0]]) else "an infinite"
        raise InputError(
            f"{name} has {kind} entry in {_row_name(X, columns.indices[bad[0]])}, "
            f"{_column_name(X, column)}: all entries must be finite"
        )
    if dtype is np.complex128 and not columns.data.imag.any():
        columns = sp.csc_array(columns.real, copy=True)
    return columns


def read_dense(X: Matrix, name: str) -> np.ndarray:
    """What `read_columns` gives, as an array. It may be the user's own, so it must not be kept."""
    if type(X) is np.ndarray and X.ndim == 2 and X.dtype == np.float64 and np.isfinite(X).all():
        require_dense(len(X), X.shape[1], copies=0)
        return X
    return dense(read_columns(X, name))


def _compressed(matrix: np.ndarray | sp.sparray) -> sp.csc_array:
    """A CSC copy of the matrix, built directly if it is a mostly non-zero array.

    SciPy goes through coordinates, at several times the time and memory for a full array.
    """
    if (
        sp.issparse(matrix)
        or not np.count_nonzero(matrix) > matrix.size / 2
        or matrix.size >= 2**31
    ):
        return sp.csc_array(matrix, copy=True)
    n, r = matrix.shape
    rows, starts = np.tile(np.arange(n, dtype=np.int32), r), n * np.arange(r + 1, dtype=np.int32)
    return sp.csc_array((np.array(matrix.T, order="C").ravel(), rows, starts), shape=(n, r))


def _numeric_array(X: Matrix, name: str) -> np.ndarray:
    if (columns := operator_matrix(X)) is not None:
        return columns
    if np.ma.is_masked(X):
        raise InputError(f"{name} has masked entries: fill or remove them")
    try:
        array = np.asarray(X)
    except ValueError as error:
        raise InputError(f"{name} must be a matrix with rows of equal length") from error
    if array.dtype.kind in "biufc":
        return array
    if array.dtype.kind != "O" or array.ndim != 2:
        raise InputError(f"{name} must be a matrix of numbers, not of {array.dtype} values")
    numbers = np.empty(array.shape, complex)
    for j in range(array.shape[1]):
        try:
            numbers[:, j] = array[:, j]
        except (TypeError, ValueError, OverflowError) as error:
            raise InputError(
                f"{_column_name(X, j)} of {name} has a missing or non-numeric entry"
            ) from error
    return numbers


class NamedColumns(sp.csc_array):
    """A sparse matrix with names by which errors refer to its columns."""

    columns: np.ndarray


def is_table(X: Matrix) -> TypeGuard[pd.DataFrame]:
    """Whether X is a DataFrame, without importing pandas."""
    return hasattr(X, "columns") and hasattr(X, "index")


def column_names(X: Matrix) -> Sequence[Hashable] | None:
    """A DataFrame's own names for its columns, or those of `NamedColumns`."""
    return X.columns.tolist() if is_table(X) or isinstance(X, NamedColumns) else None


def _column_name(X: Matrix, j: int) -> str:
    return f"column {(column_names(X) or range(j + 1))[j]!r}"


def _row_name(X: Matrix, i: int) -> str:
    return f"row {X.index.tolist()[i]!r}" if is_table(X) else f"row {i}"


def row_labels(X: Matrix, n: int) -> Sequence[Hashable]:
    """A DataFrame's index, or else the row numbers."""
    if not is_table(X):
        return range(n)
    labels = X.index.tolist()
    if len(set(labels)) < n:
        repeated = Counter(labels).most_common(1)[0][0]
        raise InputError(f"the row label {repeated!r} is repeated: items need distinct labels")
    return labels


def unit_columns(X: Matrix) -> tuple[sp.csc_array, np.ndarray]:
    """A tall matrix with its columns normalised, and the logarithms of their norms."""
    columns = read_columns(X)
    n, r = columns.shape
    if r > n:
        raise InputError(
            f"X has more columns ({r}) than rows ({n}): rows are the items, so transpose it "
            "or drop columns"
        )
    empty = np.flatnonzero(np.diff(columns.indptr) == 0)
    if empty.size:
        raise InputError(f"{_column_name(X, int(empty[0]))} of X is zero: remove it")
    return columns, normalise(columns)


def normalise(columns: sp.csc_array) -> np.ndarray:
    """Scale non-zero columns to unit norm, in place and without overflow. Returns log norms."""
    if columns.shape[1] == 0:
        return np.zeros(0)
    width = 2 if columns.dtype.kind == "c" else 1
    parts = columns.data.view(np.float64)
    starts, lengths = width * columns.indptr[:-1], width * np.diff(columns.indptr)
    peak = np.maximum.reduceat(np.abs(parts), starts)
    parts /= np.repeat(peak, lengths)
    norm = np.sqrt(np.add.reduceat(parts * parts, starts))
    parts /= np.repeat(norm, lengths)
    columns.eliminate_zeros()
    return np.log(peak) + np.log(norm)


def dense(columns: sp.sparray | np.ndarray) -> np.ndarray:
    if isinstance(columns, np.ndarray):
        return columns
    require_dense(*columns.shape)
    return columns.toarray()


def require_dense(rows: int, columns: int, copies: float = 1) -> None:
    """Refuse a dense matrix past the limit, or if this many real copies exceed the free memory."""
    if rows * columns > MAX_DENSE_ENTRIES:
        raise LimitError(
            f"this needs a dense {rows:,} x {columns:,} matrix, and the limit is "
            f"{MAX_DENSE_ENTRIES:,} entries"
        )
    require_bytes(int(8 * rows * columns * copies), f"work on a {rows:,} x {columns:,} matrix")


def take_rows(matrix: sp.csr_array | np.ndarray, subsets: np.ndarray) -> np.ndarray:
    """The stack of dense submatrices with these rows."""
    require_dense(subsets.shape[1], matrix.shape[1])
    return dense(matrix[subsets.ravel()]).reshape(*subsets.shape, matrix.shape[1])


def links_of(nodes: int, ends: np.ndarray) -> sp.csr_array:
    """The number of edges from each first end to each second, with 32-bit indices for csgraph."""
    return sp.csr_array((np.ones(len(ends)), tuple(ends.T.astype(np.int32))), shape=(nodes, nodes))
