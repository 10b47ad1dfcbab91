"""Edges from a parsed graph, whose attributes hold the names and the weights."""

from __future__ import annotations

from collections.abc import Hashable

import networkx as nx

from cirqdpp._checks import plural
from cirqdpp.core.errors import InputError
from cirqdpp.files.graphs.edges import EdgeList
from cirqdpp.files.reading import Reading, listed
from cirqdpp.files.tables.columns import as_labels


def parsed_edges(graph: nx.Graph, reading: Reading) -> EdgeList:
    names = dict(zip(graph, _node_names(graph, reading), strict=True))
    triples, weight = list(graph.edges(data=True)), reading.weight
    attributes = sorted({str(key) for *_, data in triples for key in data} - {"id"})
    weights = None
    if weight is not None:
        default = graph.graph.get("edge_default", {}).get(weight)
        if weight not in attributes and default is None:
            raise InputError(
                f"--weight: no edge has {weight!r}; they have {listed(attributes) or 'nothing'}"
            )
        if reading.drop_missing and default is None:
            kept = [edge for edge in triples if edge[2].get(weight) is not None]
            reading.note(f"dropped {plural(len(triples) - len(kept), 'edge')} with no weight")
            triples = kept
        weights = [data.get(weight, default) for *_, data in triples]
        reading.note(f"weights from the attribute {weight!r}")
    if unused := [name for name in attributes if name != weight]:
        hint = "; edges are unweighted unless --weight names one" if weight is None else ""
        reading.note(f"edge attributes left out: {listed(unused)}{hint}")
    directed = graph.is_directed() or bool(graph.graph.get("arcs"))
    multigraph = graph.is_multigraph() and not directed and not graph.graph.get("undeclared")
    pairs = [(names[u], names[v]) for u, v, _ in triples]
    return EdgeList(pairs, weights, list(names.values()), directed, multigraph)


def _node_names(graph: nx.Graph, reading: Reading) -> list[Hashable]:
    """Each node's name: the attribute asked for, else the format's usual one, else its id."""
    attributes = sorted({str(key) for _, data in graph.nodes(data=True) for key in data})

    def names_by(attribute: str) -> list[Hashable] | None:
        values = [value for _, value in graph.nodes(data=attribute)]
        names = [str(value) for value in values if isinstance(value, str | int)]
        return as_labels(names) if len(set(names)) == len(graph) else None

    wanted = reading.node_names or graph.graph.get("named_by")
    if wanted and (names := names_by(wanted)):
        reading.note(f"nodes are named by their {wanted}s")
        return names
    usable = [attribute for attribute in attributes if names_by(attribute)]
    if reading.node_names not in (None, "id"):
        raise InputError(
            f"--node-names: the nodes do not all have a distinct {wanted!r}; choose from "
            f"{listed(['id', *usable])}"
        )
    if usable:
        reading.note(f"nodes are named by their ids; --node-names can choose {listed(usable)}")
    elif wanted and reading.node_names is None:
        reading.note(f"nodes are named by their ids, as they do not all have distinct {wanted}s")
    return list(graph) if graph.graph.get("typed") else as_labels(list(map(str, graph)))
