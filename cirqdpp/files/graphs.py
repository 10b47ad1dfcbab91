"""Reading a graph from any supported file."""

from __future__ import annotations

import ast
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import networkx as nx
import scipy.sparse as sp

from cirqdpp._checks import one_of, plural, whole_number
from cirqdpp._choices import REPEATS
from cirqdpp.errors import InputError, LimitError
from cirqdpp.files.arrays import is_matrix_market, is_numpy, market_matrix
from cirqdpp.files.cells import listed, split_cells
from cirqdpp.files.edge_tables import table_edges
from cirqdpp.files.edges import EdgeList, build_graph
from cirqdpp.files.source import PathLike, decode, naming, parsing, read_bytes
from cirqdpp.files.tables import as_labels

MAX_NODES = 5_000_000
_GML = re.compile(r"^\s*graph\s*\[", re.MULTILINE)
_ATTRIBUTED = re.compile(r"^(\S+)[ \t]+(\S+)[ \t]+(\{.*\})[ \t]*$", re.MULTILINE)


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
) -> GraphFile:
    """Read an edge list, GML, GraphML or Matrix Market file, gzipped or not, as a graph.

    Args:
        path: the file, or "-" for standard input.
        weight: the column or attribute of the weights. None reads an unweighted graph.
        columns: an edge list's two columns of nodes, by name or by number from 1.
        repeats: for an edge listed again in either direction, "merge" it, "sum" the weights, or
            "keep" parallel edges. The default merges, except for a declared multigraph.
        header: see `read_matrix`, also for `delimiter`, `decimal`, `encoding` and `skip`.
    """
    notes: list[str] = []
    columns = columns.split(",") if isinstance(columns, str) else columns
    if repeats is not None:
        one_of(repeats, "repeats", REPEATS)
    with naming(path) as name:
        data = read_bytes(path)
        if is_numpy(data):
            raise InputError("a NumPy or zip file is not a graph format; did you mean --matrix?")
        declared = re.match(
            rb"""<\?xml[^>]*encoding=["']((?!utf-?16)[\w-]+)""", data, re.IGNORECASE
        )
        text = decode(data, encoding or (declared[1].decode() if declared else None), notes)
        if is_matrix_market(text):
            edges = _market_edges(text, weight, notes)
        elif "<graphml" in text[:10_000]:
            edges = _parsed_edges(_graphml(text), weight, notes)
        elif _GML.search(text[:100_000]):
            edges = _parsed_edges(_gml(text, notes), weight, notes)
        elif _ATTRIBUTED.match(text):
            edges = _parsed_edges(_networkx_list(text), weight, notes)
        else:
            cells = split_cells(text, delimiter, decimal, whole_number(skip, "skip"), notes)
            edges, columns = table_edges(cells, columns, weight, header, decimal, notes), None
        if columns is not None:
            raise InputError("--columns applies to plain edge lists only")
        graph = build_graph(edges, repeats, notes)
    size = f"{plural(len(graph), 'node')} and {plural(graph.number_of_edges(), 'edge')}"
    return GraphFile(graph, "\n  ".join([f"{name}: a graph of {size}", *notes]))


def _market_edges(text: str, weight: str | int | None, notes: list[str]) -> EdgeList:
    matrix, field, symmetry = market_matrix(text)
    n = matrix.shape[0]
    if matrix.shape != (n, n):
        raise InputError(f"an adjacency matrix must be square, not {matrix.shape}; try --matrix")
    if n > MAX_NODES:
        raise LimitError(f"the graph has {n:,} nodes, and the limit is {MAX_NODES:,}")
    entries = sp.coo_array(matrix) if symmetry == "general" else sp.tril(matrix, format="coo")
    if zeros := int((entries.data == 0).sum()):
        notes.append(f"{plural(zeros, 'stored zero')}: not edges")
        entries.eliminate_zeros()
    notes.append("nodes are the rows, numbered from 0")
    if weight is not None and field == "pattern":
        raise InputError("--weight: this pattern matrix has no values")
    if field != "pattern":
        unused = "the values are left out; edges are unweighted unless --weight is given"
        notes.append(unused if weight is None else "weights from the values")
    pairs = list(zip(entries.row.tolist(), entries.col.tolist(), strict=True))
    weights = None if weight is None else entries.data.tolist()
    return EdgeList(pairs, weights, list(range(n)), directed=symmetry == "general")


def _graphml(text: str) -> nx.Graph:
    if "<!ENTITY" in text:
        raise InputError("GraphML with XML entities is not read, as they can expand without limit")
    with parsing("GraphML"):
        return _relabelled(nx.parse_graphml(re.sub(r"^\s*<\?xml[^>]*\?>", "", text)))


def _gml(text: str, notes: list[str]) -> nx.Graph:
    declared = re.search(r"\bmultigraph\s+1", text) is not None
    # NetworkX refuses a repeated edge unless the graph is declared a multigraph.
    text = _GML.sub(
        "graph [ multigraph 1 ", re.sub(r"^\s*multigraph\s+[01]", "", text, flags=re.M), 1
    )
    with parsing("GML"):
        graph = nx.parse_gml(text, label=None)
    graph.graph["undeclared"] = not declared
    labels = [label for _, label in graph.nodes(data="label") if isinstance(label, str | int)]
    if len(set(map(str, labels))) == len(graph):
        notes.append("nodes are named by their labels")
        return _relabelled(graph, labels)
    notes.append("nodes are named by their ids, as they do not all have distinct labels")
    return graph


def _networkx_list(text: str) -> nx.Graph:
    """The default output of `networkx.write_edgelist`: two nodes and a dict on each line."""
    graph = nx.MultiGraph(undeclared=True)
    for number, line in enumerate(text.split("\n"), 1):
        if line.strip() and not line.startswith("#"):
            if not (found := _ATTRIBUTED.match(line)):
                raise InputError(f"line {number} is not two nodes and a dict of attributes")
            with parsing("edge list"):
                graph.add_edges_from([(found[1], found[2], dict(ast.literal_eval(found[3])))])
    return _relabelled(graph)


def _relabelled(graph: nx.Graph, names: list[Any] | None = None) -> nx.Graph:
    labels = as_labels([str(name) for name in (graph if names is None else names)])
    return nx.relabel_nodes(graph, dict(zip(graph, labels, strict=True)))


def _parsed_edges(graph: nx.Graph, weight: str | int | None, notes: list[str]) -> EdgeList:
    triples = list(graph.edges(data=True))
    attributes = sorted({str(key) for *_, data in triples for key in data} - {"id"})
    weights = None
    if weight is not None:
        default = graph.graph.get("edge_default", {}).get(weight)
        if weight not in attributes and default is None:
            raise InputError(
                f"--weight: no edge has {weight!r}; they have {listed(attributes) or 'nothing'}"
            )
        weights = [data.get(weight, default) for *_, data in triples]
        notes.append(f"weights from the attribute {weight!r}")
    if unused := [name for name in attributes if name != weight]:
        hint = "; edges are unweighted unless --weight names one" * (weight is None)
        notes.append(f"edge attributes left out: {listed(unused)}{hint}")
    multigraph = (
        graph.is_multigraph() and not graph.is_directed() and not graph.graph.get("undeclared")
    )
    return EdgeList(
        [edge[:2] for edge in triples], weights, list(graph), graph.is_directed(), multigraph
    )
