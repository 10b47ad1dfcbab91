"""Ordering the edges of a graph so that few modes are entangled across each cut of the line.

Peeling the spanning trees' Slater determinant takes one rotation for each unit of

    sum over cuts of  rank(edges before) + rank(edges after) - rank(all edges).

This rank is that of the graphic matroid: the size of a spanning forest, which a union-find pass
counts with no matrix. It does not depend on the weights, and the dual matroid of the cycles gives
the same sum. The search is deterministic, and its work is bounded whatever the size of the graph.
"""

from __future__ import annotations

import functools
import heapq
import itertools

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import breadth_first_order

from cirqdpp.core.machine import compiled, compiled_if_large
from cirqdpp.linalg.matrices import links_of

_START_EDGES = 24_000  # Starting nodes are added while they handle at most this many edges in all.
_MOST_STARTS = 16
_WHOLE = 128  # A graph of up to this many edges is annealed at once,
_WINDOW = 48  # and a larger one in overlapping windows.
_ROUNDS = 6  # Of annealing. A folded order starts from the unfolded one, and takes half as many.
_MOVES_A_PAIR = 12  # Moves in each round, for each pair of edges in a window.
_MAX_WORK = 1e8  # Moves times the edges of their window: about a second.
_LONGEST_MOVED = 8  # The longest run of edges that one move takes.
_HOTTEST, _COLDEST = 0.9, 0.15  # The first and last temperatures, in rotations.


