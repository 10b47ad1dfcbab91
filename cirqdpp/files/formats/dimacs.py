"""DIMACS graphs."""

from __future__ import annotations

import networkx as nx

from cirqdpp.core.errors import InputError
from cirqdpp.files.formats.records import add_edge, content_lines, numbered_nodes
from cirqdpp.files.reading import Reading
from cirqdpp.files.source import parsing


def dimacs(text: str, reading: Reading) -> nx.Graph:
    graph, stated = nx.MultiGraph(), None
    with parsing("DIMACS"):
        for number, line in content_lines(text, "c", reading):
            kind, *words = line.split()
            if kind == "p" and stated is None:
                graph, stated = numbered_nodes(words[1]), int(words[2])
            elif kind in ("a", "e") and len(words) <= 3:
                add_edge(graph, words, number)
                graph.graph["arcs"] = kind == "a"
            elif kind.isdecimal():  # The PACE challenge's form.
                add_edge(graph, [kind, *words], number)
            elif kind != "n":
                raise InputError(f"line {number} is not an edge of a DIMACS graph: {line[:40]!r}")
    found = graph.number_of_edges()
    if stated not in (found, 2 * found, found / 2):  # Some files count both directions.
        raise InputError(f"this DIMACS file states {stated} edges, and lists {found}")
    return graph
