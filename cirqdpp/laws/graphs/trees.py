"""Random spanning trees."""

from __future__ import annotations

from functools import cached_property
from typing import Self

import networkx as nx
import numpy as np
import scipy.sparse as sp

from cirqdpp._progress import working
from cirqdpp.classical.forms import Network
from cirqdpp.core.errors import InputError
from cirqdpp.kernels.labels import square_by_label
from cirqdpp.laws.forms import LoaderInput, PreferCycles
from cirqdpp.laws.graphs.blocks import loader_input_by_block
from cirqdpp.laws.graphs.edges import Edges, GraphLaw
from cirqdpp.laws.graphs.incidence import are_forests, components, incidence
from cirqdpp.laws.items import Items, Label
from cirqdpp.laws.model import Model, greedy_size
from cirqdpp.laws.projection import ProjectionDPP, ProjectionModel
from cirqdpp.linalg.matrices import Matrix, read_columns, row_labels
from cirqdpp.linalg.span import Span, span_of
from cirqdpp.linalg.star_mesh import StarMesh
from cirqdpp.linalg.subsets import IMPOSSIBLE

_ASYMMETRY = 1e-6  # The relative gap between A[i, j] and A[j, i] that single precision explains.


class SpanningTrees(GraphLaw, ProjectionDPP):
    """Spanning trees, each with probability proportional to the product of its weights.

    The items are the edges (u, v), with u before v in sorted order; a multigraph's are (u, v, key).

    Self-loops are listed among the labels, and never sampled.

    Args:
        graph: an undirected NetworkX graph or multigraph.
        root: the node whose column is dropped. It changes the acceptance but not the law. The
            default has the largest weighted degree, which maximises the acceptance.
        weight: the edge attribute that holds the weights. None gives uniform trees. An edge of
            weight 0 is never sampled.
        per_component: sample one tree in each component of a graph that is not connected.

    Raises:
        InputError: for a directed graph, a negative or missing weight, or several components.
    """

    def __init__(
        self,
        graph: nx.Graph,
        *,
        root: Label = None,
        weight: Label = None,
        per_component: bool = False,
    ) -> None:
        with working("reading the graph"):
            edges = Edges(graph, root, weight, bool(per_component))
            self._model = TreeModel(edges.network)
        self._model.items = edges

    @classmethod
    def from_adjacency(cls, A: Matrix, *, root: Label = None, per_component: bool = False) -> Self:
        """The trees of the graph whose edge (i, j) has weight A[i, j], where that is not 0.

        Args:
            A: a real symmetric matrix, dense or sparse. Its diagonal is ignored. Nodes are row
                numbers, or a DataFrame's index.
            root: the node whose column is dropped; by default one of the largest weighted degree.
            per_component: sample one tree in each component of a graph that is not connected.

        Returns:
            The law, whose labels are the edges (u, v).

        Raises:
            InputError: if A is not real, square and symmetric, a weight is negative, or there are
                several components and `per_component` is not set.
        """
        A = square_by_label(A, "A")
        matrix = read_columns(A, "A")
        if matrix.shape[0] != matrix.shape[1] or matrix.dtype.kind == "c":
            raise InputError(
                f"A must be real and square, not {matrix.dtype} of shape {matrix.shape}"
            )
        nodes = row_labels(A, matrix.shape[0])
        uneven = sp.coo_array(abs(matrix - matrix.T) > _ASYMMETRY * abs(matrix))
        if uneven.nnz:
            u, v = nodes[uneven.row[0]], nodes[uneven.col[0]]
            raise InputError(f"A is not symmetric, at nodes {u!r} and {v!r}: pass A + A.T for arcs")
        upper, graph = sp.triu(matrix, 1, format="coo"), nx.empty_graph(nodes)
        triples = zip(upper.row.tolist(), upper.col.tolist(), upper.data.tolist(), strict=True)
        graph.add_weighted_edges_from((nodes[u], nodes[v], w) for u, v, w in triples)
        return cls(graph, root=root, weight="weight", per_component=per_component)


class TreeModel(ProjectionModel):
    def __init__(self, network: Network) -> None:
        self.network = network
        self.items, self.width = Items(range(len(network.ends))), network.nodes - 1

    @cached_property
    def _cuts(self) -> tuple[Span, np.ndarray]:
        """The unit incidence matrix and its log norms. Random walks need neither."""
        return span_of(incidence(self.network), exact=True)

    @property
    def span(self) -> Span:  # type: ignore[override]
        return self._cuts[0]

    @property
    def log_norms(self) -> np.ndarray:  # type: ignore[override]
        return self._cuts[1]

    @cached_property
    def log_unit(self) -> float:  # type: ignore[override]
        return 2 * float(self.log_norms.sum())

    @cached_property
    def _mesh(self) -> StarMesh:
        network, edges = self.network, self.network.proper
        return StarMesh(network.nodes, network.ends[edges], network.weights[edges], network.root)

    def log_weights(self, subsets: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore"):
            weights = np.log(self.network.weights[subsets]).sum(axis=1) - 2 * self.log_norms.sum()
        return np.where(are_forests(self.network, subsets), weights, -np.inf)

    @property
    def log_total(self) -> float:
        if not self.span.is_large_and_sparse:
            return super().log_total
        return self._mesh.log_trees - 2 * float(self.log_norms.sum())

    def marginals(self) -> np.ndarray:
        if not self.span.is_large_and_sparse:
            return super().marginals()
        found = np.zeros(self.n)
        found[self.network.proper] = self._mesh.marginals()
        return found

    def greedy(self, k: int | None) -> list[int]:
        """Kruskal's algorithm."""
        network, size = self.network, greedy_size(k, self.width)
        edges = network.proper[np.argsort(-network.weights[network.proper], kind="stable")]
        trees, chosen = nx.utils.UnionFind(), []
        for edge, (u, v) in zip(edges.tolist(), network.ends[edges].tolist(), strict=True):
            if trees[u] != trees[v]:
                trees.union(u, v)
                chosen.append(edge)
        return chosen[:size]

    def given(self, include: np.ndarray, rest: np.ndarray) -> tuple[Model, float]:
        """Contract the included edges, and delete the excluded ones."""
        network = self.network
        nodes, merged = components(network.nodes, network.ends[include])
        if nodes != network.nodes - len(include) or not network.weights[include].all():
            raise InputError(f"{IMPOSSIBLE}: the included edges have a cycle or a weight of 0")
        ends, root = merged[network.ends[rest]].astype(np.int64), int(merged[network.root])
        left = Network(nodes, ends, network.weights[rest], root)
        if components(nodes, ends[left.proper])[0] > 1:
            raise InputError(f"{IMPOSSIBLE}: without the excluded edges the graph falls apart")
        return TreeModel(left), float(np.log(network.weights[include]).sum())

    def only_outcome(self) -> np.ndarray | None:
        edges = self.network.proper
        return edges if len(edges) == self.width else None

    @property
    def loader_input(self) -> LoaderInput:
        return LoaderInput(self.span, project=True, basis="cuts", network=self.network)

    def loader_input_by_block(self, prefer_cycles: PreferCycles) -> LoaderInput:
        return loader_input_by_block(self.network, prefer_cycles)

    def classical_form(self) -> Network:
        return self.network

    def arguments(self) -> dict[str, object]:
        assert isinstance(self.items, Edges)
        return self.items.arguments()
