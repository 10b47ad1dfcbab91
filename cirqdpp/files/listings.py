"""Graph formats of one record a line: Pajek, DIMACS and NetworkX's edge lists.

NetworkX's own readers drop what they do not understand in these, and evaluate attributes.
"""

from __future__ import annotations

import ast
import re
from collections.abc import Iterator

import networkx as nx

from cirqdpp.errors import InputError
from cirqdpp.files.edges import require_nodes
from cirqdpp.files.numbers import is_number
from cirqdpp.files.reading import Reading
from cirqdpp.files.source import parsing

_ATTRIBUTED = re.compile(r"([^{]*?)([ \t,;|])[ \t]*(\{.*\})")
_NUMPY_SCALAR = re.compile(r"\b(?:np|numpy)\.\w+\(([^()]*)\)")
_PAJEK_EDGES = ("*edges", "*arcs", "*edgeslist", "*arcslist", "*matrix")


def _lines(text: str, comments: str, reading: Reading) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if number > reading.skip and line and line[0] not in comments:
            yield number, line


def _numbered_nodes(count: str) -> nx.MultiGraph:
    require_nodes(int(count))
    graph = nx.MultiGraph(undeclared=True)
    graph.add_nodes_from(range(1, int(count) + 1))
    return graph


def _node(graph: nx.Graph, word: str, line: int) -> int:
    if not word.isdecimal() or int(word) not in graph:
        raise InputError(f"line {line}: {word[:40]!r} is not a node from 1 to {len(graph):,}")
    return int(word)


def _add_edge(graph: nx.Graph, words: list[str], line: int) -> None:
    if len(words) < 2:
        raise InputError(f"line {line}: an edge needs two nodes")
    weight = {"weight": words[2]} if len(words) > 2 and is_number(words[2]) else {}
    graph.add_edge(_node(graph, words[0], line), _node(graph, words[1], line), **weight)


def pajek(text: str, reading: Reading) -> nx.Graph:
    graph, section, entries = nx.MultiGraph(), "", 0
    with parsing("Pajek"):
        for number, line in _lines(text, "%#", reading):
            words = [quoted or bare for quoted, bare in re.findall(r'"([^"]*)"|(\S+)', line)]
            if line[0] == "*":
                section, entries = words[0].lower(), 0
                if section == "*vertices" and len(graph) == 0:
                    graph = _numbered_nodes(words[1])
                elif section not in (*_PAJEK_EDGES, "*network"):
                    raise InputError(f"line {number}: only one network is read, not {line[:40]!r}")
            elif section == "*vertices":
                if len(words) > 1:
                    graph.nodes[_node(graph, words[0], number)]["label"] = words[1]
            elif section == "*matrix":
                for entries, word in enumerate(words, entries + 1):  # noqa: B020
                    if float(word):
                        ends = [str(i + 1) for i in divmod(entries - 1, len(graph))]
                        _add_edge(graph, [*ends, word], number)
            elif section.endswith("list"):
                for word in words[1:]:
                    _add_edge(graph, [words[0], word], number)
            elif section in _PAJEK_EDGES:
                _add_edge(graph, words, number)
            if section.startswith("*arcs") and line[0] != "*":
                graph.graph["arcs"] = True
    graph.graph.update(named_by="label", edge_default={"weight": 1})
    return graph


def dimacs(text: str, reading: Reading) -> nx.Graph:
    graph, stated = nx.MultiGraph(), None
    with parsing("DIMACS"):
        for number, line in _lines(text, "c", reading):
            kind, *words = line.split()
            if kind == "p" and stated is None:
                graph, stated = _numbered_nodes(words[1]), int(words[2])
            elif kind in ("a", "e") and len(words) <= 3:
                _add_edge(graph, words, number)
                graph.graph["arcs"] = kind == "a"
            elif kind.isdecimal():  # The PACE challenge's form.
                _add_edge(graph, [kind, *words], number)
            elif kind != "n":
                raise InputError(f"line {number} is not an edge of a DIMACS graph: {line[:40]!r}")
    found = graph.number_of_edges()
    if stated not in (found, 2 * found, found / 2):  # Some files count both directions.
        raise InputError(f"this DIMACS file states {stated} edges, and lists {found}")
    return graph


def networkx_list(text: str, reading: Reading) -> nx.Graph:
    """The default output of `networkx.write_edgelist`: two nodes and a dict on each line."""
    graph = nx.MultiGraph(undeclared=True)
    for number, line in _lines(text, "#%", reading):
        if not (found := _ATTRIBUTED.fullmatch(re.sub(r"\}\s+#.*", "}", line))):
            raise InputError(f"line {number} is not two nodes and a dict of attributes")
        ends = _two_nodes(found[1], found[2])
        if len(ends) != 2:
            raise InputError(
                f"line {number}: {found[1][:60]!r} does not split into two nodes in one way: if "
                "names hold spaces, save the edge list with a tab or comma for --delimiter"
            )
        with parsing("edge list"):
            attributes = dict(ast.literal_eval(_NUMPY_SCALAR.sub(r"\1", found[3])))
        graph.add_edges_from([(*ends, attributes)])
    return graph


def _two_nodes(text: str, delimiter: str) -> list[str]:
    """Split at the delimiter, but not inside the brackets of a tuple."""
    if delimiter == " " and text.endswith((",", ";")):
        text, delimiter = text[:-1], text[-1]
    if delimiter in " \t" and len(words := text.split()) == 2:
        return words
    names, depth = [""], 0
    for character in text:
        depth += (character in "([") - (character in ")]")
        if character == delimiter and depth == 0:
            names.append("")
        else:
            names[-1] += character
    return [name.strip() for name in names if name.strip()]
