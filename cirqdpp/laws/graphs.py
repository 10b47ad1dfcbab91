"""A graph as a matrix: edge order, orientation, root, and what the graph laws share."""

from __future__ import annotations

import contextlib
import math
import numbers
from collections.abc import Hashable, Sequence
from functools import cached_property

import networkx as nx
import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from cirqdpp.errors import InputError
from cirqdpp.laws.base import DPP, model_of
from cirqdpp.laws.items import Items, Label
from cirqdpp.laws.recipes import Network


class GraphLaw(DPP):
    """A law whose items are the edges of a graph."""

    @property
    def root(self) -> Label:
        """The node whose column is left out of the incidence matrix."""
        return edges_of(self).root


def edges_of(dpp: DPP) -> Edges:
    edges = model_of(dpp).items
    if not isinstance(edges, Edges):
        raise InputError(f"{dpp!r} is not a law on the edges of a graph")
    return edges


class Edges(Items):
    """The edges of a connected graph, as items.

    Nodes are sorted if they can be, and otherwise keep the graph's order. Edge (u, v) has u
    before v, and edges are in lexicographic order, as in the paper. A multigraph's labels are
    (u, v, key). A self-loop is a zero row, so it is never sampled.
    """

    def __init__(self, graph: nx.Graph, root: Label, weight: Label) -> None:
        if not isinstance(graph, nx.Graph):
            raise InputError(f"expected a NetworkX graph, not a {type(graph).__name__}")
        if graph.is_directed():
            raise InputError("the graph is directed: pass graph.to_undirected()")
        if len(graph) == 0:
            raise InputError("the graph has no nodes")
        if root is not None and root not in graph:
            raise InputError(f"the root {root!r} is not a node of the graph")
        self.nodes = list(graph)
        with contextlib.suppress(TypeError):
            self.nodes = sorted(graph)
        self.multigraph = graph.is_multigraph()
        number = {node: i for i, node in enumerate(self.nodes)}
        edges = list(graph.edges(keys=True) if self.multigraph else iter(graph.edges))
        ends = np.array([number[node] for edge in edges for node in edge[:2]], dtype=np.int64)
        ends = np.sort(ends.reshape(-1, 2), axis=1)
        order = np.lexsort(ends.T[::-1])
        ends = ends[order]
        labels = [
            (self.nodes[u], self.nodes[v], *edges[e][2:])
            for u, v, e in zip(*ends.T.tolist(), order.tolist(), strict=True)
        ]
        weights = np.ones(len(ends))
        if weight is not None:
            weights[:] = [_weight(graph, edge, weight) for edge in labels]
        self._require_connected(ends)
        top = _heaviest_node(len(number), ends, weights) if root is None else number[root]
        self.network = Network(len(number), ends, weights, top)
        super().__init__(labels)

    @property
    def root(self) -> Label:
        return self.nodes[self.network.root]

    def _require_connected(self, ends: np.ndarray) -> None:
        parts, part = _components(len(self.nodes), ends)
        if parts > 1:
            stranded = self.nodes[int(np.argmax(part != part[0]))]
            raise InputError(
                f"the graph is not connected: it has {parts} components, and no path joins "
                f"node {self.nodes[0]!r} to node {stranded!r}"
            )

    @cached_property
    def positions(self) -> dict[Hashable, int]:
        """Edges are found in either orientation."""
        edges = self.names
        positions = {(edge[1], edge[0], *edge[2:]): i for i, edge in enumerate(edges)}
        return positions | {edge: i for i, edge in enumerate(edges)}

    def acyclic(self, subsets: np.ndarray) -> np.ndarray:
        """Whether each row of edge numbers is a forest."""
        count, size = subsets.shape
        nodes = self.network.nodes
        copies = self.network.ends[subsets] + nodes * np.arange(count)[:, None, None]
        part = _components(count * nodes, copies.reshape(-1, 2))[1].reshape(count, nodes)
        return 1 + np.count_nonzero(np.diff(np.sort(part), axis=1), axis=1) == nodes - size

    def subgraph(self, rows: Sequence[int]) -> nx.Graph:
        """All the nodes, and these edges."""
        graph = nx.MultiGraph() if self.multigraph else nx.Graph()
        graph.add_nodes_from(self.nodes)
        edges = self.names
        graph.add_edges_from((*edges[i], {"weight": float(self.network.weights[i])}) for i in rows)
        return graph


def _weight(graph: nx.Graph, edge: Label, attribute: Label) -> float:
    data = graph.get_edge_data(*edge)
    if attribute not in data:
        raise InputError(f"edge {edge!r} has no weight attribute {attribute!r}")
    value = data[attribute]
    with contextlib.suppress(OverflowError):
        if isinstance(value, numbers.Real) and 0 < float(value) < math.inf:
            return float(value)
    raise InputError(f"edge {edge!r} has weight {value!r}: weights must be positive and finite")


def _components(nodes: int, ends: np.ndarray) -> tuple[int, np.ndarray]:
    adjacency = sp.coo_array((np.ones(len(ends), bool), tuple(ends.T)), shape=(nodes, nodes))
    return connected_components(adjacency, directed=False)


def _heaviest_node(nodes: int, ends: np.ndarray, weights: np.ndarray) -> int:
    """The node of largest weighted degree. The last one wins a tie, as in the paper's examples."""
    proper = np.where(ends[:, 0] != ends[:, 1], weights, 0)
    if not proper.any():
        return 0
    degrees = np.bincount(ends.ravel(), np.repeat(proper / proper.max(), 2), minlength=nodes)
    return int(np.flatnonzero(degrees >= degrees.max() * (1 - 1e-12))[-1])


def incidence(network: Network) -> sp.csc_array:
    """Row e is sqrt(weight) at its first node and minus that at its second, less the root."""
    ends, root = network.ends, network.root
    values = np.sqrt(network.weights)[:, None] * [1, -1]
    keep = (ends != root) & (ends[:, :1] != ends[:, 1:])
    places = (np.nonzero(keep)[0], (ends - (ends > root))[keep])
    return sp.csc_array((values[keep], places), shape=(len(ends), network.nodes - 1))
