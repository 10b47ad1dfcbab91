"""Reading a graph from any supported file."""

from __future__ import annotations

import re
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import networkx as nx
import scipy.sparse as sp

from cirqdpp._atomic import PathLike
from cirqdpp._checks import one_of, plural
from cirqdpp._choices import ARRAY_FORMATS, REPEATS
from cirqdpp._progress import working
from cirqdpp.errors import InputError
from cirqdpp.files import listings, networks
from cirqdpp.files.adjacency import array_edges, market_edges, table_adjacency
from cirqdpp.files.cells import array_cells
from cirqdpp.files.edge_tables import table_edges
from cirqdpp.files.edges import EdgeList, build_graph, largest_part
from cirqdpp.files.formats import recognise
from cirqdpp.files.market import market_matrix
from cirqdpp.files.matrices import read_array, read_cells
from cirqdpp.files.reading import Reading, listed
from cirqdpp.files.source import Source, naming
from cirqdpp.files.tables import as_labels

_PARSERS = {
    "gml": networks.gml,
    "graphml": networks.graphml,
    "gexf": networks.gexf,
    "nodelink": networks.node_link,
    "pajek": listings.pajek,
    "dimacs": listings.dimacs,
    "networkx": listings.networkx_list,
}


class GraphFile(NamedTuple):
    """`graph` has a "weight" on each edge if weights were read. `summary` says what was read."""

    graph: nx.Graph
    summary: str


def read_graph(
    path: PathLike,
    *,
    weight: str | int | None = None,
    columns: Sequence[str | int] | None = None,
    repeats: str | None = None,
    header: bool | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    skip: int = 0,
    key: str | None = None,
    format: str | None = None,
    node_names: str | None = None,
    drop_missing: bool = False,
    largest_component: bool = False,
) -> GraphFile:
    """Read an undirected graph without self-loops.

    The file is GML, GraphML, GEXF, Pajek, DIMACS or node-link JSON, or an edge list or adjacency
    matrix in any format of `read_matrix`.

    Args:
        path: the file, or "-" for standard input.
        weight: the column or attribute of the weights; for an adjacency matrix, any name takes its
            values. None reads an unweighted graph.
        columns: an edge list's two columns of nodes, by name or by number from 1.
        repeats: for an edge listed again in either direction, "merge" it, "sum" the weights, or
            "keep" parallel edges. The default merges, except for a declared multigraph.
        header: see `read_matrix`, also for `delimiter`, `decimal`, `encoding`, `skip` and `key`.
        format: a value of the command's `--format`, such as "edgelist" or "adjacency".
        node_names: the attribute that names the nodes, or "id".
        drop_missing: leave out edges that lack a node or a weight.
        largest_component: keep only the connected component with the most nodes.

    Raises:
        InputError: if the file is damaged or can be read in two ways. The message names the
            command's flag that settles it.
        LimitError: if the content is over 128 MiB, or the graph over 5 million nodes.
    """
    reading = Reading(
        format, columns, header, delimiter, decimal, encoding, skip, key, drop_missing
    )
    reading.weight, reading.node_names, reading.as_graph = weight, node_names, True
    if repeats is not None:
        one_of(repeats, "repeats", REPEATS)
    with naming(path) as name, working("reading the file"):
        graph = build_graph(_read_edges(Source(path), reading), repeats, reading.notes)
        if largest_component:
            graph = largest_part(graph, reading.notes)
    size = f"{plural(len(graph), 'node')} and {plural(graph.number_of_edges(), 'edge')}"
    return GraphFile(graph, reading.summary(f"{name}: a graph of {size}"))


def _read_edges(source: Source, reading: Reading) -> EdgeList:
    found = recognise(source, reading)
    if reading.node_names is not None and found not in _PARSERS:
        raise InputError("--node-names applies to formats whose nodes have attributes")
    if found not in (*_PARSERS, *ARRAY_FORMATS):
        cells = read_cells(found, source, reading)
        bipartite = found == "table" and re.match(r"%\s*bip\b", source.opening(reading))
        if not bipartite and (edges := table_adjacency(cells, reading)):
            return edges
        return table_edges(cells, reading, bool(bipartite))
    if found in ARRAY_FORMATS and reading.format == "edgelist":
        if sp.issparse(array := read_array(found, source, reading)):
            raise InputError("a sparse matrix is read as an adjacency matrix: leave out --format")
        return table_edges(array_cells(array), reading)
    if reading.columns is not None:
        raise InputError("--columns applies to plain edge lists only")
    if found == "mtx":
        return market_edges(market_matrix(source.text(reading)), reading)
    if found in ARRAY_FORMATS:
        return array_edges(
            read_array(found, source, reading), reading, settled=bool(reading.format)
        )
    return _parsed_edges(_PARSERS[found](source.text(reading), reading), reading)


def _node_names(graph: nx.Graph, reading: Reading) -> list[Hashable]:
    """The asked attribute; else the format's usual one if it suits; else the ids."""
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


def _parsed_edges(graph: nx.Graph, reading: Reading) -> EdgeList:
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
