"""Bounds on the spectrum of G = X^H X that need no factorisation."""

from __future__ import annotations

import math

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import dijkstra

from cirqdpp.classical.forms import Network

DOUBLE_PRECISION_FLOOR = 1e-15  # The least eigenvalue of G that double precision can resolve.
_MARGIN = 0.99  # Keeps theta1 strictly below a bound that may be attained.


def spectrum_bounds(columns: sp.csc_array, network: Network | None) -> tuple[float, str, float]:
    """theta1 below the spectrum, where it comes from, and a bound above the spectrum."""
    sizes = abs(columns)
    row_sums = sizes.T @ (sizes @ np.ones(columns.shape[1]))  # Gershgorin's discs lie within these.
    top = min(float(row_sums.max(initial=1)), max(columns.shape[1], 1), 2 if network else math.inf)
    floor, source = _graph_floor(network) if network else (0.0, "")
    discs = _MARGIN * (2 - float(row_sums.max(initial=1)))
    if source not in ("hub", "path"):
        floor, source = max(floor, discs), "bound"
    if floor < 10 * DOUBLE_PRECISION_FLOOR:
        return DOUBLE_PRECISION_FLOOR, "estimate", top
    return floor, source, top


def _graph_floor(network: Network) -> tuple[float, str]:
    """theta1 for a graph's cuts, and where it comes from."""
    proper = network.proper
    ends, weights, nodes = network.ends[proper], network.weights[proper], network.nodes
    if nodes == 1:
        return 0.5, "bound"
    weights = weights / weights.max()
    adjacency = sp.csr_array((weights, tuple(ends.T)), shape=(nodes, nodes))
    adjacency = sp.csr_array(adjacency + adjacency.T)
    neighbours, degrees = np.diff(adjacency.indptr), adjacency.sum(axis=1)
    if np.all(adjacency.data == 1):  # The two cases of the paper's Section 4.2.3.
        if neighbours[network.root] == nodes - 1:
            return 1 / nodes, "hub"
        if len(ends) == nodes - 1 and neighbours.max() <= 2:
            return math.sin(math.pi / (4 * nodes - 2)) ** 2, "path"
    # 1 / lambda_min <= tr G^-1 = sum of degree x resistance to the root, which a path bounds.
    adjacency.data = 1 / np.maximum(adjacency.data, 1e-200)
    return _MARGIN / float(degrees @ dijkstra(adjacency, indices=network.root)), "bound"
