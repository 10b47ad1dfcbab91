"""Tables of `i j value` lines, each of which is one entry of a matrix."""

from __future__ import annotations

import dataclasses
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy.sparse as sp

from cirqdpp.core.errors import InputError
from cirqdpp.files.formats.arrays import require_shape
from cirqdpp.files.reading import Reading
from cirqdpp.files.tables.cells import Cells
from cirqdpp.files.tables.columns import table_matrix

_FEWEST_REFUSED = 6  # Fewer rows of data fall into a matrix's pattern by chance.


class _Entries(NamedTuple):
    """Indices count from 0 here, and from `base` in the file. `stated` is a size line's shape."""

    i: np.ndarray
    j: np.ndarray
    values: np.ndarray
    base: int
    stated: tuple[int, int] | None

    @property
    def shape(self) -> tuple[int, int]:
        return self.stated or (int(self.i.max()) + 1, int(self.j.max()) + 1)

    def is_triangle(self) -> bool:
        """Whether these are one half of a square, with or without its diagonal."""
        steps = self.i - self.j
        square = self.shape[0] == self.shape[1] or (steps.all() and not self.stated)
        return bool(square and (steps.min() >= 0) != (steps.max() <= 0))

    def matrix(self) -> sp.coo_array:
        """The matrix, in which a triangle is mirrored."""
        i, j, values, shape = self.i, self.j, self.values, self.shape
        if self.is_triangle():
            off, shape = i != j, (max(shape), max(shape))
            i, j, values = np.r_[i, j[off]], np.r_[j, i[off]], np.r_[values, values[off].conj()]
        return sp.coo_array((values, (i, j)), shape)


def triplet_matrix(cells: Cells, reading: Reading) -> sp.coo_array:
    """The matrix whose entries the table lists. Those that it does not list are zero."""
    if reading.index is not None:
        raise InputError("--index does not go with --format triplets, whose rows are numbered")
    if reading.columns is None and cells.width == 3:  # Names such as user_id leave no column out.
        reading = dataclasses.replace(reading, columns=[1, 2, 3])
    entries = _entries(table_matrix(cells, reading).to_numpy())
    require_shape(*entries.shape)
    if entries.stated:
        reading.note("the first row states the matrix's size")
    reading.note(f"each row is an entry, i j value, with indices from {entries.base}")
    if entries.is_triangle():
        reading.note("one triangle is listed, and is mirrored; a 0 listed in the other stops that")
    return entries.matrix()


def doubt_triplets(table: np.ndarray, cells: Cells, reading: Reading) -> None:
    """Refuse a table that lists a symmetric matrix, and note one that may list any other.

    Rows that have further cells, or whose header names coordinates, are likelier to be items.
    """
    try:
        entries = _entries(table)
    except InputError:
        return
    count, size = len(entries.values), max(entries.shape)
    if size >= count and not entries.stated:
        return
    doubt = "each row may be one entry of a matrix, as i j value: give --format triplets if so"
    are_items = cells.width > 3 or [cells.name(j).lower() for j in (0, 1)] == ["x", "y"]
    if count >= _FEWEST_REFUSED and size < count and not are_items:
        matrix = entries.matrix().tocsr()
        with np.errstate(over="ignore"):
            symmetric = entries.is_triangle() or (
                matrix.shape == (size, size)
                and abs(matrix - matrix.conj().T).max() <= 1e-6 * abs(matrix).max()
            )
        diagonal = int((entries.i == entries.j).sum())
        if symmetric and (diagonal == size or matrix.nnz - diagonal == size * (size - 1)):
            raise InputError(f"{doubt}, or --format table if each row is an item")
    reading.note(doubt)


def _entries(table: np.ndarray) -> _Entries:
    if table.shape[1] != 3:
        raise InputError(
            f"--format triplets needs 3 columns of numbers, i j value, and not {table.shape[1]}: "
            "choose them with --columns"
        )
    indices = table[:, :2].real
    wrong = ((table[:, :2] != indices.round()) | (indices < 0) | (indices > 2**53)).any(axis=1)
    if wrong.any():
        raise InputError(f"row {wrong.argmax() + 1} does not start with two indices, from 0 or 1")
    indices, values, stated = indices.astype(np.int64), table[:, 2], None
    base = min(int(indices.min()), 1)
    if values[0] == len(values) - 1 > 2 and (indices[1:] - base < indices[0]).all():
        # Rows, columns and entries, as Matrix Market has them.
        stated, indices, values = (int(indices[0, 0]), int(indices[0, 1])), indices[1:], values[1:]
    entries = _Entries(indices[:, 0] - base, indices[:, 1] - base, values, base, stated)
    repeated = pd.DataFrame(indices).duplicated().to_numpy()
    if repeated.any():
        raise InputError(f"the entry {tuple(indices[repeated.argmax()].tolist())} is listed twice")
    return entries
