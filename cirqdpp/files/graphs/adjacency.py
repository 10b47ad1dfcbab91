"""Adjacency matrices, and telling one from an edge list."""

from __future__ import annotations

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy.sparse as sp

from cirqdpp._checks import plural
from cirqdpp.core.errors import InputError
from cirqdpp.files.formats.matrix_market import Market
from cirqdpp.files.graphs.edges import EdgeList, require_nodes
from cirqdpp.files.graphs.ends import named_ends
from cirqdpp.files.reading import Reading
from cirqdpp.files.tables.cells import Cells
from cirqdpp.files.tables.columns import as_labels
from cirqdpp.files.tables.numbers import as_text, decimal_mark, is_number, is_text, is_word, numeric

_WIDEST_EDGE_LIST = 6  # A square table of numbers that is wider is hardly a list of edges.
_EITHER = (
    "this may be an adjacency matrix or an edge list: give --format adjacency or --format edgelist"
)


class _Square(NamedTuple):
    """A table's numbers, with the names above and beside them where it has such."""

    values: np.ndarray
    top: list[str] | None
    side: list[str] | None


def market_edges(market: Market, reading: Reading) -> EdgeList:
    if reading.weight is not None and not market.has_values:
        raise InputError("--weight: this pattern matrix has no values")
    _require_square(market.matrix)
    return _edges(market.matrix, None, reading, market.is_general, market.has_values)


def array_edges(
    matrix: np.ndarray | sp.sparray,
    reading: Reading,
    settled: bool,
    names: list[Hashable] | None = None,
) -> EdgeList:
    """The edges of an adjacency matrix. `settled` says that it cannot be a small edge list."""
    _require_square(matrix)
    entries = sp.csr_array(matrix if sp.issparse(matrix) else matrix * 1.0)
    if not np.isfinite(entries.data).all():
        raise InputError("the adjacency matrix has an entry that is not finite: 0 means no edge")
    if not settled and not sp.issparse(matrix) and _is_plausible_list(matrix):
        raise InputError(_EITHER)
    directed = (entries != entries.T).nnz > 0
    return _edges(entries, names, reading, directed, bool((entries.data != 1).any()))


def _require_square(matrix: np.ndarray | sp.sparray) -> None:
    rows, columns = matrix.shape
    if rows != columns:
        raise InputError(
            f"an adjacency matrix must be square, not {rows:,} x {columns:,}: try --format "
            "edgelist, or --matrix"
        )
    require_nodes(rows)


def _edges(
    matrix: np.ndarray | sp.sparray,
    names: list[Hashable] | None,
    reading: Reading,
    directed: bool,
    has_values: bool,
) -> EdgeList:
    entries = sp.coo_array(matrix) if directed else sp.tril(matrix, format="coo")
    if zeros := int((entries.data == 0).sum()):
        reading.note(f"{plural(zeros, 'stored zero')}: not edges")
        entries.eliminate_zeros()
    reading.note(f"an adjacency matrix, whose nodes are {'named' if names else 'numbered from 0'}")
    if has_values:
        unused = "the values are left out; edges are unweighted unless --weight is given"
        reading.note(unused if reading.weight is None else "weights from the values")
    nodes = names or list(range(matrix.shape[0]))
    ends = zip(entries.row.tolist(), entries.col.tolist(), strict=True)
    weights = None if reading.weight is None else entries.data.tolist()
    return EdgeList([(nodes[u], nodes[v]) for u, v in ends], weights, nodes, directed)


def biadjacency_edges(matrix: np.ndarray | sp.sparray | pd.DataFrame, reading: Reading) -> EdgeList:
    """The edges of a matrix whose rows and columns are two kinds of node: its non-zero entries."""
    sides = [range(size) for size in matrix.shape]
    if isinstance(matrix, pd.DataFrame):
        sides, matrix = [matrix.index.tolist(), matrix.columns.tolist()], matrix.to_numpy()
    nodes: list[Hashable] = [*sides[0], *sides[1]]
    require_nodes(len(nodes))
    if len(set(map(str, nodes))) < len(nodes) or isinstance(sides[1], range):
        nodes = [
            f"{kind} {name}"
            for kind, side in zip(("row", "column"), sides, strict=True)
            for name in side
        ]
    if len(set(nodes)) < len(nodes):
        raise InputError("two columns of the biadjacency matrix have the same name")
    entries = sp.coo_array(matrix)
    entries.eliminate_zeros()
    reading.note("a biadjacency matrix, whose rows and columns are the nodes")
    ends = zip(entries.row.tolist(), (entries.col + len(sides[0])).tolist(), strict=True)
    weights = None if reading.weight is None else entries.data.tolist()
    return EdgeList([(nodes[u], nodes[v]) for u, v in ends], weights, nodes)


def table_adjacency(cells: Cells, reading: Reading) -> EdgeList | None:
    """The graph if the table is an adjacency matrix, and None if it is an edge list."""
    asked = reading.format == "adjacency"
    if not asked and (reading.format or reading.columns is not None or cells.width < 2):
        return None
    if (square := _as_square(cells, reading)) is None:
        if asked:
            rows, columns = cells.frame.shape
            raise InputError(
                f"an adjacency matrix must be square, with numbers only and at most one row and "
                f"one column of names, and this table is {rows:,} x {columns:,}"
            )
        _refuse_zeros_and_ones(cells)
        _refuse_uneven_names(cells)
        return None
    values, top, side = square
    if top and side and set(top) == set(side):
        values = values[:, [top.index(name) for name in side]]
    elif not asked and not _is_adjacency(square):
        return None
    names = side or top
    if names and len(set(names)) < len(names):
        raise InputError("two rows of the adjacency matrix have the same name")
    return array_edges(values, reading, settled=True, names=as_labels(names) if names else None)


