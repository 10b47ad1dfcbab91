"""Reading a graph from any supported file."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

import networkx as nx
import scipy.sparse as sp

from cirqdpp._checks import one_of, plural
from cirqdpp._choices import REPEATS
from cirqdpp._progress import working
from cirqdpp.core.atomic import PathLike
from cirqdpp.core.errors import InputError
from cirqdpp.files.formats.matrix_market import market_matrix
from cirqdpp.files.formats.readers import ARRAYS, GRAPHS, TABLES
from cirqdpp.files.formats.recognition import recognise
from cirqdpp.files.graphs.adjacency import (
    array_edges,
    biadjacency_edges,
    has_row_labels,
    market_edges,
    table_adjacency,
)
from cirqdpp.files.graphs.attributes import parsed_edges
from cirqdpp.files.graphs.edge_tables import table_edges
from cirqdpp.files.graphs.edges import EdgeList, build_graph, largest_part
from cirqdpp.files.graphs.ends import named_ends
from cirqdpp.files.reading import Reading
from cirqdpp.files.source import Source, naming
from cirqdpp.files.tables.advice import advising
from cirqdpp.files.tables.cells import array_cells
from cirqdpp.files.tables.columns import table_matrix
from cirqdpp.files.tables.headers import drop_count_above_header


class GraphFile(NamedTuple):
    """What `read_graph` returns.

    Attributes:
        graph: the graph, with a "weight" on each edge if weights were read.
        summary: what was read, in words.
    """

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

    The file is GML, GraphML, GEXF, Pajek, DIMACS or NetworkX's JSON, or an edge list or adjacency
    matrix in any format of `read_matrix`.

    Args:
        path: the file, or "-" for standard input.
        weight: the column or attribute of the weights; for an adjacency matrix, any name takes its
            values. True is a bare `--weight`, and None reads an unweighted graph.
        columns: an edge list's two columns of nodes, by name or by number from 1.
        repeats: for an edge listed again in either direction, "merge" it, "sum" the weights, or
            "keep" parallel edges. "pair" makes one edge of two opposite arcs of equal weight, and
            keeps the rest. The default merges, except for a declared multigraph.
        header: whether a table's first row names the columns. Like the next three, it is found from
            the content by default.
        delimiter: one character, "tab" or "space".
        decimal: "." or ",".
        encoding: the name of the text encoding.
        skip: lines to ignore at the top.
        key: the array, variable or sheet to take from a file that has several.
        format: a value of the command's `--format`, such as "edgelist" or "adjacency".
        node_names: the attribute that names the nodes, or "id".
        drop_missing: leave out edges that lack a node or a weight.
        largest_component: keep only the connected component with the most nodes.

    Returns:
        The named tuple (graph, summary): a NetworkX graph, with a "weight" on each edge if weights
        were read, and a text that says what was read.

    Raises:
        InputError: if the file is damaged or can be read in two ways. The message names the
            command's flag that settles it.
        LimitError: if the content is over 128 MiB, or the graph over 5 million nodes.
    """
    reading = Reading(
        format, columns, header, delimiter, decimal, encoding, skip, key, drop_missing
    )
    if isinstance(weight, bool):
        weight = "weight" if weight else None
    reading.weight, reading.node_names, reading.as_graph = weight, node_names, True
    if repeats is not None:
        one_of(repeats, "repeats", REPEATS)
    with naming(path) as name, working("reading the file"):
        source = Source(path)
        found = recognise(source, reading)
        with advising(source, found, reading):
            edges = _read_edges(source, found, reading)
        graph = build_graph(edges, repeats, reading.notes)
        if largest_component:
            graph = largest_part(graph, reading.notes)
    size = f"{plural(len(graph), 'node')} and {plural(graph.number_of_edges(), 'edge')}"
    return GraphFile(graph, reading.summary(f"{name}: a graph of {size}"))


def _read_edges(source: Source, found: str, reading: Reading) -> EdgeList:
    if reading.format == "triplets":
        raise InputError("--format triplets is for a matrix: a graph's are --format edgelist")
    if reading.node_names is not None and found not in GRAPHS:
        raise InputError("--node-names applies to formats whose nodes have attributes")
    if reading.format == "biadjacency":
        if found in ARRAYS:
            return biadjacency_edges(ARRAYS[found](source, reading), reading)
        cells = TABLES[found](source, reading)
        reading.index = 1 if reading.columns is None and has_row_labels(cells) else None
        return biadjacency_edges(table_matrix(cells, reading), reading)
    if found in TABLES:
        cells = TABLES[found](source, reading)
        if cells.header is None and len(cells.frame) > 1:
            drop_count_above_header(cells, reading, bool(named_ends(cells.frame.iloc[1].tolist())))
        bipartite = found == "table" and re.match(r"%\s*bip\b", source.opening(reading))
        if not bipartite and (edges := table_adjacency(cells, reading)):
            return edges
        return table_edges(cells, reading, bool(bipartite))
    if found in ARRAYS and reading.format == "edgelist":
        if sp.issparse(array := ARRAYS[found](source, reading)):
            raise InputError("a sparse matrix is read as an adjacency matrix: leave out --format")
        return table_edges(array_cells(array), reading)
    if reading.columns is not None:
        raise InputError("--columns applies to plain edge lists only")
    if found == "mtx":
        return market_edges(market_matrix(source.text(reading)), reading)
    if found in ARRAYS:
        return array_edges(ARRAYS[found](source, reading), reading, settled=bool(reading.format))
    return parsed_edges(GRAPHS[found](source, reading), reading)
