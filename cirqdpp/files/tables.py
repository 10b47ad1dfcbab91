"""A matrix from a text table."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from cirqdpp.errors import InputError
from cirqdpp.files.cells import WHITESPACE, Cells, listed
from cirqdpp.files.numbers import decimal_mark, is_number, is_text, is_word, numeric, parse


def table_matrix(
    cells: Cells,
    columns: Sequence[str | int] | None,
    index: str | int | None,
    header: bool | None,
    decimal: str | None,
    notes: list[str],
) -> pd.DataFrame:
    if header is None:
        header = _find_header(cells, notes)
    cells.settle_header(header, notes)
    frame = cells.frame
    if frame.empty:
        raise InputError("the table has no row of numbers")
    position = None if index is None else cells.find(index, "--index")
    if position is None and frame.columns[0] == "" and columns is None and frame.shape[1] > 1:
        position = 0  # pandas and R save their row labels in an unnamed first column.
    others = [j for j in range(frame.shape[1]) if j != position]
    if columns is None:
        chosen = [j for j in others if not is_text(frame.iloc[:, j])]
    else:
        chosen = [cells.find(name, "--columns") for name in columns]
    if not chosen:
        raise InputError("no column holds numbers: check --delimiter and --skip")
    mark = decimal_mark((frame.iloc[:, j] for j in chosen), cells.delimiter, decimal)
    values = [numeric(frame.iloc[:, j], cells.name(j), mark) for j in chosen]
    names = [cells.name(j) for j in chosen]
    notes.append(f"columns used: {listed(names)}" + " (decimal commas)" * (mark == ","))
    if left_out := [cells.name(j) for j in others if j not in chosen]:
        notes.append(f"columns left out{' as text' * (columns is None)}: {listed(left_out)}")
    labels = None
    if position is not None:
        labels = _labels(frame.iloc[:, position], cells.name(position))
        notes.append(f"row labels come from column {listed([cells.name(position)])}")
    return pd.DataFrame(np.stack(values, axis=1), index=labels, columns=names)


def as_labels(names: list[str]) -> list[Any]:
    """Integers if all are plainly written integers, so that "007" stays text."""
    plain = re.compile(r"0|-?[1-9][0-9]{0,17}")
    return list(map(int, names)) if all(map(plain.fullmatch, set(names))) else names


def _labels(column: pd.Series, name: str) -> list[Any]:
    for bad, what in ((column == "", "is empty"), (column.duplicated(), "is a repeat")):
        if bad.any():
            line = bad.idxmax()
            raise InputError(
                f"the label {column[line]!r} on line {line}, column {name!r} {what}: --index "
                "needs a distinct label in every row"
            )
    return as_labels(column.tolist())


def _find_header(cells: Cells, notes: list[str]) -> bool:
    """A header has words above columns of numbers."""
    frame = cells.frame
    if len(frame) == 1:
        return not any(map(is_number, frame.iloc[0]))
    if (
        cells.delimiter == WHITESPACE
        and len(frame) > 2
        and _wordy(frame.iloc[1])
        and _wordy(frame.iloc[0][:1])
    ):
        notes.append(f"skipped line {frame.index[0]} as a title: {' '.join(frame.iloc[0])[:60]!r}")
        cells.frame = frame = frame.iloc[1:]
    first, body = frame.iloc[0], frame.iloc[1:]
    if cells.delimiter == WHITESPACE and first.iloc[-1] == "" and _wordy(first[:-1]):
        raise InputError(
            f"the header on line {frame.index[0]} is a name short: add one, or --skip it"
        )
    numbers = [j for j in range(frame.shape[1]) if not is_text(body.iloc[:, j])]
    tops = first.iloc[numbers]
    words = [cell for cell in tops if is_word(cell)]
    if words and not any(map(is_number, tops)):
        return True
    if first.iloc[0] == "" and (0 not in numbers or _counts_up(body.iloc[:, 0])) and all(first[1:]):
        return True
    if words:
        raise InputError(
            f"row 1 (line {frame.index[0]}), column {tops.index[tops == words[0]][0]!r} holds "
            f"{words[0]!r} among numbers: correct it, or give --header if this row is one"
        )
    _refuse_if_ambiguous(cells, tops, body.iloc[:, numbers])
    return False


def _refuse_if_ambiguous(cells: Cells, tops: pd.Series, body: pd.DataFrame) -> None:
    line = cells.frame.index[0]
    whole = body.map(lambda cell: cell.lstrip("-").isdecimal()) if _counts_up(tops) else None
    if (
        whole is not None
        and not whole.all().any()
        and (tops.iloc[0] == "0" or len(tops.iloc[0]) == 4)
    ):
        raise InputError(
            f"line {line} ({listed(tops.tolist())}) may be column names or data: give --header "
            "or --no-header"
        )
    one_word = len(cells.title) == 1 and " " not in cells.title[0]
    if one_word and cells.delimiter == "," and cells.frame.shape[1] == 2:
        pairs = cells.frame.iloc[:, 0] + "," + cells.frame.iloc[:, 1]
        if all(parse(cell, ",") is not None for cell in pairs):
            raise InputError(
                f"line {line} ({pairs.iloc[0]}) may be two numbers or one with a decimal comma: "
                "give --decimal , or else --no-header"
            )


def _wordy(row: pd.Series) -> bool:
    return all(is_word(cell) for cell in row)


def _counts_up(cells: pd.Series) -> bool:
    if len(cells) < 2 or not all(cell.isdecimal() and len(cell) < 10 for cell in cells):
        return False
    return bool(np.all(np.diff(list(map(int, cells))) == 1))
