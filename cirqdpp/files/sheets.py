"""Tables in binary files: Excel workbooks and Parquet."""

from __future__ import annotations

import importlib
import io
import warnings
from collections.abc import Iterable
from itertools import islice
from types import ModuleType

import numpy as np
import pandas as pd

from cirqdpp.errors import InputError, LimitError
from cirqdpp.files.cells import Cells, cells_of
from cirqdpp.files.lines import Rows
from cirqdpp.files.numbers import is_number
from cirqdpp.files.reading import Reading
from cirqdpp.files.source import Source, parsing, require_size

MAX_SHEET_CELLS = 10_000_000
_ROWS_SEARCHED = 200


def workbook_cells(source: Source, reading: Reading) -> Cells:
    """A sheet's values. A formula gives the result that was saved with it."""
    openpyxl = _optional("openpyxl", "an xlsx workbook")
    with parsing("xlsx"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # About styles and other things that are not read.
        book = openpyxl.load_workbook(io.BytesIO(source.content()), read_only=True, data_only=True)
        sheets = {sheet.title: sheet for sheet in book.worksheets}
        for sheet in sheets.values():
            sheet.reset_dimensions()  # Some programs state them wrongly.
        tables = [name for name, sheet in sheets.items() if _holds_table(sheet.values)]
        name = reading.choose_key(tables if tables and not reading.key else list(sheets), "sheets")
        rows = _rows(sheets[name].values, reading.skip)
    reading.note(f"the sheet {name!r}")
    width = max(map(len, rows.values()), default=0)
    _require_cells(width * len(rows))
    return cells_of({n: row + [""] * (width - len(row)) for n, row in rows.items()}, reading)


def _holds_table(values: Iterable[tuple[object, ...]]) -> bool:
    """A sheet of notes has no number, and one cell in each row."""
    rows = _rows(islice(values, _ROWS_SEARCHED), 0).values()
    return any(sum(map(bool, row)) > 1 or any(map(is_number, row)) for row in rows)


def _rows(values: Iterable[tuple[object, ...]], skip: int) -> Rows:
    rows, seen = {}, 0
    for number, row in enumerate(values, 1):
        _require_cells(seen := seen + len(row) + 1)
        cells = ["" if value is None else str(value).strip() for value in row]
        if number > skip and any(cells):
            rows[number] = cells
    return rows


def _require_cells(count: int) -> None:
    if count > MAX_SHEET_CELLS:
        raise LimitError(f"the sheet is over the limit of {MAX_SHEET_CELLS:,} cells")


def parquet_cells(source: Source, reading: Reading) -> Cells:
    parquet = _optional("pyarrow.parquet", "a Parquet file")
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
    columns = {j: _typed(frame.iloc[:, j]) for j in range(frame.shape[1])}
    table = pd.DataFrame(columns).set_axis(list(map(str, frame.columns)), axis=1)
    return Cells(table.set_axis(range(1, len(table) + 1)), header=True)


def _typed(column: pd.Series) -> pd.Series:
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "iuf":
        return column
    cells = ["" if gone else str(cell) for cell, gone in zip(column, column.isna(), strict=True)]
    return pd.Series(cells, column.index, dtype=object)


def _optional(module: str, what: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError:
        package = module.partition(".")[0]
        raise InputError(f"reading {what} needs {package}: pip install {package}") from None
