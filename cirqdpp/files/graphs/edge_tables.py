"""Edges from a table with a row for each."""

from __future__ import annotations

import re
from collections.abc import Hashable

import networkx as nx
import numpy as np

from cirqdpp.core.errors import InputError
from cirqdpp.files.graphs.edges import EdgeList
from cirqdpp.files.graphs.ends import end_columns, named_ends, names_ends
from cirqdpp.files.reading import Reading, listed
from cirqdpp.files.tables.cells import Cells
from cirqdpp.files.tables.checks import has_stray_bracket
from cirqdpp.files.tables.columns import as_labels
from cirqdpp.files.tables.dialects import WHITESPACE
from cirqdpp.files.tables.numbers import (
    ROWS_JUDGED,
    as_text,
    decimal_mark,
    is_missing,
    is_number,
    is_text,
    is_word,
    numeric,
    whole_numbers,
)

_ARROW = re.compile(r"<?[-=\u2013\u2014]+>?|[:>\u2190-\u2194]")
_WHOLE_FLOAT = re.compile(r"-?(0|[1-9]\d{0,14})(\.0*)?|\d(\.\d+)?[eE]\+?\d\d?")


def table_edges(cells: Cells, reading: Reading, bipartite: bool = False) -> EdgeList:
    """The edges of a table. With `bipartite`, each column numbers its nodes on its own."""
    if cells.width < 2:
        raise InputError("an edge list needs two nodes on each line: check --delimiter")
    if cells.header is None:
        _refuse_stray_brackets(cells, reading)
        _drop_title_above_header(cells, reading)
        _drop_arrows(cells, reading)
        _drop_counting_line(cells, reading)
    cells.settle_header(reading, lambda: _has_header(cells, reading))
    ends = end_columns(cells, reading)
    rest = [j for j in range(cells.width) if j not in ends]
    weight = None if reading.weight is None else _weight_column(cells, reading.weight, rest)
    if reading.drop_missing:
        missing = [np.array(as_text(cells.column(j))) == "" for j in ends]
        missing += [] if weight is None else [is_missing(cells.column(weight))]
        cells.drop_rows(np.any(missing, axis=0), reading)
    first, second = (_node_names(cells, j) for j in ends)
    if reading.columns is None and rest:
        _refuse_split_names(cells, first, second, rest[0])
    if bipartite:
        first, second = [f"left {name}" for name in first], [f"right {name}" for name in second]
        reading.note(
            "the graph is declared bipartite, so nodes are named left 1, right 1 and so on"
        )
    nodes = _as_nodes(first + second, reading)
    edges = EdgeList(list(zip(nodes[: len(first)], nodes[len(first) :], strict=True)))
    reading.note(f"undirected edges from columns {cells.names(ends)}")
    if weight is not None:
        mark = decimal_mark([cells.column(weight)], cells.delimiter, reading.decimal)
        edges.weights = numeric(cells.column(weight), cells.name(weight), mark).tolist()
        reading.note(f"weights from column {cells.names([weight])}")
    if unused := [j for j in rest if j != weight]:
        hint = "; edges are unweighted unless --weight names a column" if weight is None else ""
        reading.note(f"columns left out: {cells.names(unused)}{hint}")
    return edges


def _drop_title_above_header(cells: Cells, reading: Reading) -> None:
    """Drop a row of words above the header: a title, or the names of groups of columns."""
    frame = cells.frame
    if len(frame) < 3 or reading.header is not None:
        return
    title, names = frame.iloc[0].tolist(), frame.iloc[1].tolist()
    if not (is_word(title[0]) and all(map(is_word, names))) or set(title) & set(names):
        return
    below = {*frame.iloc[2:, 0], *frame.iloc[2:, 1]}
    numbers_below = not any(is_text(frame.iloc[2:, j]) for j in (0, 1))
    is_header = names_ends(names, below) or (cells.delimiter == WHITESPACE and numbers_below)
    if is_header and below.isdisjoint([*title, *names]) and not named_ends(title):
        reading.note_title(frame.index[0], title)
        cells.frame = frame.iloc[1:]


def _drop_arrows(cells: Cells, reading: Reading) -> None:
    if reading.columns is None and cells.width > 2:
        symbols = set(cells.column(1))
        if all(map(_ARROW.fullmatch, symbols)):
            cells.frame = cells.frame.drop(columns="2")
            reading.note(f"skipped the column of {listed(sorted(symbols))} between the nodes")


