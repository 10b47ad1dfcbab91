"""Dimer-rooted forests (the paper's Section 4.2.1)."""

from __future__ import annotations

from collections.abc import Iterable

import networkx as nx
import numpy as np

from cirqdpp.core.errors import InputError
from cirqdpp.laws.graphs.edges import Edges, GraphLaw
from cirqdpp.laws.graphs.incidence import are_forests, incidence
from cirqdpp.laws.items import Label, Sample
from cirqdpp.laws.loader import LoaderDPP, LoaderModel


class DimerForests(GraphLaw, LoaderDPP):
    """The loader law of a graph's incidence matrix. Its samples are dimer-rooted forests.

    Such a forest is a set of edges with no cycle, together with disjoint further edges, the
    dimers, that touch each of its trees exactly once, except the root's tree. A lone node counts
    as a tree. The law depends on the root and on the order of the nodes.

    Args:
        graph: a connected, undirected NetworkX graph or multigraph.
        root: the node whose column is dropped; by default the last node of the largest degree.

    Raises:
        InputError: if the graph is empty, directed or not connected, or `root` is not in it.
    """

    _model: ForestModel

    def __init__(self, graph: nx.Graph, *, root: Label = None) -> None:
        self._model = ForestModel(Edges(graph, root, None))

    def is_dimer_rooted_forest(self, edges: Iterable[Label]) -> bool:
        """Test a set of edges. All samples pass, but a few forests that pass have probability 0.

        Args:
            edges: edges of the graph, as in `labels`.

        Returns:
            Whether they have no cycle, and dimers can pair up all their trees but the root's.

        Raises:
            InputError: for an edge that is not in the graph.
        """
        return self._model.match(self._model.items.rows(edges)) is not None

    def dimer_cover(self, edges: Iterable[Label]) -> Sample:
        """Dimers that show `edges` to be a dimer-rooted forest.

        Args:
            edges: edges of the graph, such as a sample.

        Returns:
            Further edges, which match the trees other than the root's in pairs. A spanning tree
            needs none.

        Raises:
            InputError: if an edge is not in the graph, or the edges are no dimer-rooted forest.
        """
        dimers = self._model.match(self._model.items.rows(edges))
        if dimers is None:
            raise InputError(
                "these edges are not a dimer-rooted forest, so they have no dimer cover"
            )
        return self._model.items.labelled(dimers)


class ForestModel(LoaderModel):
    items: Edges

    def __init__(self, edges: Edges) -> None:
        super().__init__(incidence(edges.network))
        self.items = edges

    def match(self, rows: list[int]) -> list[int] | None:
        """The dimers that make `rows` a dimer-rooted forest, or None if it is not one.

        They are a perfect matching of the trees other than the root's, along edges of the graph.
        """
        network = self.items.network
        trees = nx.utils.UnionFind(range(network.nodes))
        for u, v in network.ends[rows].tolist():
            if trees[u] == trees[v]:
                return None
            trees.union(u, v)
        contracted = nx.Graph()
        contracted.add_nodes_from(trees[node] for node in range(network.nodes))
        for edge, (u, v) in enumerate(network.ends.tolist()):
            if trees[u] != trees[v]:
                contracted.add_edge(trees[u], trees[v], edge=edge)
        contracted.remove_node(trees[network.root])
        matching = nx.max_weight_matching(contracted, maxcardinality=True)
        if 2 * len(matching) < len(contracted):
            return None
        return sorted(contracted.edges[pair]["edge"] for pair in matching)

    def log_weights(self, subsets: np.ndarray) -> np.ndarray:
        return np.where(
            are_forests(self.items.network, subsets), super().log_weights(subsets), -np.inf
        )

    def arguments(self) -> dict[str, object]:
        return {"graph": self.items.weighted(range(self.n)), "root": self.items.root}