def _as_square(cells: Cells, reading: Reading) -> _Square | None:
    if abs(len(cells.frame) - cells.width) > 1:
        return None
    first = _first_row(cells)
    top, body = (cells.frame.columns.tolist() if cells.header else None), cells.frame
    if first == [str(cells.width)] + [""] * (cells.width - 1) and len(body) > cells.width:
        body = body.iloc[1:]  # It counts the nodes.
    elif cells.header is None and reading.header is not False:
        longer = len(body) > cells.width
        words = not all(map(is_number, first[1:])) or first[0] == ""
        corner = not is_number(first[0]) and len(body) == cells.width
        if reading.header or longer or words or corner:
            top, body = first, body.iloc[1:]
    side = None
    if body.shape[1] == len(body) + 1:
        side, body, top = as_text(body.iloc[:, 0]), body.iloc[:, 1:], top and top[1:]
    columns = [body.iloc[:, j] for j in range(body.shape[1])]
    if len(body) < 2 or len(body) != len(columns) or any(map(is_text, columns)):
        return None
    named = top is not None and side is not None and set(top) == set(side)
    if named or reading.format:  # Spreadsheets leave a cell empty where there is no edge.
        columns = [column.where(column != "", "0") for column in columns]
    try:
        mark = decimal_mark(columns, cells.delimiter, reading.decimal)
        values = [numeric(column, str(column.name), mark) for column in columns]
    except InputError:
        if named or reading.format:
            raise
        return None
    return _Square(np.stack(values, axis=1), top, side)


def _is_adjacency(square: _Square) -> bool:
    """Whether a square whose names do not settle it is an adjacency matrix. Raises if in doubt."""
    values, top, side = square
    n = len(values)
    if top and named_ends(top):
        return False
    symmetric, hollow = np.array_equal(values, values.T), not values.diagonal().any()
    if n == 2:
        if symmetric and hollow and values[0, 1] != 1 and not (top or side):
            raise InputError(_EITHER)
        return False
    numbered = any(names and all(map(is_number, names)) for names in (top, side))
    if symmetric and hollow and values.any():
        return True
    if hollow or np.isin(values, (0, 1)).all():
        if numbered and n == 3 and not hollow:
            return False
        raise InputError(_EITHER)
    if n > _WIDEST_EDGE_LIST or (symmetric and not _is_plausible_list(values)):
        raise InputError(_EITHER)
    return False


def _is_plausible_list(values: np.ndarray) -> bool:
    """Whether a small square also reads as distinct edges between whole numbers, with no loop."""
    ends = values[:, :2].real
    if len(values) not in (2, 3) or (ends % 1).any() or (ends < 0).any():
        return False
    edges = {frozenset(row) for row in ends.tolist()}
    return len(edges) == len(values) and all(len(edge) == 2 for edge in edges)


def _refuse_zeros_and_ones(cells: Cells) -> None:
    """Refuse a table of zeros and ones, which as an edge list would have only two nodes."""
    top, body = _top_and_body(cells)
    has_names = cells.width > 2 and not any(map(_is_sign, top[1:])) and not named_ends(top)
    has_labels = top[0] == "" or is_text(body.iloc[:, 0]) or (cells.width > 3 and is_word(top[0]))
    start = int(has_names and has_labels)
    if cells.width > 2 and len(body) > 1 and _holds_signs(body.iloc[:, start:]):
        raise InputError(
            f"this {len(cells.frame):,} x {cells.width:,} table of zeros and ones is no adjacency "
            "matrix: give --format biadjacency if its rows and its columns are two kinds of node, "
            "or --format edgelist if it lists edges"
        )


def has_row_labels(cells: Cells) -> bool:
    """Whether a biadjacency table's first column holds words, or other numbers than the rest."""
    _, body = _top_and_body(cells)
    return is_text(body.iloc[:, 0]) or (_holds_signs(body.iloc[:, 1:]) and not _holds_signs(body))


def _is_sign(cell: str) -> bool:
    return cell.removesuffix(".0") in ("0", "1", "-1")


def _holds_signs(table: pd.DataFrame) -> bool:
    return all(all(map(_is_sign, as_text(table.iloc[:, j]))) for j in range(table.shape[1]))


def _top_and_body(cells: Cells) -> tuple[list[str], pd.DataFrame]:
    if cells.header:
        return cells.frame.columns.tolist(), cells.frame
    return _first_row(cells), cells.frame.iloc[1:]


def _first_row(cells: Cells) -> list[str]:
    return [as_text(cells.column(j).iloc[:1])[0] for j in range(cells.width)]


def _refuse_uneven_names(cells: Cells) -> None:
    """Refuse a table with mostly the same names on top and beside, such as one with totals."""
    if cells.header is not None or cells.width < 3 or is_text(cells.column(1).iloc[1:]):
        return
    corner, *top = cells.frame.iloc[0].tolist()
    shared = set(top) & set(cells.column(0).iloc[1:])
    if len(shared) > 1 and (corner == "" or not any(map(is_number, shared))):
        raise InputError(
            "this looks like an adjacency matrix, but its rows and columns have different names: "
            "remove those that are no nodes, or give --format edgelist"
        )
