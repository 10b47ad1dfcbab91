"""Edges from a text table."""

from __future__ import annotations

import re
from collections.abc import Sequence

from cirqdpp.errors import InputError
from cirqdpp.files.cells import Cells, listed
from cirqdpp.files.edges import EdgeList
from cirqdpp.files.numbers import decimal_mark, is_number, is_text, is_word, numeric
from cirqdpp.files.tables import as_labels

_FIRST_NAMES = ("source", "from", "src", "tail", "start", "origin", "fromnodeid", "node1", "id1")
_SECOND_NAMES = (
    "target",
    "to",
    "dst",
    "dest",
    "head",
    "end",
    "destination",
    "tonodeid",
    "node2",
    "id2",
)


def table_edges(
    cells: Cells,
    columns: Sequence[str | int] | None,
    weight: str | int | None,
    header: bool | None,
    decimal: str | None,
    notes: list[str],
) -> EdgeList:
    if cells.frame.shape[1] < 2:
        raise InputError("an edge list needs two nodes on each line: check --delimiter")
    if header is None:
        header = _has_header(cells, columns)
    cells.settle_header(header, notes)
    frame = cells.frame
    ends = _end_columns(cells, columns)
    for j in ends:
        if (empty := frame.iloc[:, j] == "").any():
            raise InputError(f"line {empty.idxmax()}, column {cells.name(j)!r} names no node")
    nodes = as_labels(frame.iloc[:, ends[0]].tolist() + frame.iloc[:, ends[1]].tolist())
    edges = EdgeList(list(zip(nodes[: len(frame)], nodes[len(frame) :], strict=True)))
    notes.append(f"undirected edges from columns {listed([cells.name(j) for j in ends])}")
    rest = [j for j in range(frame.shape[1]) if j not in ends]
    if weight is not None:
        j = _weight_column(cells, weight, rest, header)
        mark = decimal_mark([frame.iloc[:, j]], cells.delimiter, decimal)
        edges.weights = numeric(frame.iloc[:, j], cells.name(j), mark).tolist()
        notes.append(f"weights from column {listed([cells.name(j)])}")
        rest = [other for other in rest if other != j]
    if rest:
        hint = "; edges are unweighted unless --weight names a column" * (weight is None)
        notes.append(f"columns left out: {listed([cells.name(j) for j in rest])}{hint}")
    return edges


def _weight_column(cells: Cells, weight: str | int, rest: list[int], header: bool) -> int:
    """The plain name "weight" also finds "Weight", or the third column of a bare list."""
    if weight == "weight":
        for j in rest:
            if not header or cells.name(j).lower() == "weight":
                return j
    return cells.find(weight, "--weight")


def _plain(name: str) -> str:
    return re.sub(r"[\s_-]", "", name.lower())


def _named_ends(names: list[str]) -> list[int] | None:
    plain = [_plain(name) for name in names]
    found = [
        [j for j, name in enumerate(plain) if name in kind]
        for kind in (_FIRST_NAMES, _SECOND_NAMES)
    ]
    return [found[0][0], found[1][0]] if all(found) else None


def _end_columns(cells: Cells, columns: Sequence[str | int] | None) -> list[int]:
    if columns is None:
        names = cells.frame.columns.tolist()
        return _named_ends(names) or ([1, 2] if names[0] == "" and len(names) > 2 else [0, 1])
    if len(columns) != 2:
        raise InputError("for an edge list, --columns names the two columns of nodes")
    return [cells.find(name, "--columns") for name in columns]


def _has_header(cells: Cells, columns: Sequence[str | int] | None) -> bool:
    first, body = cells.frame.iloc[0].tolist(), cells.frame.iloc[1:]
    if columns and all(name in first and not is_number(str(name)) for name in columns):
        return True
    if body.empty:
        return False
    known = set(body.iloc[:, 0]) | set(body.iloc[:, 1])
    if first[0] in known or first[1] in known or (is_number(first[0]) and is_number(first[1])):
        return False
    words = [j for j, cell in enumerate(first) if is_word(cell)]
    if (
        _named_ends(first)
        or first[:2] == ["u", "v"]
        or any(not is_text(body.iloc[:, j]) for j in words)
    ):
        return True
    raise InputError(
        f"line {cells.frame.index[0]} ({listed(first)}) is a header, or an edge that is not "
        "connected to the rest: give --header or --no-header"
    )
