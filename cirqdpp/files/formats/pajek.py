"""Pajek networks. NetworkX's own reader drops the sections that it does not know."""

from __future__ import annotations

import re

import networkx as nx

from cirqdpp.core.errors import InputError
from cirqdpp.files.formats.records import add_edge, content_lines, node_of, numbered_nodes
from cirqdpp.files.reading import Reading
from cirqdpp.files.source import parsing

_PAJEK_EDGES = ("*edges", "*arcs", "*edgeslist", "*arcslist", "*matrix")


def pajek(text: str, reading: Reading) -> nx.Graph:
    graph, section, entries = nx.MultiGraph(), "", 0
    with parsing("Pajek"):
        for number, line in content_lines(text, "%#", reading):
            words = [quoted or bare for quoted, bare in re.findall(r'"([^"]*)"|(\S+)', line)]
            if line[0] == "*":
                section, entries = words[0].lower(), 0
                if section == "*vertices" and len(graph) == 0:
                    graph = numbered_nodes(words[1])
                elif section not in (*_PAJEK_EDGES, "*network"):
                    raise InputError(f"line {number}: only one network is read, not {line[:40]!r}")
            elif section == "*vertices":
                if len(words) > 1:
                    graph.nodes[node_of(graph, words[0], number)]["label"] = words[1]
            elif section == "*matrix":
                for entries, word in enumerate(words, entries + 1):  # noqa: B020
                    if float(word):
                        ends = [str(i + 1) for i in divmod(entries - 1, len(graph))]
                        add_edge(graph, [*ends, word], number)
            elif section.endswith("list"):
                for word in words[1:]:
                    add_edge(graph, [words[0], word], number)
            elif section in _PAJEK_EDGES:
                add_edge(graph, words, number)
            if section.startswith("*arcs") and line[0] != "*":
                graph.graph["arcs"] = True
    graph.graph.update(named_by="label", edge_default={"weight": 1})
    return graph
