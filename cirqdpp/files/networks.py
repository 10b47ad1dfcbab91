"""Graph formats that NetworkX parses: GML, GraphML, GEXF and node-link JSON.

Each gives a graph on the file's own ids. `undeclared` among its attributes says that it is a
multigraph only so that repeated edges can be counted.
"""

from __future__ import annotations

import io
import json
import re

import networkx as nx

from cirqdpp.errors import InputError
from cirqdpp.files.reading import Reading, listed
from cirqdpp.files.source import parsing

_GEXF_SPACE = "http://www.gexf.net/1.2draft"


def gml(text: str, reading: Reading) -> nx.Graph:
    declared = re.search(r"\bmultigraph\s+1", text) is not None
    # NetworkX reads 1e-05 as 1 and an attribute e, and refuses repeats outside a multigraph.
    text = re.sub(
        r'"[^"]*"|(?<![\w.])(\d+)([eE][-+]?\d+)\b',
        lambda found: f"{found[1]}.0{found[2]}" if found[1] else found[0],
        text,
    )
    text = re.sub(r"(?m)^\s*multigraph\s+[01]", "", text)
    text = re.sub(r"(?m)^\s*graph\s*\[", "graph [ multigraph 1 ", text, count=1)
    with parsing("GML"):
        graph = nx.parse_gml(text, label=None)
    graph.graph.update(undeclared=not declared, named_by="label")
    return graph


def graphml(text: str, reading: Reading) -> nx.Graph:
    if re.search(r"</graph>\s*<graph\b", text):
        raise InputError("this GraphML file holds several graphs: save one by itself")
    with parsing("GraphML"):
        return nx.parse_graphml(_xml(text))


def gexf(text: str, reading: Reading) -> nx.Graph:
    """The versions differ in nothing that is read here, and NetworkX knows only some."""
    text = re.sub(r"""(<gexf\b[^>]*?)\sxmlns=["'][^"']*["']""", r"\1", _xml(text), count=1)
    text = text.replace("<gexf", f'<gexf xmlns="{_GEXF_SPACE}"', 1)
    with parsing("GEXF"):
        graph = nx.read_gexf(io.BytesIO(text.encode()))
    if nx.get_edge_attributes(graph, "weight"):  # Gephi leaves out a weight of 1.
        graph.graph["edge_default"] = {"weight": 1, **graph.graph.get("edge_default", {})}
    return graph


def _xml(text: str) -> str:
    if "<!ENTITY" in text:
        raise InputError("XML with entities is not read, as they can expand without limit")
    return re.sub(r"^\s*<\?xml[^>]*\?>", "", text)


def node_link(text: str, reading: Reading) -> nx.Graph:
    with parsing("node-link JSON"):
        data = json.loads(text)
        links = next((name for name in ("edges", "links") if name in data), None)
        if links is None or "nodes" not in data:
            raise InputError(
                f"this JSON is not a node-link graph, which has nodes and edges or links; it has "
                f"{listed(list(data))}"
            )
        graph = nx.node_link_graph({**data, "multigraph": True}, edges=links)
    if data["nodes"] and len(graph) != len(data["nodes"]):
        raise InputError(
            f"{len(data['nodes']):,} nodes are listed, but with the edges' ends there are "
            f"{len(graph):,} distinct ids"
        )
    graph.graph = {"undeclared": not data.get("multigraph"), "typed": True}
    return graph
