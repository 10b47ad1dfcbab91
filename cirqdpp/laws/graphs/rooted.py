"""Random rooted forests, as the spanning trees of a graph with one more node."""

from __future__ import annotations

import contextlib
import math
import numbers
from collections.abc import Iterable, Mapping, Sequence

import networkx as nx
import numpy as np
from numpy.typing import ArrayLike

from cirqdpp._progress import working
from cirqdpp._types import is_instance, type_name
from cirqdpp.classical.forms import Network
from cirqdpp.core.errors import InputError
from cirqdpp.laws.graphs.edges import Edges
from cirqdpp.laws.graphs.incidence import components, heaviest_nodes
from cirqdpp.laws.graphs.trees import TreeModel
from cirqdpp.laws.items import Label, Sample
from cirqdpp.laws.projection import ProjectionDPP

_NODE_VIEWS = (nx.reportviews.NodeDataView, nx.reportviews.DiDegreeView)  # (node, value) pairs.


class RootedForests(ProjectionDPP):
    """Forests that cover all the nodes of a graph, with one root in each tree.

    A forest weighs the product of q at its roots and of its edges' weights. With Q = diag(q) and
    the Laplacian L, the weights add up to det(Q + L). The roots are a DPP with the kernel
    (Q + L)^-1 Q, whose entry [i, j] is also the probability that j is the root of i's tree.

    The edges alone do not say where the roots are, so a sample lists both: the forest's edges
    (u, v), and then a pair (r, r) for each root r. It has as many items as the graph has nodes. A
    multigraph's items are (u, v, key) and (r, r, 0). `labels` has the edges as `SpanningTrees`
    orders them, and then the pairs in the order of `list(graph)`, so the last of the `marginals`
    are the nodes' chances of being roots.

    Args:
        graph: an undirected NetworkX graph or multigraph, which need not be connected. Its
            self-loops, which no forest can hold, are ignored.
        q: the weight of a root: one number, a mapping or Series with a value for each node, or a
            sequence in the order of `list(graph)`. A larger q gives more and smaller trees. A node
            with a q of 0 is never a root.
        weight: the edge attribute that holds the weights. None gives every edge a weight of 1.

    Raises:
        InputError: for a directed graph, a weight or q that is missing, negative or not finite, or
            a component in which every q is 0.
    """

    def __init__(
        self, graph: nx.Graph, q: Mapping[Label, float] | ArrayLike, *, weight: Label = None
    ) -> None:
        with working("reading the graph"):
            edges = RootedEdges(graph, q, weight)
            self._model = TreeModel(edges.network)
        self._model.items = edges

    def roots(self, sample: Iterable[Label]) -> Sample:
        """The roots of a sample: each node r whose pair (r, r) it holds.

        Args:
            sample: labels of this law, in any order.

        Returns:
            The roots, in the order of the graph's nodes.

        Raises:
            InputError: for an unknown label.
        """
        edges = self._model.items
        assert isinstance(edges, RootedEdges)
        return edges.roots(edges.rows(sample))


class RootedEdges(Edges):
    """The edges of a graph, and then an item (v, v) for each node, which makes it a root.

    In `network`, that item is an edge of weight q[v] from v to one added node. Taking that node out
    of a spanning tree leaves a forest, in each of whose trees one node was joined to it. The added
    node has a number but no label, so it cannot clash with the user's nodes.

    The law does not depend on the node at which `network` is grounded. That is the heaviest one, as
    for trees, since walks would seldom reach the added node if q is small.
    """

    def __init__(self, graph: nx.Graph, q: object, weight: Label) -> None:
        ends, weights = self._read(graph, weight, loops=False)
        self._first_root, added = len(ends), len(graph)
        key = (0,) if self.multigraph else ()
        self.names = [*self.names, *((node, node, *key) for node in graph)]
        links = np.column_stack([[self._number[node] for node in graph], np.full(added, added)])
        ends, weights = np.vstack([ends, links]), np.append(weights, _root_weights(graph, q))
        parts, part = components(added + 1, ends[weights > 0])
        if parts > 1:
            stranded = self.nodes[int(np.argmax(part != part[added]))]
            raise InputError(
                f"q is 0 on the whole component of node {stranded!r}, so it can have no root: "
                "give one of its nodes a positive q"
            )
        self.network = Network(
            added + 1, ends, weights, int(heaviest_nodes(ends, weights, part)[0])
        )

    def roots(self, rows: Iterable[int]) -> Sample:
        return tuple(self.names[i][0] for i in sorted({i for i in rows if i >= self._first_root}))

    def arguments(self) -> dict[str, object]:
        weighted = self.weighted(range(self._first_root))
        nodes = nx.empty_graph(self.roots(range(len(self))), type(weighted))  # In q's order.
        graph = nx.compose(nodes, weighted)  # Graph.update would renumber parallel edges.
        q = tuple(self.network.weights[self._first_root :].tolist())
        return {"graph": graph, "q": q, "weight": "weight"}

    def subgraph(self, rows: Iterable[int]) -> nx.Graph:
        """The forest, without loops. The attribute "root" says whether a node is one."""
        rows = list(rows)
        forest = super().subgraph(i for i in rows if i < self._first_root)
        nx.set_node_attributes(forest, False, "root")
        nx.set_node_attributes(forest, dict.fromkeys(self.roots(rows), True), "root")
        return forest


def _root_weights(graph: nx.Graph, q: object) -> list[float]:
    """The checked value of q at each node, in the graph's order."""
    if isinstance(q, np.ndarray):
        q = q.tolist()
    if isinstance(q, numbers.Real):
        return [_checked(q, None)] * len(graph)
    if isinstance(q, _NODE_VIEWS) or is_instance(q, "pandas", "Series"):
        pairs = list(q if isinstance(q, _NODE_VIEWS) else q.items())  # type: ignore[attr-defined]
        if len(q := dict(pairs)) < len(pairs):
            raise InputError("q has several values for one node")
    if isinstance(q, Mapping):
        q = [_looked_up(q, node) for node in graph]
    if isinstance(q, str | bytes) or not isinstance(q, Sequence):
        raise InputError(
            f"q must be a real number, a mapping by node or a sequence, not {type_name(q)}"
        )
    if len(q) != len(graph):
        raise InputError(f"q has {len(q):,} values, and the graph has {len(graph):,} nodes")
    return list(map(_checked, q, graph))


def _looked_up(q: Mapping[Label, object], node: Label) -> object:
    try:
        return q[node]
    except KeyError:
        raise InputError(f"q has no value for node {node!r}: 0 makes it never a root") from None


def _checked(value: object, node: Label) -> float:
    with contextlib.suppress(OverflowError):
        if isinstance(value, numbers.Real) and 0 <= float(value) < math.inf:
            return float(value)
    where = "" if node is None else f" at node {node!r}"
    raise InputError(f"q is {value!r}{where}: it must be a finite number, 0 or more")
