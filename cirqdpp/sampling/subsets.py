"""Anyone's samples, as masks or lists of labels, turned into item numbers."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import scipy.sparse as sp

from cirqdpp._types import is_instance, type_name
from cirqdpp.core.errors import InputError
from cirqdpp.laws.items import Items


def numbered(items: Items, subsets: Any) -> tuple[np.ndarray, np.ndarray]:
    """The subsets' concatenated item numbers, each subset sorted, and their sizes.

    Booleans are masks. So is a table of zeros and ones with a column for each item, unless its
    rows are also lists of distinct labels, which takes two items or fewer.
    """
    if is_instance(subsets, "pandas", "DataFrame"):
        subsets = _aligned(items, subsets)
    elif sp.issparse(subsets):
        subsets = subsets.toarray()
    if isinstance(subsets, str | Mapping) or not np.iterable(subsets):
        raise InputError(f"subsets must be masks or lists of labels, not {type_name(subsets)}")
    if not (isinstance(subsets, np.ndarray) and subsets.ndim == 2):
        subsets = [_listed(subset, i) for i, subset in enumerate(subsets)]
    if (masks := _masks(items, subsets)) is not None:
        return np.nonzero(masks)[1].astype(np.int32), np.count_nonzero(masks, axis=1)
    rows = [_rows(items, _listed(subset, i), i) for i, subset in enumerate(subsets)]
    sizes = np.fromiter(map(len, rows), np.int64)
    return np.fromiter(itertools.chain.from_iterable(rows), np.int32), sizes


def _aligned(items: Items, table: Any) -> np.ndarray:
    """A DataFrame's values, with the columns in the items' order if they name the items."""
    has_default_names = list(table.columns) == list(range(table.shape[1]))
    by_position = has_default_names and not _are_labels(items, table.columns)
    if by_position or not table.isin((0, 1)).all(axis=None):
        return table.to_numpy()
    columns = items.rows(table.columns)
    if sorted(columns) != list(range(len(items))):
        raise InputError(f"a mask needs one column for each of the {len(items):,} items")
    return table.to_numpy(bool)[:, np.argsort(columns)]


def _listed(subset: Any, place: int) -> list[Any]:
    if isinstance(subset, str | dict) or not np.iterable(subset):
        raise InputError(
            f"sample {place} must be a mask or a collection of labels, not {subset!r:.60}; a "
            "single sample goes in a list of its own"
        )
    return subset.tolist() if isinstance(subset, np.ndarray) else list(subset)


def _masks(items: Items, subsets: np.ndarray | list[list[Any]]) -> np.ndarray | None:
    """The table of masks, or None if these are labels."""
    n = len(items)
    if not len(subsets) or any(len(subset) != n for subset in subsets):
        return None
    try:
        table = np.asarray(subsets)
    except ValueError:  # Labels of several shapes.
        return None
    if table.ndim != 2 or table.dtype.kind not in "biuf" or not np.isin(table, (0, 1)).all():
        return None
    if table.dtype != bool and all(_are_labels(items, row) for row in table):
        return None
    return table


def _are_labels(items: Items, row: Iterable[Any]) -> bool:
    """Whether the row names every item."""
    return set(row) == set(items.labels)


def _rows(items: Items, labels: list[Any], place: int) -> list[int]:
    if _has_booleans(labels) and not _has_booleans(items.labels):
        raise InputError(
            f"sample {place} has booleans, so every sample must be a mask of {len(items):,} items"
        )
    try:
        rows = sorted(items.rows(labels))
    except InputError as error:
        raise InputError(f"sample {place}: {error}") from None
    for row, following in itertools.pairwise(rows):
        if row == following:
            raise InputError(f"sample {place} repeats the label {items.labels[row]!r}")
    return rows


def _has_booleans(values: Iterable[Any]) -> bool:
    return any(isinstance(value, bool | np.bool_) for value in values)
