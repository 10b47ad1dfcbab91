"""Ordering the rows of a sparse matrix so that each column's non-zero entries lie close together.

A ladder costs two CNOTs for each step of a column's span, and the law does not depend on the
order of the rows. The search is deterministic, uses no factorisation, and has a budget linear
in the number of non-zero entries.
"""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components, reverse_cuthill_mckee

from cirqdpp.core.machine import compiled_if_large

_SMOOTHING_STEPS = 60
_REACH = 40  # How many places `_sift` slides a row in each direction.
_PASSES = 12  # The most passes of `_sift` over the rows.
_RESTARTS = 24  # The most random starting orders.
_RESTART_ENTRIES = 4000  # Restarts are added while they handle at most this many entries in all.
_MAX_SEARCH_ENTRIES = 1_000_000  # Summed over the passes.
_FULL_SHARE = 0.75  # A matrix that is fuller than this keeps its order,
_FEW_ENTRIES = 500  # unless that share of it is no more than this many entries.


def total_span(columns: sp.csc_array, position: np.ndarray, shift: int = 0) -> int:
    """The sum of the columns' spans when row i sits on qubit position[i] >> shift."""
    if columns.shape[1] == 0:
        return 0
    places, starts = position[columns.indices] >> shift, columns.indptr[:-1]
    return int((np.maximum.reduceat(places, starts) - np.minimum.reduceat(places, starts)).sum())


def quick_span(columns: sp.csc_array) -> int:
    """The total span in a breadth-first order, for comparing matrices at little cost."""
    order = _breadth_first(_bipartite(sp.csr_array(columns != 0, dtype=float)), columns.shape[0])
    return total_span(columns, np.argsort(order))


def short_order(columns: sp.csc_array, shift: int) -> np.ndarray:
    """The rows in an order that is no worse than the given one. shift=1 puts two on a qubit.

    It lowers the sum over the columns of their last row's qubit less their first row's. That is a
    linear arrangement problem on a hypergraph, and is solved by heuristics:

    1. Reverse Cuthill-McKee on the bipartite graph of rows and columns gives one start.
    2. That order and some random ones are smoothed: each row moves to the mean of its columns'
       centres, and the rows are ranked again. This approaches the order of the Fiedler vector.
    3. The best starts are sifted: each row in turn slides to its best place nearby.
    """
    n, r = columns.shape
    given = np.arange(n)
    has_no_gaps = total_span(columns, given) == columns.nnz - r
    if has_no_gaps or columns.nnz > _FULL_SHARE * n * r > _FEW_ENTRIES:
        return given
    pattern = sp.csr_array(columns != 0, dtype=float)
    starts = _starts(pattern)
    starts.sort(key=lambda order: total_span(columns, np.argsort(order), shift))
    starts = starts[: max(1, _RESTART_ENTRIES // columns.nnz)]
    if columns.nnz <= _MAX_SEARCH_ENTRIES:
        passes = min(_PASSES, _MAX_SEARCH_ENTRIES // columns.nnz)
        steps = len(starts) * columns.nnz * min(n, 2 * _REACH) * passes
        sift = compiled_if_large(_sift, steps)
        layout = [a.astype(np.int64) for a in (pattern.indptr, pattern.indices)]
        for order in starts:
            sift(order, *layout, r, shift, _REACH, passes)
    return min([given, *starts], key=lambda order: total_span(columns, np.argsort(order), shift))


def _bipartite(pattern: sp.csr_array) -> sp.csr_array:
    return sp.block_array([[None, pattern], [pattern.T, None]], format="csr")


def _breadth_first(graph: sp.csr_array, rows: int) -> np.ndarray:
    visited = reverse_cuthill_mckee(graph, symmetric_mode=True).astype(np.int64)
    return visited[visited < rows]


def _starts(pattern: sp.csr_array) -> list[np.ndarray]:
    """The given order, a breadth-first one, and smoothed orders that approach a spectral one."""
    n = pattern.shape[0]
    graph = _bipartite(pattern)
    orders = [np.arange(n), _breadth_first(graph, n)]
    component = connected_components(graph, directed=False)[1][:n]
    rng = np.random.default_rng(0)
    restarts = min(_RESTARTS, n // 2, _RESTART_ENTRIES // pattern.nnz)
    means = sp.csr_array(pattern.T / pattern.sum(axis=0)[:, None])
    degrees = pattern.sum(axis=1)
    for order in [orders[1], *(rng.permutation(n) for _ in range(restarts))]:
        for _ in range(min(_SMOOTHING_STEPS, n)):
            centres = pattern @ (means @ np.argsort(order)) / degrees
            order = np.lexsort((centres, component))
        orders.append(order)
    return orders


def _sift(
    order: np.ndarray,
    starts: np.ndarray,
    columns: np.ndarray,
    r: int,
    shift: int,
    reach: int,
    passes: int,
) -> None:
    """Slide each row past its neighbours and leave it where the total span is least."""
    n = len(order)
    position = np.empty_like(order)
    position[order] = np.arange(n)
    low, high, marked = np.full(r, n), np.full(r, -1), np.full(r, -1)
    for row in range(n):
        for c in columns[starts[row] : starts[row + 1]]:
            low[c], high[c] = min(low[c], position[row]), max(high[c], position[row])

    def slide(row: int, step: int) -> int:
        """Swap the marked row with a neighbour, and return the change of the total span."""
        here = position[row]
        there = here + step
        other = order[there]
        gain, change = (there >> shift) - (here >> shift), 0
        for e in range(starts[other], starts[other + 1]):
            c = columns[e]
            if marked[c] == row:
                marked[c] = -2  # A column that holds both rows keeps its span.
                continue
            if low[c] == there:
                low[c], change = here, change + gain
            if high[c] == there:
                high[c], change = here, change - gain
        for e in range(starts[row], starts[row + 1]):
            c = columns[e]
            if marked[c] == row and low[c] == here:
                low[c], change = there, change - gain
            if marked[c] == row and high[c] == here:
                high[c], change = there, change + gain
            marked[c] = row
        order[here], order[there], position[row], position[other] = other, row, there, here
        return change

    idle = 0
    for _ in range(passes):
        idle += 1
        for row in range(n):
            for e in range(starts[row], starts[row + 1]):
                marked[columns[e]] = row
            home, cost, least = position[row], 0, 0
            best = home
            for goal in (max(home - reach, 0), min(home + reach, n - 1)):
                while position[row] != goal:
                    cost += slide(row, 1 if goal > position[row] else -1)
                    # Ties move too, which lets the search cross plateaus.
                    if cost < least or (cost == least and position[row] != home):
                        least, best = cost, position[row]
            while position[row] != best:
                slide(row, -1)
            if least < 0:
                idle = 0
        if idle == 3:
            break