def independent_edges(ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Whether each edge closes no cycle with the edges before it, and with those after it."""
    cuts = np.array([0, len(ends)])
    return _forest(ends, cuts)[0], _forest(ends[::-1], cuts)[0][::-1]


def cut_ranks(ends: np.ndarray) -> np.ndarray:
    """rank(edges before) + rank(edges after) - rank(all), for the cut after each edge."""
    before, after = independent_edges(ends)
    return np.cumsum(before) - np.cumsum(after)


def edge_order(ends: np.ndarray, folded: bool) -> np.ndarray:
    """An order of a connected graph's edges with a small sum of cut ranks.

    Breadth-first and greedy sweeps of the nodes give the starting orders. Simulated annealing then
    moves and reverses short runs of edges. A large graph is annealed in windows, which shift by
    half their width from round to round.

    `folded` counts the matchgates of the folded circuit, whose qubits hold two edges each. Only
    every second cut then lies between qubits, and a rank of chi there takes ceil(chi / 2) on each
    line. A small charge on every cut's rank breaks the ties.
    """
    return _edge_order(ends.astype(np.int64).tobytes(), folded)


@functools.lru_cache(maxsize=64)  # Planning asks again for each basis and each backend.
def _edge_order(key: bytes, folded: bool) -> np.ndarray:
    ends = np.frombuffer(key, np.int64).reshape(-1, 2)
    ranks = np.arange(len(ends) + 1.0)
    prices = np.stack([2 * np.ceil(ranks / 2) + ranks / 8, ranks / 8] if folded else [ranks, ranks])

    def price(order: np.ndarray) -> float:
        return prices[np.arange(1, len(ends) + 1) % 2, cut_ranks(ends[order])].sum()

    starts = [_edge_order(key, False)] if folded else sorted(_starts(ends), key=price)
    if cut_ranks(ends[starts[0]]).max() <= 1:
        return starts[0]
    rng, width = np.random.default_rng(0), len(ends) if len(ends) <= _WHOLE else _WINDOW
    moves = int(min(_MOVES_A_PAIR * width**2, _MAX_WORK / _ROUNDS / len(ends)))
    best = starts[0]
    for turn in range(_ROUNDS // 2 if folded else _ROUNDS):
        if width == len(ends):
            start, cuts = starts[turn % len(starts)], [0]
        elif turn == 2 and best is starts[0]:
            break
        else:
            start, cuts = best, [0, *range(width - turn % 2 * width // 2, len(ends), width)]
        found = _annealed(ends, start, np.array([*cuts, len(ends)]), prices, moves, rng)
        best = min(best, found, key=price)
    return best


def _starts(ends: np.ndarray) -> list[np.ndarray]:
    """The given order, and those that follow a breadth-first or a greedy sweep of the nodes."""
    nodes = int(ends.max()) + 1
    links = links_of(nodes, ends)
    links = sp.csr_array(links + links.T)
    neighbours = [row.tolist() for row in np.split(links.indices, links.indptr[1:-1])]
    orders, nearest = [np.arange(len(ends))], np.full(nodes, np.inf)
    first = int(breadth_first_order(links, 0, return_predecessors=False)[-1])
    for _ in range(max(2, min(nodes // 4, _START_EDGES // len(ends), _MOST_STARTS))):
        visited = breadth_first_order(links, first, return_predecessors=False)
        for sweep in (visited, *(_greedy_sweep(neighbours, first, tie) for tie in (1, -1))):
            low, high = np.sort(np.argsort(sweep)[ends], axis=1).T
            orders += [np.lexsort((low, high)), np.lexsort((high, low))]
        nearest = np.minimum(nearest, np.argsort(visited))
        first = int(nearest.argmax())  # Far from all the earlier starts.
    return orders


def _greedy_sweep(neighbours: list[list[int]], first: int, tie: int) -> list[int]:
    """The nodes in the order in which each adds the fewest edges to the boundary.

    Among equals, a `tie` of 1 takes the node that has waited longest, and -1 the newest.
    """
    growth = [len(near) for near in neighbours]
    waiting, sweep, done = [(0, 0, first)], [], [False] * len(neighbours)
    while waiting:
        node = heapq.heappop(waiting)[2]
        if not done[node]:
            done[node] = True
            sweep.append(node)
            for other in neighbours[node]:
                growth[other] -= 2
                if not done[other]:
                    heapq.heappush(waiting, (growth[other], tie * len(sweep), other))
    return sweep


def _annealed(
    ends: np.ndarray,
    order: np.ndarray,
    cuts: np.ndarray,
    prices: np.ndarray,
    moves: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """The order with the edges between each two cuts rearranged among themselves.

    That changes no cut rank outside their window, so the windows are independent. Within one, the
    edges before and after it matter only through the nodes that they connect. They are contracted
    once, and a move then costs time in the window's size alone.
    """
    ends, order = ends[order], order.copy()
    before, above = _forest(ends, cuts)
    after, below = (part[::-1] for part in _forest(ends[::-1], len(ends) - cuts[::-1]))
    ranks = np.append(0, np.cumsum(before) - np.cumsum(after))
    heat = np.geomspace(_HOTTEST, _COLDEST, moves)
    for a, b in itertools.pairwise(cuts.tolist()):
        sides = [
            np.unique(side[a:b], return_inverse=True)[1].reshape(-1, 2) for side in (above, below)
        ]
        table = np.ascontiguousarray(np.roll(prices, a, axis=0)[:, : ranks[a] + b - a + 1])
        slack = heat * rng.exponential(size=moves)
        order[a:b] = order[a:b][
            compiled(_anneal)(np.array(sides), ranks[a], table, rng.random((moves, 4)), slack)
        ]
    return order


def _forest(ends: np.ndarray, cuts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Whether each edge joins two trees, and the trees of its ends as of the last cut before it."""
    joins, trees = np.zeros(len(ends), bool), np.zeros(ends.shape, np.int64)
    compiled_if_large(_grow, 100 * len(ends))(
        np.array(ends, np.int64, order="C"), cuts.copy(), joins, trees
    )
    return joins, trees


def _grow(ends: np.ndarray, cuts: np.ndarray, joins: np.ndarray, trees: np.ndarray) -> None:
    """The kernel of `_forest`: fill `joins` and `trees` by union-find."""
    parent = np.arange(ends.max() + 1)

    def root(node: int) -> int:
        while parent[node] != node:
            parent[node] = parent[parent[node]]
            node = parent[node]
        return node

    for window in range(len(cuts) - 1):
        for edge in range(cuts[window], cuts[window + 1]):
            trees[edge, 0], trees[edge, 1] = root(ends[edge, 0]), root(ends[edge, 1])
        for edge in range(cuts[window], cuts[window + 1]):
            u, v = root(ends[edge, 0]), root(ends[edge, 1])
            joins[edge], parent[u] = u != v, v


def _anneal(
    sides: np.ndarray,
    first_rank: int,
    prices: np.ndarray,
    moves: np.ndarray,
    slack: np.ndarray,
) -> np.ndarray:
    """The cheapest order of one window that moving and reversing runs of edges finds.

    `sides` holds the edges' ends once the edges before the window are contracted, and once those
    after it are. A cut after an even number of edges costs prices[0, its rank], and else prices[1].
    """
    size, labels = sides.shape[1], sides.max() + 1
    parent, steps = np.empty(labels, np.int64), np.empty(size, np.int64)

    def price(order: np.ndarray) -> float:
        steps[:] = 0
        for side in range(2):
            for label in range(labels):
                parent[label] = label
            for step in range(size):
                i = size - 1 - step if side else step
                u, v = sides[side, order[i], 0], sides[side, order[i], 1]
                while parent[u] != u:
                    u = parent[u]
                while parent[v] != v:
                    v = parent[v]
                parent[max(u, v)] = min(u, v)
                steps[i] += (u != v) * (1 - 2 * side)
        rank, total = first_rank, 0.0
        for i in range(size):
            rank += steps[i]
            total += prices[(i + 1) % 2, rank]
        return total

    order, trial, best = np.arange(size), np.arange(size), np.arange(size)
    current = price(order)
    least = current
    for move in range(len(moves)):
        length = 1 + int(moves[move, 0] ** 2 * min(_LONGEST_MOVED, size))
        room = size - length
        source = int(moves[move, 1] * (room + 1))
        target = min(max(source + round((2 * moves[move, 2] - 1) ** 3 * room), 0), room)
        for i in range(room):
            trial[i + (length if i >= target else 0)] = order[i + (length if i >= source else 0)]
        for i in range(length):
            trial[target + i] = order[source + (i if moves[move, 3] < 0.5 else length - 1 - i)]
        found = price(trial)
        if found <= current + slack[move]:
            order, trial, current = trial, order, found
            if found < least:
                least, best[:] = found, order
    return best
