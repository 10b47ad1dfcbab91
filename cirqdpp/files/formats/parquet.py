"""Parquet files."""

from __future__ import annotations

import io
import itertools

import numpy as np
import pandas as pd

from cirqdpp.core.errors import InputError
from cirqdpp.files.reading import Reading
from cirqdpp.files.source import Source, optional_module, parsing, require_size
from cirqdpp.files.tables.cells import Cells

_LEAST_QUANTISED = 8  # Shorter lists of whole numbers are more often colours, boxes or classes.


def parquet_cells(source: Source, reading: Reading) -> Cells:
    parquet = optional_module("pyarrow.parquet", "a Parquet file")
    with parsing("Parquet"):
        file = parquet.ParquetFile(io.BytesIO(source.content()))
        about = file.metadata
        require_size(8 * about.num_rows * about.num_columns)
        require_size(sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups)))
        frame = file.read().to_pandas()
    if not frame.index.equals(pd.RangeIndex(len(frame))):
        frame = frame.reset_index(allow_duplicates=True)
        if reading.index is None and not reading.as_graph:
            reading.index = str(frame.columns[0])
        elif reading.as_graph and frame.columns[0] == "index":
            frame = frame.rename(columns={"index": ""})
    columns = [(str(name), frame.iloc[:, j]) for j, name in enumerate(frame.columns)]
    spread: list[tuple[str, pd.Series]] = []
    vectors = {}
    has_features = sum(column.dtype.kind in "iuf" for _, column in columns) > 1
    for number, (name, column) in enumerate(columns, 1):
        asked = {name, str(number)} & set(map(str, reading.columns or ()))
        is_left_out = reading.as_graph or (reading.columns is not None and not asked)
        is_wanted = asked or not has_features
        table = None if is_left_out else _as_table(name, column, bool(is_wanted))
        if table is None:
            spread.append((name, _typed(column)))
        else:
            vectors[name] = list(range(len(spread), len(spread) + table.shape[1]))
            spread += [(f"{name}[{i}]", pd.Series(part)) for i, part in enumerate(table.T)]
    whole = pd.DataFrame({j: column for j, (_, column) in enumerate(spread)})
    whole = whole.set_axis([name for name, _ in spread], axis=1).set_axis(range(1, len(whole) + 1))
    return Cells(whole, header=True, vectors=vectors)


def _as_table(name: str, column: pd.Series, is_wanted: bool) -> np.ndarray | None:
    """A column of vectors as a table, with NaN for a missing one. None for any other column.

    Uneven lists of whole numbers are tags. Unless the column `is_wanted`, so are other uneven
    lists and short lists of whole numbers.
    """
    values = column.tolist() if column.dtype == object else []
    present = [v is not None and (not isinstance(v, np.ndarray) or v.size > 0) for v in values]
    given = list(itertools.compress(values, present))
    if not given or not all(isinstance(v, np.ndarray) and v.dtype.kind in "iuf" for v in given):
        return None
    shortest, longest = min(map(len, given)), max(map(len, given))
    are_fractions = given[0].dtype.kind == "f"
    if shortest < longest and are_fractions and is_wanted:
        raise InputError(
            f"the vectors in column {name!r} have from {shortest:,} to {longest:,} entries: "
            "give them one length, or choose other --columns"
        )
    is_short = longest < (2 if are_fractions else _LEAST_QUANTISED)
    if shortest < longest or (is_short and not is_wanted):
        return None
    require_size(given[0].itemsize * len(column) * longest)
    table = np.full((len(column), longest), np.nan)
    table[np.array(present)] = given
    return table


def _typed(column: pd.Series) -> pd.Series:
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "iuf":
        return column
    cells = ["" if gone else str(cell) for cell, gone in zip(column, column.isna(), strict=True)]
    return pd.Series(cells, column.index, dtype=object)
