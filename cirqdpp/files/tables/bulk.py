"""A large, clean table at a compiled parser's speed.

The careful reader settles the dialect on the file's opening, and `numpy.loadtxt` parses it all in
blocks. That rounds correctly, as the careful reader does; pandas' parser does so only at a third
of its speed. Whatever does not fit sends the whole file to the careful reader, which names the
fault.
"""

from __future__ import annotations

import dataclasses
import io
from collections.abc import Iterator
from itertools import islice
from typing import TextIO

import numpy as np
import pandas as pd

from cirqdpp.core.errors import InputError
from cirqdpp.files.encodings import find_encoding
from cirqdpp.files.reading import Reading
from cirqdpp.files.source import Source
from cirqdpp.files.tables.cells import Cells, text_cells
from cirqdpp.files.tables.columns import as_labels, choose_columns, find_decimal
from cirqdpp.files.tables.dialects import WHITESPACE
from cirqdpp.files.tables.headers import has_header
from cirqdpp.files.tables.numbers import ROWS_JUDGED, is_text

BULK_BYTES = 2**20
_OPENING_CHARACTERS = 2**16
_OPENING_LINES = 8
_BLOCK_CHARACTERS = 2**21
_MOST_DIGITS = 18
_DIGITS = "S32"


class _IrregularError(ValueError):
    """The file is not as regular as its opening."""


def bulk_cells(source: Source, reading: Reading) -> Cells | None:
    """The table with its header settled and its numbers parsed. None if it is small or unclean."""
    if source.size < BULK_BYTES:
        return None
    trial = dataclasses.replace(reading, notes=[])
    try:
        encoding = find_encoding(source.head, trial)
        with io.TextIOWrapper(source.open(), encoding) as stream:
            cells = _parse(stream, trial)
    except (InputError, ValueError, LookupError):
        return None
    reading.notes += trial.notes
    return cells


def _parse(stream: TextIO, reading: Reading) -> Cells:
    opening = "".join([*stream.readlines(_OPENING_CHARACTERS), *islice(stream, _OPENING_LINES)])
    opening = opening.lstrip("\ufeff")
    cells = text_cells(opening, reading)
    cells.settle_header(reading, lambda: has_header(cells, reading))
    label, chosen = choose_columns(cells, dataclasses.replace(reading, notes=[]))
    cells.decimal = find_decimal(cells, chosen, reading)
    line = cells.frame.index[0]
    # A column that numbers the rows is judged again on the whole file, even if it is left out.
    judged = range(cells.width) if reading.columns is None else ()
    ids = {j for j in judged if j not in chosen and not is_text(cells.column(j))}
    if label is not None:
        ids.add(label)
    parser = _Parser(cells, ids, set(chosen) - ids)
    for block in _blocks(opening.split("\n", line - 1)[-1], stream):
        parser.add(block, line)
        line += block.count("\n")
    cells.frame = parser.frame().set_axis(cells.frame.columns, axis=1)
    return cells


def _blocks(first: str, stream: TextIO) -> Iterator[str]:
    yield first
    while block := stream.read(_BLOCK_CHARACTERS):
        yield block + stream.readline()


def _swap_marks(text: str) -> str:
    return text.replace(".", "\0").replace(",", ".").replace("\0", ",")


def _plain_integers(cells: np.ndarray) -> np.ndarray:
    """The cells as integers, if `as_labels` would take them so: 007 and +7 are text."""
    if np.strings.str_len(cells).max() == cells.itemsize:  # It may have been cut.
        raise _IrregularError
    cells = np.strings.strip(cells)
    digits = np.strings.lstrip(cells, b"0")
    plain = np.strings.isdigit(cells) & ((digits == cells) | (cells == b"0"))
    if not plain.all() or np.strings.str_len(cells).max() > _MOST_DIGITS:
        raise _IrregularError
    return cells.astype(np.int64)


class _Parser:
    """Gathers the columns, block by block. Text that nothing needs is not kept."""

    def __init__(self, cells: Cells, ids: set[int], numbers: set[int]) -> None:
        self._cells, self._ids, self._numbers = cells, ids, numbers
        left, right = cells.margins
        self._positions = range(-left, cells.width + right)
        kinds = dict.fromkeys(numbers, "f8")
        for j in ids:
            if isinstance(as_labels(cells.column(j).tolist())[0], int):
                kinds[j] = _DIGITS
        self._dtype = np.dtype([(str(j), kinds.get(j, "O")) for j in self._positions])
        self._parts: dict[int, list[np.ndarray]] = {j: [] for j in range(cells.width)}
        self._lines: list[np.ndarray] = []
        # In such a file, a later 1.234 may have grouped thousands.
        self._doubts_points = cells.delimiter == ";" and not any(
            "." in cell for j in numbers for cell in cells.column(j)
        )

    def add(self, block: str, first_line: int) -> None:
        delimiter, commas = self._cells.delimiter, self._cells.decimal == ","
        if commas:
            block, delimiter = _swap_marks(block), _swap_marks(delimiter)
        lines = block.split("\n")
        numbers = first_line + np.flatnonzero(np.fromiter(map(bool, lines), bool))
        if not block.strip():
            return
        if any(f"\n{mark} " in block for mark in "#%" if mark in block):
            raise _IrregularError
        table = np.loadtxt(
            lines,
            self._dtype,
            comments=None,
            delimiter=None if delimiter == WHITESPACE else delimiter,
            quotechar=self._cells.quote,
            ndmin=1,
        )
        if len(table) != len(numbers):
            raise _IrregularError
        for j in self._positions:
            column = table[str(j)]
            if j in self._numbers:
                if not np.isfinite(column).all():
                    raise _IrregularError
                if self._doubts_points and not commas and (column % 1).any():
                    raise _IrregularError
                self._parts[j].append(column.copy())
            elif column.dtype == _DIGITS:
                self._parts[j].append(_plain_integers(column))
            elif j in self._parts:
                self._parts[j].append(self._text(column, j, commas))
            elif any(column):
                raise _IrregularError
        self._lines.append(numbers)

    def _text(self, column: np.ndarray, position: int, commas: bool) -> np.ndarray:
        if position not in self._ids and sum(map(len, self._lines)) >= ROWS_JUDGED:
            return np.full(len(column), "", dtype=object)
        joined = "\n".join(map(str.strip, column))
        if joined.startswith('"') or '\n"' in joined:
            raise _IrregularError
        return np.array((_swap_marks(joined) if commas else joined).split("\n"), dtype=object)

    def frame(self) -> pd.DataFrame:
        index, columns = pd.Index(np.concatenate(self._lines)), {}
        for j in range(self._cells.width):
            column = np.concatenate(self._parts.pop(j))
            columns[j] = pd.Series(column, index, dtype=column.dtype, copy=False)
        return pd.DataFrame(columns, copy=False)
