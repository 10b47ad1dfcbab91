"""NetworkX's two JSON forms of a graph: node-link, and adjacency as GerryChain writes it."""

from __future__ import annotations

import json

import networkx as nx

from cirqdpp.core.errors import InputError
from cirqdpp.files.reading import Reading, listed
from cirqdpp.files.source import parsing


def node_link(text: str, reading: Reading) -> nx.Graph:
    with parsing("node-link JSON"):
        data = json.loads(text)
        links = next((name for name in ("edges", "links") if name in data), None)
        if "nodes" not in data or (links is None and "adjacency" not in data):
            raise InputError(
                "this JSON is not a node-link graph, which has nodes, and edges, links or "
                f"adjacency; it has {listed(list(data))}"
            )
        if links is None:  # Each edge stands under both its nodes, so repeats cannot be counted.
            graph = nx.adjacency_graph({"multigraph": False, **data})
        else:
            graph = nx.node_link_graph({**data, "multigraph": True}, edges=links)
    if data["nodes"] and len(graph) != len(data["nodes"]):
        raise InputError(
            f"{len(data['nodes']):,} nodes are listed, but with the edges' ends there are "
            f"{len(graph):,} distinct ids"
        )
    graph.graph = {"undeclared": not data.get("multigraph"), "typed": True}
    return graph
