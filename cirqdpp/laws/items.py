"""The items of a law: their labels, and their numbers."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from cirqdpp.core.errors import InputError

Label: TypeAlias = Any  # Whatever hashable value the user names an item by.
Sample: TypeAlias = tuple[Label, ...]


class Items:
    """n labels, numbered from 0."""

    def __init__(self, names: Sequence[Label]) -> None:
        self.names = names

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def labels(self) -> Sample:
        return tuple(self.names)

    @cached_property
    def positions(self) -> dict[Label, int]:
        return {label: i for i, label in enumerate(self.names)}

    def labelled(self, rows: Iterable[int]) -> Sample:
        return tuple(map(self.labels.__getitem__, rows))

    def rows(self, items: Iterable[Label]) -> list[int]:
        """The numbers of these labels."""
        if isinstance(items, str) or not isinstance(items, Iterable):
            raise InputError(f"items must be a collection of labels, not {items!r}")
        if isinstance(items, np.ndarray) and items.dtype == bool:
            raise InputError(
                "items must be labels, not a mask: iterate over the samples to get them"
            )
        rows = []
        for item in items:
            try:
                rows.append(self.positions[tuple(item) if isinstance(item, list) else item])
            except (KeyError, TypeError):
                raise InputError(f"{item!r} is not one of the labels of this law") from None
        return rows
