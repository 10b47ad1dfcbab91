"""The methods that every law has, written once over its model."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable

import numpy as np

from cirqdpp.errors import InputError, LimitError
from cirqdpp.laws.items import Label, Sample
from cirqdpp.laws.model import Model
from cirqdpp.linalg.matrices import require_dense

MAX_ENUMERATED = 200_000


class DPP:
    """A probability law over the subsets of n labelled items. The base class of all laws."""

    _model: Model

    @property
    def labels(self) -> Sample:
        """The items' names in order: row numbers, a DataFrame's index, or edges."""
        return self._model.items.labels

    @property
    def log_acceptance(self) -> float:
        """ln of the probability that one shot of the plain loader circuit yields a sample."""
        return self._model.recipe.log_a + self._model.log_sized

    @property
    def acceptance(self) -> float:
        """exp(log_acceptance). For a projection DPP it is a = det(X^H X), with unit columns."""
        return math.exp(self.log_acceptance)

    def log_prob(self, items: Iterable[Label]) -> float:
        """ln P(the sample is exactly `items`), and -inf off the support."""
        rows = self._model.items.rows(items)
        if len(rows) not in self._model.sizes() or len(set(rows)) < len(rows):
            return -math.inf
        weight = float(self._model.log_weights(np.array([sorted(rows)], dtype=int))[0])
        return min(weight - self._model.log_total, 0.0)

    def inclusion_probability(self, items: Iterable[Label]) -> float:
        """P(the sample contains all of `items`)."""
        rows = np.unique(np.array(self._model.items.rows(items), dtype=int))
        if len(rows) > self._model.width:
            return 0.0
        return float(np.clip(self._model.inclusion(rows), 0, 1))

    def kernel(self) -> np.ndarray:
        """The n x n matrix K with P(the sample contains S) = det K_S."""
        require_dense(self._model.n, self._model.n)
        left, right = self._model.kernel_factors()
        return left @ right.conj().T

    def marginals(self) -> np.ndarray:
        """The probability of each item, in the order of `labels`."""
        return np.clip(self._model.marginals(), 0, 1)

    def size_distribution(self) -> np.ndarray:
        """An array whose entry k is P(the sample has k items), up to the largest size."""
        return self._model.size_law()[: self._model.sizes()[-1] + 1]

    def outcomes(self) -> dict[Sample, float]:
        """Every possible sample and its probability, by size and then in item order.

        Refused when more than 200,000 subsets would have to be examined.
        """
        n = self._model.n
        subsets = itertools.accumulate(math.comb(n, size) for size in self._model.sizes())
        if any(total > MAX_ENUMERATED for total in subsets):
            raise LimitError(
                f"{self!r} has too many outcomes to list: the limit is {MAX_ENUMERATED:,} "
                "subsets; use log_prob or marginals"
            )
        law, log_total = {}, self._model.log_total
        for size in self._model.sizes():
            rows = np.array(list(itertools.combinations(range(n), size)), dtype=int)
            for subset, weight in zip(rows.tolist(), self._model.weigh(rows), strict=True):
                if weight > -math.inf:
                    law[self._model.items.labelled(subset)] = math.exp(weight - log_total)
        return law

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self._model.n} items, {self._model.width} columns>"


def model_of(dpp: DPP) -> Model:
    """A law's mathematics, for the other layers."""
    if not isinstance(dpp, DPP):
        raise InputError(
            f"expected a law such as ProjectionDPP(X) or SpanningTrees(graph), not a "
            f"{type(dpp).__name__}"
        )
    return dpp._model
