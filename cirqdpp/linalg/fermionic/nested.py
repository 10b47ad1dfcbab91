"""The sweeps of nested peeling: a multifrontal QR factorisation, by rotations of neighbours.

Each group of rows keeps a list of its entangled modes. A merge joins the first group's list and the
second's, reversed, and sweeps the modes that have become empty or full to the front. The rotations
join neighbours in that list, so they need no Jordan-Wigner string. Dropping a full mode or
reversing a list changes signs only by the number of particles in whole groups, which no measurement
can see.

The tree of merges plays the part of an elimination tree, as in nested dissection (George, SIAM
Journal on Numerical Analysis 10, 1973) and in SuiteSparseQR (Davis, ACM Transactions on
Mathematical Software 38, 2011). `circuits/layout/merge_tree.py` finds it, and counts its rotations.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from cirqdpp.linalg.fermionic.peeling import Peeling, sweep_matrix


class Merge(NamedTuple):
    """Two groups become one, which takes the next number after the rows and the earlier merges.

    Attributes:
        open: the new group's columns that have entries outside it too.
        empty: how many of the two groups' modes are now empty.
        full: how many are full.
    """

    first: int
    second: int
    open: frozenset[int]
    empty: int
    full: int


def sparse_sweeps(
    matrix: sp.csr_array, has_mode: np.ndarray, merges: Sequence[Merge]
) -> tuple[list[Peeling], float]:
    """The sweeps of each merge, and the least pivot, by which rounding is magnified.

    A group's window has a row for each of its modes, and only its open columns. The closed columns
    span the full modes, and the empty ones are orthogonal to every column. No rank is decided.
    """
    starts = zip(matrix.indptr[:-1], matrix.indptr[1:], has_mode, strict=True)
    groups = [(matrix.indices[a:b], matrix.data[None, a:b][: int(has)]) for a, b, has in starts]
    sweeps, least = [], 1.0
    for merge in merges:
        (left, top), (right, bottom) = groups[merge.first], groups[merge.second]
        columns = np.union1d(left, right)
        window = np.zeros((len(top) + len(bottom), len(columns)), matrix.dtype)
        window[: len(top), columns.searchsorted(left)] = top
        window[len(top) :, columns.searchsorted(right)] = bottom[::-1]
        is_open = np.array([column in merge.open for column in columns.tolist()], bool)
        modes = np.eye(len(window), dtype=matrix.dtype)
        if merge.full:
            modes, triangle, _ = scipy.linalg.qr(window[:, ~is_open], pivoting=True)
            least = min(least, abs(triangle[merge.full - 1, merge.full - 1]))
        window, (full, rest) = window[:, is_open], np.hsplit(modes, [merge.full])
        if merge.empty and window.size:
            rest = rest @ scipy.linalg.qr(rest.conj().T @ window, pivoting=True)[0]
        peeling, window = _swept(rest[:, rest.shape[1] - merge.empty :], full, window)
        groups.append((columns[is_open], window))
        sweeps.append(peeling)
    return sweeps, least


def dense_sweeps(basis: np.ndarray, has_mode: np.ndarray, merges: Sequence[Merge]) -> list[Peeling]:
    """The same sweeps from an orthonormal basis, whose errors are absolute at any condition.

    An empty mode is orthogonal to the basis, and a full one to its complement.
    """
    r, whole = basis.shape[1], np.linalg.qr(basis, mode="complete")[0]
    groups, sweeps = [row[None][: int(has)] for row, has in zip(whole, has_mode, strict=True)], []
    for merge in merges:
        window = np.vstack([groups[merge.first], groups[merge.second][::-1]])
        groups[merge.first] = groups[merge.second] = whole[:0]
        empty, rest = np.hsplit(_left_vectors(window[:, :r]), [merge.empty])
        full = rest @ _left_vectors(rest.conj().T @ window[:, r:])[:, : merge.full]
        peeling, window = _swept(empty, full, window)
        groups.append(window)
        sweeps.append(peeling)
    return sweeps


def _left_vectors(matrix: np.ndarray) -> np.ndarray:
    """All left singular vectors, by rising value."""
    if not matrix.size:
        return np.eye(len(matrix), dtype=matrix.dtype)
    return np.linalg.svd(matrix, full_matrices=len(matrix) > matrix.shape[1])[0][:, ::-1]


def _swept(empty: np.ndarray, full: np.ndarray, window: np.ndarray) -> tuple[Peeling, np.ndarray]:
    """Sweep these modes into the first rows, and return the sweeps and the window's other rows.

    Any basis of k modes of one kind will do. An RQ factorisation gives the staircase basis, in
    which mode j ends at row m - k + j of m, so each takes m - k rotations. With e empty modes, f
    full ones and chi others, that makes e (f + chi) + f chi in all.
    """
    steps, table = [], np.hstack([empty, full, window])
    for count, is_full in ((empty.shape[1], False), (full.shape[1], True)):
        if count > 1:
            table[:, :count] = (
                table[:, :count] @ scipy.linalg.rq(table[-count:, :count])[1].conj().T
            )
        width = len(table) - count + 1
        for _ in range(count):
            steps.append((mode := table[:width, 0] / np.linalg.norm(table[:width, 0]), is_full))
            table[:width] = sweep_matrix(mode) @ table[:width]
            table = table[1:, 1:]
    return Peeling.of(steps), table
