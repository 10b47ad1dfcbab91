"""A basis of short cycles, found with no arithmetic on a matrix.

The edges outside a weighted spanning tree are the projection DPP of the cycle space, where an edge
counts +-1 / sqrt(weight) by its direction along the cycle.
"""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree

from cirqdpp.classical.forms import Network
from cirqdpp.core.errors import LimitError
from cirqdpp.core.machine import compiled_if_large
from cirqdpp.linalg.matrices import links_of

_SEARCH_ARCS = 2000  # A search that has scanned this many settles for the path in the tree.
_ENTRIES_AN_EDGE = 100  # On average, past which the cycles are too long to be of use.
_WEIGHT_CLASS = 4.0  # Weights within this factor count as equal.


def cycle_matrix(network: Network) -> sp.csc_array:
    """One column for each edge outside a spanning tree, for a network of proper edges only.

    Those edges are added one by one, and each closes the shortest cycle in the graph so far, so
    the columns are independent. Heavy edges come first: each cycle's largest entry is then its own
    edge's, and the columns are far from parallel.
    """
    ends, nodes = network.ends, network.nodes
    order, parent_edge, depth = _edge_order_and_tree(network)
    tails = ends[order].ravel()
    arcs = np.argsort(tails, kind="stable")  # Each node's arcs, in the order that they are added.
    starts = np.searchsorted(tails[arcs], np.arange(nodes + 1))
    closing = order[~np.isin(order, parent_edge)]
    room = min(len(closing) * nodes, _ENTRIES_AN_EDGE * len(ends))
    rows, signs = np.empty(room, np.int64), np.empty(room, np.int8)
    bounds = np.zeros(len(closing) + 1, np.int64)
    close = compiled_if_large(_close_cycles, 100 * len(closing))
    graph = (ends, starts, order[arcs // 2], np.argsort(order), parent_edge, depth)
    if not close(*graph, closing, _SEARCH_ARCS, rows, signs, bounds):
        raise LimitError(
            f'the cycles of this graph have over {room:,} edges in all: use basis="cuts"'
        )
    rows = rows[: bounds[-1]]
    values = signs[: bounds[-1]] / np.sqrt(network.weights[rows])
    matrix = sp.csc_array((values, rows, bounds), shape=(len(ends), len(closing)))
    matrix.sort_indices()
    return matrix


def _edge_order_and_tree(network: Network) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The order in which to add the edges, and each node's parent edge and depth.

    Heavy edges come first. Within a class of weights, the edges of a breadth-first tree lead, and
    the others follow by the breadth-first rank of their later end. Parents and depths are those of
    the spanning tree that Kruskal's algorithm builds in this order.
    """
    ends, nodes, root = network.ends, network.nodes, network.root
    visited, parent = _breadth_first(nodes, ends, root)
    rank = np.argsort(visited)[ends]
    outside = (parent[ends[:, 0]] != ends[:, 1]) & (parent[ends[:, 1]] != ends[:, 0])
    logs = np.log(network.weights)
    lightness = ((logs.max() - logs) / np.log(_WEIGHT_CLASS)).astype(int)
    order = np.lexsort((rank.min(axis=1), rank.max(axis=1), outside, lightness))
    first = np.unique(np.sort(ends[order], axis=1), axis=0, return_index=True)[1]
    places = sp.csr_array((first + 1.0, tuple(ends[order[first]].T)), shape=(nodes, nodes))
    places.indices, places.indptr = places.indices.astype(np.int32), places.indptr.astype(np.int32)
    tree = order[minimum_spanning_tree(places).data.astype(int) - 1]
    visited, parent = _breadth_first(nodes, ends[tree], root)
    parent_edge, depth = np.full(nodes, -1), [0] * nodes
    u, v = ends[tree].T
    parent_edge[np.where(parent[u] == v, u, v)] = tree
    for node, above in zip(visited[1:].tolist(), parent[visited[1:]].tolist(), strict=True):
        depth[node] = depth[above] + 1
    return order, parent_edge, np.array(depth)


def _breadth_first(nodes: int, ends: np.ndarray, root: int) -> tuple[np.ndarray, np.ndarray]:
    return breadth_first_order(links_of(nodes, ends), root, directed=False)


def _close_cycles(
    ends: np.ndarray,
    starts: np.ndarray,
    arcs: np.ndarray,
    turn: np.ndarray,
    parent_edge: np.ndarray,
    depth: np.ndarray,
    closing: np.ndarray,
    budget: int,
    rows: np.ndarray,
    signs: np.ndarray,
    bounds: np.ndarray,
) -> bool:
    """Write each closing edge's cycle into `rows`, `signs` and `bounds`; False if they fill up.

    A cycle uses only edges whose `turn` came before that of its closing edge.
    """
    seen, via, queue = np.full(len(depth), -1), np.empty_like(depth), np.empty_like(depth)
    size = 0
    for column in range(len(closing)):
        edge = closing[column]
        u, v = ends[edge, 0], ends[edge, 1]
        seen[u], queue[0], head, tail, scanned = column, u, 0, 1, 0
        while head < tail and seen[v] != column and scanned < budget:
            node = queue[head]
            head += 1
            for arc in arcs[starts[node] : starts[node + 1]]:
                scanned += 1
                if turn[arc] >= turn[edge] or scanned > budget:
                    break
                other = ends[arc, 0] + ends[arc, 1] - node
                if seen[other] != column:
                    seen[other], via[other], queue[tail] = column, arc, other
                    tail += 1
        found, arc, sign = seen[v] == column, edge, 1
        for _ in range(len(depth)):  # The cycle runs from u to v, and back by the path.
            if size == len(rows):
                return False
            rows[size], signs[size] = arc, sign
            size += 1
            if u == v:
                break
            if found or depth[v] >= depth[u]:
                arc = via[v] if found else parent_edge[v]
                sign, v = (1 if ends[arc, 0] == v else -1), ends[arc, 0] + ends[arc, 1] - v
            else:
                arc = parent_edge[u]
                sign, u = (1 if ends[arc, 1] == u else -1), ends[arc, 0] + ends[arc, 1] - u
        bounds[column + 1] = size
    return True
