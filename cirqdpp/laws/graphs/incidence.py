"""Graphs as arrays: components, the default root, and the matrix of cuts."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from cirqdpp.classical.forms import Network
from cirqdpp.linalg.constants import TIE

_FEW = 400  # Up to this many nodes and edges, plain Python is done before SciPy's input checks.


def components(nodes: int, ends: np.ndarray) -> tuple[int, np.ndarray]:
    """The number of components, and each node's, numbered in order of their first nodes."""
    if nodes + len(ends) <= _FEW:
        return _small_components(nodes, ends.tolist())
    adjacency = sp.coo_array((np.ones(len(ends), bool), tuple(ends.T)), shape=(nodes, nodes))
    return connected_components(adjacency, directed=False)


def _small_components(nodes: int, ends: list[list[int]]) -> tuple[int, np.ndarray]:
    neighbours: list[list[int]] = [[] for _ in range(nodes)]
    for u, v in ends:
        neighbours[u].append(v)
        neighbours[v].append(u)
    count, part = 0, [-1] * nodes
    for first in range(nodes):
        if part[first] < 0:
            part[first], reached = count, [first]
            for node in reached:
                for other in neighbours[node]:
                    if part[other] < 0:
                        part[other] = count
                        reached.append(other)
            count += 1
    return count, np.array(part, np.int32)


def heaviest_nodes(ends: np.ndarray, weights: np.ndarray, part: np.ndarray) -> np.ndarray:
    """Each part's node of largest weighted degree. The last wins a tie, as in the paper."""
    proper = np.where(ends[:, 0] != ends[:, 1], weights, 0)
    shares = proper / (proper.max(initial=0) or 1)
    degrees = np.bincount(ends.ravel(), np.repeat(shares, 2), minlength=len(part))
    most, last = np.zeros(part.max() + 1), np.zeros(part.max() + 1, int)
    np.maximum.at(most, part, degrees)
    tied = np.flatnonzero(degrees >= most[part] * (1 - TIE))
    np.maximum.at(last, part[tied], tied)
    return last


def with_merged_roots(network: Network, roots: np.ndarray) -> Network:
    """The network with `roots` merged. Its spanning trees are the forests with those roots."""
    if len(roots) == 1:
        return network
    merged = np.arange(network.nodes)
    merged[roots] = network.root
    kept, number = np.unique(merged, return_inverse=True)
    return Network(len(kept), number[network.ends], network.weights, int(number[network.root]))


def are_forests(network: Network, subsets: np.ndarray) -> np.ndarray:
    """Whether each row of edge numbers has no cycle."""
    (count, size), nodes = subsets.shape, network.nodes
    copies = network.ends[subsets] + nodes * np.arange(count)[:, None, None]
    part = components(count * nodes, copies.reshape(-1, 2))[1].reshape(count, nodes)
    return 1 + np.count_nonzero(np.diff(np.sort(part), axis=1), axis=1) == nodes - size


def incidence(network: Network) -> sp.csc_array:
    """The weighted incidence matrix, without the root's column.

    Row e is sqrt(weight) at the edge's first node, and minus that at its second.
    """
    ends, root = network.ends, network.root
    values = np.sqrt(network.weights)[:, None] * [1, -1]
    keep = (ends != root) & (ends[:, :1] != ends[:, 1:]) & (values != 0)
    places = (np.nonzero(keep)[0], (ends - (ends > root))[keep])
    return sp.csc_array((values[keep], places), shape=(len(ends), network.nodes - 1))
