"""Random spanning trees."""

from __future__ import annotations

from typing import Any

import numpy as np

from cirqdpp.laws.graphs import GraphLaw
from cirqdpp.laws.projection import ProjectionDPP
from cirqdpp.laws.recipes import ClassicalForm


class SpanningTrees(GraphLaw, ProjectionDPP):
    """Spanning trees, each with probability proportional to the product of its weights.

    Args:
        graph: a connected, undirected NetworkX graph or multigraph.
        root: the node whose column is dropped. It changes the acceptance but not the law. The
            default has the largest weighted degree, which maximises the acceptance.
        weight: the edge attribute that holds positive weights. None gives uniform trees.
    """

    def __init__(self, graph: Any, *, root: Any = None, weight: Any = None) -> None:
        incidence, edges = self._read_graph(graph, root, weight)
        super().__init__(incidence)
        self._names = edges

    def _log_weights(self, subsets: np.ndarray) -> np.ndarray:
        weights = np.log(self._network.weights[subsets]).sum(axis=1) - 2 * self._log_norms.sum()
        return np.where(self._acyclic(subsets), weights, -np.inf)

    def _only_outcome(self) -> np.ndarray | None:
        edges = self._network.proper
        return edges if len(edges) == self._width else None

    def _classical_form(self) -> ClassicalForm:
        return self._network

    def _arguments(self) -> dict[str, Any]:
        return {
            "graph": self._subgraph(range(len(self._names))),
            "root": self.root,
            "weight": "weight",
        }
