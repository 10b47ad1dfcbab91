"""A NetworkX graph as items: the order and orientation of its edges, its root and its weights."""

from __future__ import annotations

import contextlib
import math
import numbers
from collections.abc import Iterable
from functools import cached_property

import networkx as nx
import numpy as np

from cirqdpp._types import type_name
from cirqdpp.classical.forms import Network
from cirqdpp.core.errors import InputError
from cirqdpp.laws.base import DPP, model_of
from cirqdpp.laws.graphs.incidence import components, heaviest_nodes, with_merged_roots
from cirqdpp.laws.items import Items, Label, Sample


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
    """The edges of a graph, as items.

    Nodes are sorted if they can be, and otherwise keep the graph's order. Edge (u, v) has u
    before v, and edges are in lexicographic order, as in the paper. A multigraph's labels are
    (u, v, key). A self-loop or an edge of weight 0 is a zero row, so it is never sampled.

    Attributes:
        network: the graph in numbers, with the roots of all components as one node.
    """

    def __init__(self, graph: nx.Graph, root: Label, weight: Label, split: bool = False) -> None:
        """Read and check the graph. With `split`, it may have several components."""
        ends, weights = self._read(graph, weight)
        if root is not None and root not in graph:
            raise InputError(f"the root {root!r} is not a node of the graph")
        parts, part = components(len(graph), ends[weights > 0])
        if parts > 1 and not split:
            raise InputError(self._disconnected(part, has_zeros=not weights.all()))
        roots = heaviest_nodes(ends, weights, part)
        top = self._number[root] if root is not None else int(roots[np.bincount(part).argmax()])
        roots[part[top]] = top
        self.root, self.split = self.nodes[top], split
        self.network = with_merged_roots(Network(len(graph), ends, weights, top), roots)

    def _read(
        self, graph: nx.Graph, weight: Label, loops: bool = True
    ) -> tuple[np.ndarray, np.ndarray]:
        """Number the nodes and label the edges. Returns the edges' ends and their weights."""
        _require_graph(graph)
        self.nodes = list(graph)
        with contextlib.suppress(TypeError):
            self.nodes = sorted(graph)
        self.multigraph = graph.is_multigraph()
        self._number = number = {node: i for i, node in enumerate(self.nodes)}
        edges = list(iter(graph.edges(data=True, **({"keys": True} if self.multigraph else {}))))
        ends = np.array([number[node] for edge in edges for node in edge[:2]], dtype=np.int64)
        ends = np.sort(ends.reshape(-1, 2), axis=1)
        ranks = np.lexsort(ends.T[::-1])
        order = (ranks if loops else ranks[ends[ranks, 0] != ends[ranks, 1]]).tolist()
        ends = ends[order]
        labels = [
            (self.nodes[u], self.nodes[v], *edges[e][2:-1])
            for u, v, e in zip(*ends.T.tolist(), order, strict=True)
        ]
        super().__init__(labels)
        self._edge_data = [edges[e][-1] for e in order]
        self._node_data = {node: data for node, data in graph.nodes(data=True) if data}
        self._graph_data = dict(graph.graph)
        weights = np.ones(len(ends))
        if weight is not None:
            weights[:] = [
                _weight(*pair, weight) for pair in zip(labels, self._edge_data, strict=True)
            ]
        return ends, weights

    @cached_property
    def positions(self) -> dict[Label, int]:
        """The number of each edge, under both of its orientations."""
        positions = {(edge[1], edge[0], *edge[2:]): i for i, edge in enumerate(self.names)}
        return positions | {edge: i for i, edge in enumerate(self.names)}

    def roots(self, rows: Iterable[int]) -> Sample:
        """The nodes that a picture of the sample with these items marks as roots."""
        return (self.root,)

    def arguments(self) -> dict[str, object]:
        """Those that rebuild the trees or forests on these items, for a job record."""
        graph = self.weighted(range(len(self)))
        split = {"per_component": True} if self.split else {}
        return {"graph": graph, "root": self.root, "weight": "weight", **split}

    def subgraph(self, rows: Iterable[int]) -> nx.Graph:
        """A graph of all the nodes and these edges, with their attributes.

        An edge with no "weight" attribute gets the law's weight.
        """
        graph = self.weighted(())
        graph.graph.update(self._graph_data)
        graph.add_nodes_from(self._node_data.items())
        weights = self.network.weights
        graph.add_edges_from(
            (*self.names[i], {"weight": float(weights[i]), **self._edge_data[i]}) for i in rows
        )
        return graph

    def weighted(self, rows: Iterable[int]) -> nx.Graph:
        """A graph of all the nodes and these edges, with the law's weights as only attribute."""
        graph = nx.MultiGraph() if self.multigraph else nx.Graph()
        graph.add_nodes_from(self.nodes)
        weights = self.network.weights
        graph.add_edges_from((*self.names[i], {"weight": float(weights[i])}) for i in rows)
        return graph

    def _disconnected(self, part: np.ndarray, has_zeros: bool) -> str:
        stranded = self.nodes[int(np.argmax(part != part[0]))]
        return (
            f"the graph is not connected{' without its edges of weight 0' if has_zeros else ''}: "
            f"it has {part.max() + 1:,} components, and no path joins node {self.nodes[0]!r} to "
            f"node {stranded!r}. Take its largest component or, for spanning trees, one tree in "
            "each with per_component=True"
        )


def _require_graph(graph: nx.Graph) -> None:
    if not isinstance(graph, nx.Graph):
        raise InputError(
            f"expected a NetworkX graph, not {type_name(graph)}; a matrix goes to "
            "SpanningTrees.from_adjacency, or becomes a graph by nx.Graph(matrix)"
        )
    if graph.is_directed():
        raise InputError("the graph is directed: pass graph.to_undirected()")
    if len(graph) == 0:
        raise InputError("the graph has no nodes")


def _weight(edge: Label, data: dict[Label, object], attribute: Label) -> float:
    if attribute not in data:
        raise InputError(f"edge {edge!r} has no weight attribute {attribute!r}")
    value = data[attribute]
    if type(value) is float and 0 <= value < math.inf:  # The test for any Real is far slower.
        return value
    with contextlib.suppress(OverflowError):
        if isinstance(value, numbers.Real) and 0 <= float(value) < math.inf:
            return float(value)
    raise InputError(f"edge {edge!r} has weight {value!r}: weights must be finite and 0 or more")
