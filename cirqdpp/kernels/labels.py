"""Matching pandas objects by their labels. Nothing here imports pandas."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from cirqdpp.core.errors import InputError
from cirqdpp.linalg.matrices import Matrix, is_table, row_labels

if TYPE_CHECKING:
    import pandas as pd


def square_by_label(matrix: Matrix, name: str, table: Matrix | None = None) -> Matrix:
    """A square DataFrame with both axes in the order of its rows, or of a `table`'s columns.

    Axes that have no label in common name different things, and are matched by position.
    """
    if not is_table(matrix) or matrix.shape[0] != matrix.shape[1]:
        return matrix
    rows = row_labels(matrix, len(matrix))
    columns = _axis_places(rows, matrix.columns.tolist(), f"the rows and columns of {name}")
    matrix = matrix.iloc[:, columns]
    if table is None or not is_table(table) or table.shape[1] != len(rows):
        return matrix
    order = _axis_places(table.columns.tolist(), rows, f"the table's columns and {name}")
    return matrix.iloc[order, order]


def _axis_places(wanted: Sequence[Hashable], given: Sequence[Hashable], what: str) -> list[int]:
    """`_places`, matching by position if the axes share no label or either is 0, 1, 2, ..."""
    unrelated = set(map(str, wanted)).isdisjoint(map(str, given))
    return _places(wanted, given, what, unrelated or _either_is_default(wanted, given))


def _either_is_default(first: Sequence[Hashable], second: Sequence[Hashable]) -> bool:
    """Whether either axis is 0, 1, 2, ..., which pandas uses when it is given no labels."""
    return list(range(len(first))) in (list(first), list(second))


def scores_by_label(scores: ArrayLike, table: Matrix, what: str) -> ArrayLike:
    """A Series in the order of a DataFrame's rows. Anything else is matched by position."""
    index: pd.Index = getattr(scores, "index", None)
    if not is_table(table) or not hasattr(index, "tolist") or np.ndim(scores) != 1:
        return scores
    rows, labels = row_labels(table, len(table)), index.tolist()
    by_position = _either_is_default(rows, labels) and set(rows).isdisjoint(labels)
    return np.asarray(scores)[_places(rows, labels, what, by_position)]


def _places(
    wanted: Sequence[Hashable], given: Sequence[Hashable], what: str, else_by_position: bool
) -> list[int]:
    """The index in `given` of each wanted label. 3 matches "3", since headers are read as text."""
    for key in (lambda label: label, str):
        places = {key(label): place for place, label in enumerate(given)}
        if len(places) == len(given) == len(wanted) and places.keys() == set(map(key, wanted)):
            return [places[key(label)] for label in wanted]
    if len(given) == len(wanted) and else_by_position:
        return list(range(len(given)))
    shared = set(wanted) & set(given)
    odd = [label for label in (*wanted, *given) if label not in shared]
    fault = f"only one has {odd[0]!r}" if odd else "one repeats a label"
    raise InputError(
        f"{what} have different labels: {fault}. To match them by position, pass .to_numpy()"
    )
