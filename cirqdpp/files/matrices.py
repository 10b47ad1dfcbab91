"""Reading a matrix from any supported file."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import scipy.sparse as sp

from cirqdpp._checks import whole_number
from cirqdpp.errors import InputError
from cirqdpp.files.arrays import is_matrix_market, is_numpy, market_matrix, numpy_matrix
from cirqdpp.files.cells import listed, split_cells
from cirqdpp.files.source import PathLike, decode, naming, read_bytes
from cirqdpp.files.tables import table_matrix


class MatrixFile(NamedTuple):
    """`matrix` suits any law: a table's DataFrame, or an array. `summary` says what was read."""

    matrix: Any
    summary: str


def read_matrix(
    path: PathLike,
    *,
    columns: Sequence[str | int] | None = None,
    index: str | int | None = None,
    header: bool | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    skip: int = 0,
    key: str | None = None,
) -> MatrixFile:
    """Read a CSV, TSV or whitespace table, a .npy, .npz or Matrix Market file, gzipped or not.

    The format and the options left at None are found from the content. Error messages name the
    options as the command's flags.

    Args:
        path: the file, or "-" for standard input.
        columns: the columns to use, by name or by number from 1. By default, all but those of text.
        index: the column of row labels.
        header: whether the first row names the columns.
        delimiter: one character, "tab" or "space".
        decimal: "." or ",".
        encoding: the name of the text encoding.
        skip: lines to ignore at the top.
        key: the array to take from a .npz file.
    """
    notes: list[str] = []
    columns = columns.split(",") if isinstance(columns, str) else columns
    with naming(path) as name:
        data = read_bytes(path)
        if is_numpy(data):
            matrix = _select(numpy_matrix(data, key), columns, index, notes)
        elif is_matrix_market(text := decode(data, encoding, notes)):
            matrix = _select(market_matrix(text)[0], columns, index, notes)
        else:
            cells = split_cells(text, delimiter, decimal, whole_number(skip, "skip"), notes)
            matrix = table_matrix(cells, columns, index, header, decimal, notes)
    shape = f"{name}: a {matrix.shape[0]:,} x {matrix.shape[1]:,} matrix"
    return MatrixFile(matrix, "\n  ".join([shape, *notes]))


def _select(
    matrix: Any, columns: Sequence[str | int] | None, index: str | int | None, notes: list[str]
) -> Any:
    if index is not None:
        raise InputError("--index applies to text tables only")
    if columns is None:
        return matrix
    width = matrix.shape[1]
    if not all(str(number).isdecimal() and 1 <= int(number) <= width for number in columns):
        raise InputError(f"--columns takes numbers from 1 to {width} for this file")
    notes.append(f"columns used, of {width:,}: {listed(list(map(str, columns)))}")
    chosen = [int(number) - 1 for number in columns]
    return (sp.csc_array(matrix) if sp.issparse(matrix) else matrix)[:, chosen]
