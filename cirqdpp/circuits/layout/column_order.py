"""Ordering the columns so that ladders on different qubits run side by side.

Once the size is post-selected, the law does not depend on their order.
"""

from __future__ import annotations

import heapq

import numpy as np
import scipy.sparse as sp

from cirqdpp.core.machine import compiled_if_large

# The mean times that a column may be queued again. The rest then start in their queued order.
_VISITS_A_COLUMN = 400


def shallow_order(columns: sp.csc_array, shift: int) -> np.ndarray:
    """An order of the columns whose depth is no worse than that of the given one.

    Each next column is the one whose span is free soonest. Row i sits on qubit i >> shift, and the
    indices of `columns` must be sorted.
    """
    given = np.arange(columns.shape[1])
    if len(given) < 3:
        return given
    low = columns.indices[columns.indptr[:-1]].astype(np.int64) >> shift
    high = columns.indices[columns.indptr[1:] - 1].astype(np.int64) >> shift
    if low.max() <= high.min():  # All share a qubit.
        return given
    schedule = compiled_if_large(_list_schedule, 10 * float((high - low + 1).sum()))
    order = given.copy()
    depth = schedule(low, high, _VISITS_A_COLUMN * len(low), order)
    return order if depth < schedule(low, high, 0, given) else given


def _list_schedule(low: np.ndarray, high: np.ndarray, visits: int, order: np.ndarray) -> int:
    """Fill `order` by list scheduling, and return the depth. With no visits, keep the given order.

    A ladder reaches a qubit d steps from its nearer end after d layers, and leaves it d before
    its last. Starting times only grow, so one that is out of date is a lower bound.
    """
    free = np.zeros(high.max() + 1, np.int64)
    waiting = [(0, low[j] if visits else j, j) for j in range(len(low))]
    heapq.heapify(waiting)
    done = 0
    while waiting:
        known, tie, j = heapq.heappop(waiting)
        a, b, start = low[j], high[j], 0
        for q in range(a, b + 1):
            start = max(start, free[q] - min(q - a, b - q))
        if start > known and visits > 0:
            visits -= 1
            heapq.heappush(waiting, (start, tie, j))
            continue
        for q in range(a, b + 1):
            free[q] = start + b - a + 1 - min(q - a, b - q)
        order[done] = j
        done += 1
    return free.max()
