"""Reading a matrix from any supported file."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy.sparse as sp

from cirqdpp._checks import plural
from cirqdpp._progress import working
from cirqdpp.core.atomic import PathLike
from cirqdpp.core.errors import InputError
from cirqdpp.files.formats.readers import ARRAYS, GRAPHS, TABLES
from cirqdpp.files.formats.recognition import recognise
from cirqdpp.files.reading import Reading, listed
from cirqdpp.files.source import Source, naming
from cirqdpp.files.tables.advice import advising
from cirqdpp.files.tables.cells import array_cells
from cirqdpp.files.tables.columns import table_matrix
from cirqdpp.files.tables.triplets import doubt_triplets, triplet_matrix


class MatrixFile(NamedTuple):
    """What `read_matrix` returns.

    Attributes:
        matrix: a table's DataFrame, or a dense or sparse array. It suits any law.
        summary: what was read, in words.
    """

    matrix: pd.DataFrame | np.ndarray | sp.sparray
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
    format: str | None = None,
    drop_missing: bool = False,
) -> MatrixFile:
    """Read a matrix whose rows are the items.

    The file is a text table, xlsx, Parquet, .npy, .npz, .mat, Matrix Market, Octave text or rows in
    brackets, and may be packed with gzip, bz2, xz or zip. The format and the options left at None
    are found from the content.

    Args:
        path: the file, or "-" for standard input.
        columns: the columns to use, by name or by number from 1. By default, all but those that are
            empty or hold text, and one that numbers the rows.
        index: the column of row labels.
        header: whether the first row names the columns.
        delimiter: one character, "tab" or "space".
        decimal: "." or ",".
        encoding: the name of the text encoding.
        skip: lines to ignore at the top.
        key: the array, variable or sheet to take from a file that has several.
        format: a value of the command's `--format`, such as "table" or "mtx". "triplets" reads
            lines of `i j value` as a sparse matrix.
        drop_missing: leave out rows with a missing value. The others keep their labels.

    Returns:
        The named tuple (matrix, summary): a table's DataFrame, or a dense or sparse array, and a
        text that says what was read.

    Raises:
        InputError: if the file is damaged or can be read in two ways. The message names the
            command's flag that settles it.
        LimitError: if the content is over 128 MiB.
    """
    reading = Reading(
        format, columns, header, delimiter, decimal, encoding, skip, key, drop_missing, index=index
    )
    with naming(path) as name, working("reading the file"):
        source = Source(path)
        found = recognise(source, reading)
        if found in GRAPHS:
            what = "JSON, which is read only as a node-link graph" if found == "nodelink" else found
            raise InputError(f"the format is {what}, not a matrix: give a graph with --graph")
        with advising(source, found, reading):
            matrix = _read(source, found, reading)
    return MatrixFile(
        matrix, reading.summary(f"{name}: a {matrix.shape[0]:,} x {matrix.shape[1]:,} matrix")
    )


def _read(source: Source, found: str, reading: Reading) -> pd.DataFrame | np.ndarray | sp.sparray:
    if found in TABLES:
        cells = TABLES[found](source, reading)
    else:
        array = ARRAYS[found](source, reading)
        if found not in ("octave", "brackets") and reading.format != "triplets":
            return _select(array, reading)
        if sp.issparse(array):
            raise InputError("this sparse matrix is no list of triplets: leave out --format")
        cells = array_cells(array)
    if reading.format == "triplets":
        return triplet_matrix(cells, reading)
    table = table_matrix(cells, reading)
    if found in TABLES and all(x is None for x in (reading.format, reading.columns, reading.index)):
        doubt_triplets(table.to_numpy(), cells, reading)
    return table


def _select(matrix: np.ndarray | sp.sparray, reading: Reading) -> np.ndarray | sp.sparray:
    if reading.index is not None:
        raise InputError("--index applies to tables only")
    if reading.columns is not None:
        width = matrix.shape[1]
        if not all(str(j).isdecimal() and 1 <= int(j) <= width for j in reading.columns):
            raise InputError(f"--columns takes numbers from 1 to {width} for this file")
        reading.note(f"columns used, of {width:,}: {listed(list(map(str, reading.columns)))}")
        chosen = [int(number) - 1 for number in reading.columns]
        matrix = (sp.csc_array(matrix) if sp.issparse(matrix) else matrix)[:, chosen]
    if reading.drop_missing and not sp.issparse(matrix):
        kept = np.isfinite(matrix).all(axis=1)
        if not kept.any():
            raise InputError("every row has a missing value: choose other --columns")
        if not kept.all():
            reading.note(f"dropped {plural(int((~kept).sum()), 'row')} with missing values")
            return pd.DataFrame(matrix[kept], index=np.flatnonzero(kept))
    return matrix
