"""Random spanning trees."""

from __future__ import annotations

import networkx as nx
import numpy as np

from cirqdpp.laws.graphs import Edges, GraphLaw, incidence
from cirqdpp.laws.items import Label
from cirqdpp.laws.projection import ProjectionDPP, ProjectionModel
from cirqdpp.laws.recipes import ClassicalForm


class SpanningTrees(GraphLaw, ProjectionDPP):
    """Spanning trees, each with probability proportional to the product of its weights.

    Args:
        graph: a connected, undirected NetworkX graph or multigraph.
        root: the node whose column is dropped. It changes the acceptance but not the law. The
            default has the largest weighted degree, which maximises the acceptance.
        weight: the edge attribute that holds positive weights. None gives uniform trees.
    """

    def __init__(self, graph: nx.Graph, *, root: Label = None, weight: Label = None) -> None:
        self._model = TreeModel(Edges(graph, root, weight))


class TreeModel(ProjectionModel):
    items: Edges

    def __init__(self, edges: Edges) -> None:
        super().__init__(incidence(edges.network))
        self.items, self.network = edges, edges.network

    def log_weights(self, subsets: np.ndarray) -> np.ndarray:
        weights = np.log(self.network.weights[subsets]).sum(axis=1) - 2 * self.log_norms.sum()
        return np.where(self.items.acyclic(subsets), weights, -np.inf)

    def only_outcome(self) -> np.ndarray | None:
        edges = self.network.proper
        return edges if len(edges) == self.width else None

    def classical_form(self) -> ClassicalForm:
        return self.network

    def arguments(self) -> dict[str, object]:
        return {
            "graph": self.items.subgraph(range(self.n)),
            "root": self.items.root,
            "weight": "weight",
        }