def _drop_counting_line(cells: Cells, reading: Reading) -> None:
    """Drop a first line that counts the nodes and edges, or ask if it may be an edge."""
    top, body = cells.frame.iloc[0].tolist(), cells.frame.iloc[1:]
    counts = whole_numbers(filter(None, top))
    if not counts or len(body) < 2 or reading.header is not None:
        return
    names = set(body.iloc[:, 0]) | set(body.iloc[:, 1])
    largest = max(whole_numbers(names) or [len(names)])
    sizes, edges = {len(names), largest, largest + 1}, len(body)
    short = len(counts) < cells.width and all(body.iloc[:, len(counts)])
    stated = counts[-1] == edges and len(counts) > 1 and len(set(counts[:-1])) == 1
    line = cells.frame.index[0]
    if short and (
        (stated and counts[0] >= len(names))
        or (counts[0] == edges and (len(counts) == 1 or counts[1] in sizes))
        or (len(counts) == 1 and counts[0] in sizes)
    ):
        cells.frame = body
        reading.note(f"skipped line {line}, which counts the nodes or edges")
    elif stated and counts[0] in sizes:
        doubt = f"line {line} ({listed(top)}) may count the nodes and edges: give --skip {line}"
        rest = nx.Graph(list(zip(body.iloc[:, 0], body.iloc[:, 1], strict=True)))
        if counts[0] == len(names) and (nx.is_connected(rest) or not names >= set(top[:2])):
            raise InputError(f"{doubt}, or --no-header if it is an edge")
        reading.note(f"{doubt} if it is no edge")


def _node_names(cells: Cells, position: int) -> list[str]:
    names, lines = as_text(cells.column(position)), cells.frame.index
    if names and not any(names):
        raise InputError(f"column {cells.name(position)!r} is empty: name the nodes' --columns")
    if "" in names:
        raise InputError(
            f"line {lines[names.index('')]}, column {cells.name(position)!r} names no node: "
            "correct it, or give --drop-missing"
        )
    return names


def _refuse_stray_brackets(cells: Cells, reading: Reading) -> None:
    top = cells.column(0).iloc[:ROWS_JUDGED].tolist()
    guessed = reading.delimiter is None and reading.columns is None
    if guessed and sum(map(has_stray_bracket, top)) > len(top) / 2:
        raise InputError(
            f"the node {next(filter(has_stray_bracket, top))!r} has a stray bracket, so the lines "
            "may be split wrongly: remove the brackets, or give --delimiter"
        )


def _refuse_split_names(cells: Cells, first: list[str], second: list[str], extra: int) -> None:
    """Refuse a bare list whose third column may hold the second node, or a part of its name."""
    if cells.header or not is_text(cells.column(extra)):
        return
    third = as_text(cells.column(extra))
    constant = len(set(second)) == 1 and len(second) > 1
    if constant and (set(first) & set(third) or not any(map(str.isalnum, second[0]))):
        raise InputError(
            f"every edge would end at {second[0]!r}: name the two columns of nodes with --columns"
        )
    if cells.delimiter == WHITESPACE and ("" in third or set(third) & {*first, *second}):
        line = cells.frame.index[next(i for i, cell in enumerate(third) if cell)]
        raise InputError(
            f"line {line} has more than two words, so names may hold spaces: separate the nodes "
            "by tabs or commas, or name their --columns"
        )


def _as_nodes(names: list[str], reading: Reading) -> list[Hashable]:
    """The names as nodes. 2.0 is 2, as pandas writes it so in a column that once had a gap."""
    distinct = set(names)
    plain = sum(name.lstrip("-").isdecimal() for name in distinct)
    numbers = 0 < plain < len(distinct) and all(map(_WHOLE_FLOAT.fullmatch, distinct))
    if numbers and all(float(name).is_integer() for name in distinct):
        reading.note("nodes such as 2.0 are read as whole numbers")
        return [int(float(name)) for name in names]
    return as_labels(names)


def _weight_column(cells: Cells, weight: str | int, rest: list[int]) -> int:
    """The position of the weights. "weight" also finds "Weight", or a bare list's third column."""
    if weight == "weight":
        for j in rest:
            if not cells.header or cells.name(j).lower() == "weight":
                return j
    return cells.find(weight, "--weight")


def _has_header(cells: Cells, reading: Reading) -> bool:
    first, body = cells.frame.iloc[0].tolist(), cells.frame.iloc[1:]
    columns = reading.columns
    if columns and all(name in first and not is_number(str(name)) for name in columns):
        return True
    if body.empty:
        return names_ends(first, set()) and len(first) > 2
    heads_numbers = any(
        is_word(cell) and not is_text(body.iloc[:, j]) for j, cell in enumerate(first)
    )
    if heads_numbers and names_ends(first, set()) and not any(map(is_number, first)):
        return True
    known = set(body.iloc[:, 0]) | set(body.iloc[:, 1])
    if first[0] in known or first[1] in known or (is_number(first[0]) and is_number(first[1])):
        return first[0] == "" and all(first[1:]) and cells.width > 2 and "" not in known
    if heads_numbers or names_ends(first, set(body.iloc[:ROWS_JUDGED].to_numpy().flat)):
        return True
    raise InputError(
        f"line {cells.frame.index[0]} ({listed(first)}) is a header, or an edge that is not "
        "connected to the rest: give --header or --no-header"
    )
