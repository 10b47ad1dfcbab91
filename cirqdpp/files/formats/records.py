"""What the graph formats of one record a line share."""

from __future__ import annotations

from collections.abc import Iterator

import networkx as nx

from cirqdpp.core.errors import InputError
from cirqdpp.files.graphs.edges import require_nodes
from cirqdpp.files.reading import Reading
from cirqdpp.files.tables.numbers import is_number


def content_lines(text: str, comments: str, reading: Reading) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if number > reading.skip and line and line[0] not in comments:
            yield number, line


def numbered_nodes(count: str) -> nx.MultiGraph:
    require_nodes(int(count))
    graph = nx.MultiGraph(undeclared=True)
    graph.add_nodes_from(range(1, int(count) + 1))
    return graph


def node_of(graph: nx.Graph, word: str, line: int) -> int:
    if not word.isdecimal() or int(word) not in graph:
        raise InputError(f"line {line}: {word[:40]!r} is not a node from 1 to {len(graph):,}")
    return int(word)


def add_edge(graph: nx.Graph, words: list[str], line: int) -> None:
    if len(words) < 2:
        raise InputError(f"line {line}: an edge needs two nodes")
    weight = {"weight": words[2]} if len(words) > 2 and is_number(words[2]) else {}
    graph.add_edge(node_of(graph, words[0], line), node_of(graph, words[1], line), **weight)
