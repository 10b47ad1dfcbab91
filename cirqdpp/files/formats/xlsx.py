"""Excel workbooks."""

from __future__ import annotations

import io
import warnings
from collections.abc import Iterable
from itertools import islice

from cirqdpp.core.errors import LimitError
from cirqdpp.files.reading import Reading
from cirqdpp.files.source import Source, optional_module, parsing
from cirqdpp.files.tables.cells import Cells, cells_of
from cirqdpp.files.tables.lines import Rows
from cirqdpp.files.tables.numbers import is_number

MAX_SHEET_CELLS = 10_000_000


_ROWS_SEARCHED = 200


def workbook_cells(source: Source, reading: Reading) -> Cells:
    """A sheet's values. A formula gives the result that was saved with it."""
    openpyxl = optional_module("openpyxl", "an xlsx workbook")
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
    """Whether a sheet has a number or a row of several cells, which a sheet of notes lacks."""
    rows = _rows(islice(values, _ROWS_SEARCHED), 0).values()
    return any(sum(map(bool, row)) > 1 or any(map(is_number, row)) for row in rows)


def _rows(values: Iterable[tuple[object, ...]], skip: int) -> Rows:
    """The rows that hold something. The rectangle around them counts towards the limit."""
    rows, seen, widest = {}, 0, 0
    for number, row in enumerate(values, 1):
        _require_cells(seen := seen + len(row) + 1)
        cells = ["" if value is None else str(value).strip() for value in row]
        if number > skip and any(cells):
            rows[number] = cells
            widest = max(widest, len(cells) - next(i for i, c in enumerate(reversed(cells)) if c))
            _require_cells(widest * (number - next(iter(rows)) + 1))
    return rows


def _require_cells(count: int) -> None:
    if count > MAX_SHEET_CELLS:
        raise LimitError(f"the sheet is over the limit of {MAX_SHEET_CELLS:,} cells")
