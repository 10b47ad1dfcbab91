"""Signs that a table was read wrongly. A strong one is an error, and a weak one a note."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from cirqdpp.core.errors import InputError
from cirqdpp.files.reading import Reading, listed
from cirqdpp.files.tables.cells import Cells
from cirqdpp.files.tables.dialects import WHITESPACE
from cirqdpp.files.tables.numbers import ROWS_JUDGED, as_text, counts_up, is_number, whole_numbers

_ID = re.compile(r"(?i:(geo|osm|object|user|[fguo])?id|.*[ ._-]id)|.*[a-z](Id|ID)")
_COUNTER = re.compile(
    r"(?i)#|\W*1|unnamed: 0|(.*[ ._-])?(id|idx|index|no|nr|num|number)\.?"
    r"|(row|s|sl|sr)_?(no|id|num)"
    r"|rows?|row[._ ]?names?|obs\w*|case|sample|subject|patient|participant|record|item|instance"
    r"|serial|edge|[a-z]{4,}(?<![aeioulrcm])id"
)
_ARITHMETIC = {"+", "-", "±", "+/-", "*", "/", "^", "x"}


def names_ids(name: str) -> bool:
    return _ID.fullmatch(name) is not None


def names_a_counter(name: str) -> bool:
    return names_ids(name) or _COUNTER.fullmatch(name) is not None


def has_stray_bracket(cell: str) -> bool:
    """Whether a cell opens and closes different numbers of brackets. [0, 9) does not."""
    return sum(map(cell.count, "([{")) != sum(map(cell.count, ")]}"))


def refuse_broken_numbers(cells: Cells, left_out: list[int], chosen: list[int]) -> None:
    """Refuse a column that is left out as text, if it holds pieces of the numbers beside it."""
    for j in left_out:
        column = cells.column(j).iloc[:ROWS_JUDGED].tolist()
        broken = [c for c in column if has_stray_bracket(c) and is_number(c.strip("()[]{},; "))]
        if len(broken) > len(column) / 2:
            raise InputError(
                f"column {cells.name(j)!r} holds {broken[0]!r}, a number with a stray bracket: "
                "remove the brackets, or choose --columns"
            )
        between = j - 1 in chosen and j + 1 in chosen
        if between and cells.delimiter == WHITESPACE and set(column) <= _ARITHMETIC:
            raise InputError(
                f"column {cells.name(j)!r} holds only {column[0]!r}, so its neighbours may be one "
                "value: remove the spaces, or choose --columns"
            )


def refuse_counting_row(cells: Cells, reading: Reading) -> None:
    """Refuse a first row that may only state the size of the table below it."""
    if cells.header or not cells.guessed or reading.header is not None:
        return
    top = [as_text(cells.column(j).iloc[:1])[0] for j in range(min(cells.width, 3))]
    counts, rows = whole_numbers(filter(None, top)), len(cells.frame) - 1
    sizes = [[rows, cells.width], [rows, cells.width - 1]] if cells.width > 2 else [[rows, 2]]
    if rows > 1 and (counts in sizes or (counts == [rows] and (cells.width > 1 or rows > 5))):
        line = cells.frame.index[0]
        raise InputError(
            f"line {line} may only count the {rows:,} rows below it: give --skip {line}, or "
            "--no-header if it is data"
        )


def note_counts(values: np.ndarray, cells: Cells, reading: Reading) -> None:
    """Note a first row of whole numbers above fractions, if one of them counts the other rows."""
    top, body = values[0].real, values[1:ROWS_JUDGED].real
    bare = not cells.header and reading.header is None
    if bare and len(body) > 2 and len(values) - 1 in top and (body % 1).any() and not any(top % 1):
        line = cells.frame.index[0]
        reading.note(f"line {line} may only count the rows below it: give --skip {line} if so")


def note_keys(values: np.ndarray, names: list[str], labelled: bool, reading: Reading) -> None:
    """Note the columns whose values look like ids. In a table of nothing else they are data."""
    if len(values) < 3:
        return
    top = values[:ROWS_JUDGED]
    whole = ((top == top.real.round()) & (top.real >= 0)).all(axis=0)
    keys = [
        j
        for j in np.flatnonzero(whole).tolist()
        if _may_be_key(values[:, j].real, j == 0 and not labelled, whole.all())
    ]
    if len(keys) == len(names) and (len(keys) == 1 or len(keys) > 2):
        return
    if len(keys) > 2:  # So many are counts, beside which a key would come first.
        keys = [0] if keys[0] == 0 and not labelled else []
    if keys := [j for j in keys if j or not counts_up(values[:, 0])]:  # That has its own note.
        reading.note(
            f"{'column' if len(keys) == 1 else 'each of the columns'} "
            f"{listed([names[j] for j in keys])} may be an id, and is used as a feature: --index "
            "makes it labels, and --columns leaves it out"
        )


def _may_be_key(column: np.ndarray, is_first: bool, all_whole: bool) -> bool:
    """Whether numbers are whole and distinct, and placed, ordered or sized as ids are."""
    if (column % 1).any() or len(np.unique(column)) < len(column):
        return False
    rising = bool((np.diff(column) > 0).all())
    low, high = int(column.min()), int(column.max())
    codes = low >= 1000 and len(str(low)) == len(str(high))
    if is_first and (not all_whole or (rising and len(column) > 3)):
        return True
    # Measurements that lie so close together would repeat.
    crowded = len(column) > 4 and len(column) ** 2 > 10 * (high - low)
    return codes or crowded or (rising and len(column) > 4)


def note_totals(values: np.ndarray, lines: Sequence[int], reading: Reading) -> None:
    """Note a first or last row that is the sum of the others, up to rounding."""
    if len(values) < 3:
        return
    with np.errstate(over="ignore", invalid="ignore"):
        total = values.sum(axis=0)
        for row in (-1, 0):
            if values[row].any() and np.allclose(total - values[row], values[row], 1e-3, 0):
                reading.note(f"line {lines[row]} is the total of the other rows, and is an item")
