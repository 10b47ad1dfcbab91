"""Whether the first row of a matrix's table names the columns."""

from __future__ import annotations

import numpy as np
import pandas as pd

from cirqdpp.core.errors import InputError
from cirqdpp.files.reading import Reading, listed
from cirqdpp.files.tables.cells import Cells
from cirqdpp.files.tables.dialects import WHITESPACE
from cirqdpp.files.tables.numbers import (
    ROWS_JUDGED,
    counts_up,
    is_empty,
    is_number,
    is_text,
    is_word,
    parse,
    whole_numbers,
)

_YEARS = range(1700, 2201)
_LONGEST_GAP = 50


def has_header(cells: Cells, reading: Reading) -> bool:
    """Whether the first row has words above columns of numbers.

    Numbers that may be names, such as years, raise an error that asks.
    """
    if len(cells.frame) == 1:
        return not any(map(is_number, cells.frame.iloc[0]))
    _drop_title_of_full_width(cells, reading)
    frame = cells.frame
    first, body = frame.iloc[0], frame.iloc[1 : ROWS_JUDGED + 1]
    if cells.delimiter == WHITESPACE and first.iloc[-1] == "" and _wordy(first[:-1]):
        raise InputError(
            f"the header on line {frame.index[0]} is a name short: add one, or --skip it"
        )
    filled = [j for j in range(cells.width) if not is_empty(frame.iloc[:, j])]
    numbers = [j for j in filled if not is_text(body.iloc[:, j])]
    tops = first.iloc[numbers]
    words = [cell for cell in tops if is_word(cell)]
    if words and not any(map(is_number, tops)):
        return True
    if all(first[1:]) and _has_corner(first.tolist(), body.iloc[:, 0].tolist(), 0 in numbers):
        return True
    if words:
        raise InputError(
            f"row 1 (line {frame.index[0]}), column {tops.index[tops == words[0]][0]!r} holds "
            f"{words[0]!r} among numbers: correct it, or give --header if this row is one"
        )
    if _may_be_names(tops.tolist(), body.iloc[:, numbers].to_numpy(), 0 not in numbers, reading):
        raise InputError(
            f"line {frame.index[0]} ({listed(tops.tolist())}) may be column names or data: give "
            "--header or --no-header"
        )
    _refuse_split_decimals(cells)
    return False


def drop_count_above_header(cells: Cells, reading: Reading, named: bool = False) -> None:
    """Drop a first row of whole numbers, if a header follows and one of them counts its rows.

    A header is words above a column of numbers, unless `named` says that the second row is one.
    """
    frame = cells.frame
    if cells.header is not None or reading.header is False or len(frame) < 4:
        return
    if len(frame) - 2 not in (whole_numbers(filter(None, frame.iloc[0])) or ()):
        return
    body = frame.iloc[2 : ROWS_JUDGED + 2]
    heads_numbers = any(all(map(is_number, body.iloc[:, j])) for j in range(cells.width))
    names = frame.iloc[1, int(frame.iloc[1, 0] == "" and cells.width > 1) :]
    recurs = reading.as_graph and not set(names).isdisjoint(body.iloc[:, :2].to_numpy().flat)
    if (named or heads_numbers) and _wordy(names) and not recurs:
        reading.note(f"skipped line {frame.index[0]}, which counts the rows")
        cells.frame = frame.iloc[1:]


def _drop_title_of_full_width(cells: Cells, reading: Reading) -> None:
    frame = cells.frame
    two_wordy_rows = len(frame) > 2 and _wordy(frame.iloc[1]) and is_word(frame.iloc[0, 0])
    if cells.delimiter == WHITESPACE and two_wordy_rows and reading.header is None:
        reading.note_title(frame.index[0], frame.iloc[0])
        cells.frame = frame.iloc[1:]


def _has_corner(first: list[str], side: list[str], side_is_numbers: bool) -> bool:
    """Whether the top left cell stands between names of columns and labels of rows."""
    corner, names = first[0], first[1:]
    if len(names) > 1 and not is_number(corner) and names[:ROWS_JUDGED] == side:
        return True
    if corner != "":
        return False
    rising = (labels := whole_numbers(side)) and len(labels) > 1 and set(np.diff(labels)) == {1}
    return not side_is_numbers or bool(rising) or (len(names) > 1 and set(names) == set(side))


def _may_be_names(tops: list[str], body: np.ndarray, labelled: bool, reading: Reading) -> bool:
    """Whether whole numbers on top look like pandas' default names, years or a scale."""
    values = whole_numbers(tops)
    if not values or len(values) < 2:
        return labelled and bool(values) and _unlike_years(tops, body) and not _whole(body).any()
    steps = set(np.diff(values).tolist())
    ordered = (min(steps) > 0 or max(steps) < 0) and max(map(abs, steps)) <= _LONGEST_GAP
    whole = _whole(body)
    if counts_up(values) and values[0] == 0:
        if not whole.any(axis=0).all() or not whole.all(axis=0).any():
            return True
        if len(values) > 2:
            reading.note("the first row counts from 0: give --header if it names the columns")
    if ordered and _unlike_years(tops, body):
        return True
    scale = len(steps) == 1 and min(steps) > 0 and len(values) >= (3 if labelled else 4)
    return scale and len(body) > 1 and not whole.all(axis=0).any() and whole.mean() < 0.5


def _whole(body: np.ndarray) -> np.ndarray:
    return np.array([[cell.lstrip("-").isdecimal() for cell in row] for row in body], dtype=bool)


def _unlike_years(tops: list[str], body: np.ndarray) -> bool:
    """Whether the top is years, and what is below is not."""

    def is_year(cell: str) -> bool:
        return len(cell) == 4 and cell.isdecimal() and int(cell) in _YEARS

    return all(map(is_year, tops)) and sum(map(is_year, body.flat)) < body.size / 4


def _refuse_split_decimals(cells: Cells) -> None:
    """Refuse one name above two columns, which may be one column with decimal commas."""
    one_word = len(cells.title) == 1 and " " not in cells.title[0]
    if one_word and cells.delimiter == "," and cells.width == 2:
        pairs = cells.column(0) + "," + cells.column(1)
        if all(parse(cell, ",") is not None for cell in pairs):
            raise InputError(
                f"line {pairs.index[0]} ({pairs.iloc[0]}) may be two numbers or one with a decimal "
                "comma: give --decimal , or else --no-header"
            )


def _wordy(row: pd.Series) -> bool:
    return all(is_word(cell) for cell in row)
