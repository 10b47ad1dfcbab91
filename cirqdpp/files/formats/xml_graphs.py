"""GraphML and GEXF, parsed by NetworkX."""

from __future__ import annotations

import io
import re

import networkx as nx

from cirqdpp.core.errors import InputError
from cirqdpp.files.reading import Reading
from cirqdpp.files.source import parsing

_GEXF_SPACE = "http://www.gexf.net/1.2draft"


def graphml(text: str, reading: Reading) -> nx.Graph:
    if re.search(r"</graph>\s*<graph\b", text):
        raise InputError("this GraphML file holds several graphs: save one by itself")
    with parsing("GraphML"):
        return nx.parse_graphml(_xml(text))


def gexf(text: str, reading: Reading) -> nx.Graph:
    """Parse any version of GEXF as one that NetworkX knows. They differ in nothing read here."""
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
