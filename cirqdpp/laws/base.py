"""The methods that every law has, written once over a few hooks."""

from __future__ import annotations

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from cirqdpp.errors import InputError, LimitError
from cirqdpp.laws.elimination import stack_length
from cirqdpp.laws.factors import Factors, independent, sparse_gram_lu
from cirqdpp.laws.matrices import dense, require_dense
from cirqdpp.laws.recipes import ClassicalForm, Recipe

MAX_ENUMERATED = 200_000


class DPP(ABC):
    """A probability law over the subsets of n labelled items. The base class of all laws."""

    _names: Sequence[Hashable]
    _width: int  # The number of columns behind the law.

    @cached_property
    def labels(self) -> tuple[Any, ...]:
        """The items' names in order: row numbers, a DataFrame's index, or edges."""
        return tuple(self._names)

    @property
    def log_acceptance(self) -> float:
        """ln of the probability that one shot of the plain loader circuit yields a sample."""
        return self._log_projection + self._log_sized

    @property
    def acceptance(self) -> float:
        """exp(log_acceptance). For a projection DPP it is a = det(X^H X), with unit columns."""
        return math.exp(self.log_acceptance)

    def log_prob(self, items: Iterable[Any]) -> float:
        """ln P(the sample is exactly `items`), and -inf off the support."""
        rows = self._rows(items)
        if len(rows) not in self._sizes() or len(set(rows)) < len(rows):
            return -math.inf
        weight = float(self._log_weights(np.array([sorted(rows)], dtype=int))[0])
        return min(weight - self._log_total, 0.0)

    def inclusion_probability(self, items: Iterable[Any]) -> float:
        """P(the sample contains all of `items`)."""
        rows = np.unique(np.array(self._rows(items), dtype=int))
        if len(rows) > self._width:
            return 0.0
        return float(np.clip(self._inclusion(rows), 0, 1))

    def kernel(self) -> np.ndarray:
        """The n x n matrix K with P(the sample contains S) = det K_S."""
        require_dense(len(self._names), len(self._names))
        left, right = self._kernel_factors()
        return left @ right.conj().T

    def marginals(self) -> np.ndarray:
        """The probability of each item, in the order of `labels`."""
        return np.clip(self._marginals(), 0, 1)

    def size_distribution(self) -> np.ndarray:
        """An array whose entry k is P(the sample has k items), up to the largest size."""
        return self._size_law()[: self._sizes()[-1] + 1]

    def outcomes(self) -> dict[tuple[Any, ...], float]:
        """Every possible sample and its probability, by size and then in item order.

        Refused when more than 200,000 subsets would have to be examined.
        """
        n = len(self._names)
        subsets = itertools.accumulate(math.comb(n, size) for size in self._sizes())
        if any(total > MAX_ENUMERATED for total in subsets):
            raise LimitError(
                f"{self!r} has too many outcomes to list: the limit is {MAX_ENUMERATED:,} "
                "subsets; use log_prob or marginals"
            )
        law, log_total = {}, self._log_total
        for size in self._sizes():
            rows = np.array(list(itertools.combinations(range(n), size)), dtype=int)
            for subset, weight in zip(rows.tolist(), self._weigh(rows), strict=True):
                if weight > -math.inf:
                    law[tuple(self.labels[i] for i in subset)] = math.exp(weight - log_total)
        return law

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {len(self._names)} items, {self._width} columns>"

    # What a law must supply.

    @abstractmethod
    def _sizes(self) -> range:
        """The sizes that a sample might have. Needs no factorisation."""

    @abstractmethod
    def _log_weights(self, subsets: np.ndarray) -> np.ndarray:
        """Unnormalised ln P for each row of sorted item numbers, of a size in `_sizes()`."""

    @property
    @abstractmethod
    def _log_total(self) -> float:
        """ln of the sum of all weights."""

    @abstractmethod
    def _kernel_factors(self) -> tuple[np.ndarray, np.ndarray]:
        """Thin matrices with K = left @ right^H."""

    @abstractmethod
    def _size_law(self) -> np.ndarray:
        """P(size = k) for k from 0 to at least the last of `_sizes()`."""

    @property
    @abstractmethod
    def _recipe(self) -> Recipe:
        """How loaders sample this law."""

    @abstractmethod
    def _classical_form(self) -> ClassicalForm:
        """How a classical algorithm samples it."""

    @abstractmethod
    def _arguments(self) -> dict[str, Any]:
        """Constructor arguments that rebuild the law, labels aside, for a job record."""

    # What a law may refine.

    def _marginals(self) -> np.ndarray:
        left, right = self._kernel_factors()
        return np.einsum("ij,ij->i", left, right.conj()).real

    def _inclusion(self, rows: np.ndarray) -> float:
        left, right = self._kernel_factors()
        return np.linalg.det(left[rows] @ right[rows].conj().T).real

    def _only_outcome(self) -> np.ndarray | None:
        """The sample, if the shape of the input leaves just one."""
        return None

    @property
    def _log_sized(self) -> float:
        """ln P(a sample of the recipe's projection DPP has the recipe's size)."""
        return 0.0

    @cached_property
    def _positions(self) -> dict[Hashable, int]:
        return {label: i for i, label in enumerate(self._names)}

    # Derived from the above.

    @cached_property
    def _factors(self) -> Factors:
        return independent(dense(self._recipe.columns))

    def _basis(self) -> np.ndarray:
        """Orthonormal columns with the span of the recipe's."""
        return self._factors.basis

    @cached_property
    def _log_projection(self) -> float:
        """ln P(a shot survives the recipe's projection)."""
        if not self._recipe.project:
            return 0.0
        lu = sparse_gram_lu(self._recipe.columns)
        if lu is None:
            return min(2 * self._factors.log_volume, 0.0)
        return min(float(np.log(lu.U.diagonal().real).sum()), 0.0)

    def _weigh(self, subsets: np.ndarray) -> np.ndarray:
        """`_log_weights` in pieces of bounded memory."""
        step = stack_length(subsets.shape[1] + self._width)
        pieces = [self._log_weights(subsets[i : i + step]) for i in range(0, len(subsets), step)]
        return np.concatenate(pieces)

    def _rows(self, items: Iterable[Any]) -> list[int]:
        if isinstance(items, str) or not isinstance(items, Iterable):
            raise InputError(f"items must be a collection of labels, not {items!r}")
        if isinstance(items, np.ndarray) and items.dtype == bool:
            raise InputError(
                "items must be labels, not a mask: iterate over the samples to get them"
            )
        rows = []
        for item in items:
            try:
                rows.append(self._positions[tuple(item) if isinstance(item, list) else item])
            except (KeyError, TypeError):
                raise InputError(f"{item!r} is not one of the labels of {self!r}") from None
        return rows


def require_law(dpp: Any) -> DPP:
    if not isinstance(dpp, DPP):
        raise InputError(
            f"expected a law such as ProjectionDPP(X) or SpanningTrees(graph), not a "
            f"{type(dpp).__name__}"
        )
    return dpp


def take_rows(matrix: Any, subsets: np.ndarray) -> np.ndarray:
    """The stack of dense submatrices of a sparse matrix with these rows."""
    require_dense(subsets.shape[1], matrix.shape[1])
    return matrix[subsets.ravel()].toarray().reshape(*subsets.shape, matrix.shape[1])
