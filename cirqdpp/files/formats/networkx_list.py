"""NetworkX's edge lists with dicts. Its own reader evaluates them."""

from __future__ import annotations

import ast
import re

import networkx as nx

from cirqdpp.core.errors import InputError
from cirqdpp.files.formats.records import content_lines
from cirqdpp.files.reading import Reading
from cirqdpp.files.source import parsing

_ATTRIBUTED = re.compile(r"([^{]*?)([ \t,;|])[ \t]*(\{.*\})")


_NUMPY_SCALAR = re.compile(r"\b(?:np|numpy)\.\w+\(([^()]*)\)")


def networkx_list(text: str, reading: Reading) -> nx.Graph:
    """The default output of `networkx.write_edgelist`: two nodes and a dict on each line."""
    graph = nx.MultiGraph(undeclared=True)
    for number, line in content_lines(text, "#%", reading):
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
