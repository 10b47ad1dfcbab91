"""A matrix from a table's cells: which columns are numbers, and which label the rows."""

from __future__ import annotations

import re
from collections.abc import Hashable

import numpy as np
import pandas as pd

from cirqdpp.core.errors import InputError
from cirqdpp.files.reading import Reading, listed
from cirqdpp.files.tables import checks
from cirqdpp.files.tables.cells import Cells
from cirqdpp.files.tables.headers import drop_count_above_header, has_header
from cirqdpp.files.tables.numbers import (
    as_text,
    counts_up,
    decimal_mark,
    is_empty,
    is_missing,
    is_text,
    numeric,
    whole_numbers,
)

_PLAIN_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,17}")


def table_matrix(cells: Cells, reading: Reading) -> pd.DataFrame:
    drop_count_above_header(cells, reading)
    cells.settle_header(reading, lambda: has_header(cells, reading))
    if cells.frame.empty:
        raise InputError("the table has no row of numbers: check --delimiter and --header")
    checks.refuse_counting_row(cells, reading)
    label, chosen = choose_columns(cells, reading)
    labels = pd.RangeIndex(len(cells.frame))
    if reading.drop_missing:
        missing = np.any([is_missing(cells.column(j)) for j in chosen], axis=0)
        cells.drop_rows(missing, reading)
        labels = labels[~missing]
    mark = find_decimal(cells, chosen, reading)
    values = np.stack([numeric(cells.column(j), cells.name(j), mark) for j in chosen]).T
    commas = " (decimal commas)" if mark == "," else ""
    reading.note(f"columns used: {cells.names(chosen)}{commas}")
    unused = sorted(set(range(cells.width)) - {label, *chosen})
    if empty := [j for j in unused if reading.columns is None and is_empty(cells.column(j))]:
        reading.note(f"columns left out as empty: {cells.names(empty)}")
    if left_out := sorted(set(unused) - set(empty)):
        why = " as text" if all(is_text(cells.column(j)) for j in left_out) else ""
        reading.note(
            f"columns left out{why if reading.columns is None else ''}: {cells.names(left_out)}"
        )
    if label is not None:
        labels = _labels(cells, label)
        reading.note(f"row labels come from column {cells.names([label])}")
    if reading.columns is None and len(values) > 2 and counts_up(values[:, 0]):
        reading.note(
            f"column {cells.names(chosen[:1])} only numbers the rows: --index makes it labels"
        )
    elif reading.columns is None and cells.guessed and not reading.as_graph:
        checks.note_counts(values, cells, reading)
    if reading.columns is None and not (cells.vectors or reading.as_graph):
        checks.note_keys(values, [cells.name(j) for j in chosen], label is not None, reading)
    checks.note_totals(values, cells.frame.index, reading)
    return pd.DataFrame(values, labels, [cells.name(j) for j in chosen], copy=False)


def choose_columns(cells: Cells, reading: Reading) -> tuple[int | None, list[int]]:
    """The position of the labels, and those of the numbers."""
    label = None if reading.index is None else cells.find(reading.index, "--index")
    if reading.columns is not None:
        chosen = [j for name in reading.columns for j in cells.find_all(name, "--columns")]
    elif cells.vectors:
        if len(cells.vectors) > 1:
            raise InputError(
                f"several columns hold vectors: choose --columns {listed([*cells.vectors])}"
            )
        (chosen,) = cells.vectors.values()
    else:
        if label is None and _first_column_labels(cells):
            label = 0
        others = [j for j in range(cells.width) if j != label]
        text = [j for j in others if is_text(column := cells.column(j)) or is_empty(column)]
        chosen = sorted(set(others) - set(text))
        checks.refuse_broken_numbers(cells, text, chosen)
        for j in _id_columns(cells, chosen):
            chosen.remove(j)
            if (
                label is None
                and cells.column(j).is_unique
                and not is_missing(cells.column(j)).any()
            ):
                label = j
            role = "numbers the rows" if label == j else "holds ids, and no feature"
            reading.note(f"column {cells.names([j])} {role} (--columns overrides)")
    if not chosen:
        raise InputError(
            "no column holds numbers, or lists of them of one length: check --delimiter and --skip"
        )
    return label, chosen


def find_decimal(cells: Cells, chosen: list[int], reading: Reading) -> str:
    given = cells.decimal or reading.decimal
    return decimal_mark(map(cells.column, chosen), cells.delimiter, given)


def _first_column_labels(cells: Cells) -> bool:
    """Whether the first column holds row labels.

    pandas and R leave its name empty, and a square table repeats its values in the header.
    """
    corner, *names = cells.frame.columns
    if not cells.header or not names:
        return False
    square = len(names) == len(cells.frame) and not is_text(cells.column(0))
    return corner == "" or (square and names == as_text(cells.column(0)))


def _id_columns(cells: Cells, chosen: list[int]) -> list[int]:
    """The columns of ids. If there is no other, they are the data, bar one that names the rows."""
    ids = [j for j in chosen if _holds_ids(cells, j)]
    if ids != chosen:
        return ids
    return ids[:1] if len(ids) > 1 and cells.column(ids[0]).is_unique else []


def _holds_ids(cells: Cells, position: int) -> bool:
    """Whether whole numbers are named as a counter and count, or as ids and are no 0/1 flag."""
    name = cells.name(position)
    if not cells.header or not checks.names_a_counter(name):
        return False
    numbers = _whole_numbers(cells.column(position))
    if name.lower() == "id" and not numbers.is_unique:  # Such as an inner diameter.
        return False
    is_flag = numbers.isin((0, 1)).all()
    return counts_up(numbers) or (checks.names_ids(name) and len(numbers) > 1 and not is_flag)


def _whole_numbers(column: pd.Series) -> pd.Index:
    """The values that are not missing, if all are whole numbers; else none."""
    if column.dtype.kind in "iu":
        return pd.Index(column.to_numpy())
    plain = [cell.removesuffix(".0") for cell in as_text(column[~is_missing(column)])]
    are_whole = whole_numbers(cell.removeprefix("-") for cell in plain)
    return pd.Index(list(map(int, plain)) if are_whole else [])


def as_labels(names: list[str]) -> list[Hashable]:
    """The names as integers if all are plainly written integers, so that "007" stays text."""
    return list(map(int, names)) if all(map(_PLAIN_INTEGER.fullmatch, names)) else list(names)


def _labels(cells: Cells, position: int) -> pd.Index:
    if (column := cells.column(position)).dtype.kind in "iu" and column.is_unique:
        return pd.Index(column.to_numpy())
    names = as_text(cells.column(position))
    if "" in names or len(set(names)) < len(names):
        row = names.index("") if "" in names else int(pd.Index(names).duplicated().argmax())
        raise InputError(
            f"the label {names[row]!r} on line {cells.frame.index[row]}, column "
            f"{cells.name(position)!r} {'is a repeat' if names[row] else 'is empty'}: --index "
            "needs a distinct label in every row"
        )
    return pd.Index(as_labels(names))
