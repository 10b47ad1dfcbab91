"""The methods that every law has, written once over its model."""

from __future__ import annotations

import contextlib
import itertools
import math
import warnings
from collections.abc import Iterable
from typing import TypeVar

import numpy as np

from cirqdpp._checks import whole_number
from cirqdpp._progress import working
from cirqdpp._types import type_name
from cirqdpp.core.errors import InputError, LimitError
from cirqdpp.laws.conditioned import ConditionedModel
from cirqdpp.laws.items import Label, Sample
from cirqdpp.laws.model import Model
from cirqdpp.linalg.matrices import require_dense

_Law = TypeVar("_Law", bound="DPP")

MAX_ENUMERATED = 200_000
_NEVER_SLOW = 100_000  # Items times columns. Below it, a progress display costs more than the work.


class DPP:
    """A probability law over the subsets of n labelled items. The base class of all laws.

    Methods take and give labels, in any order. An unknown label raises `InputError`, as do
    dependent columns when they are first factored. Columns so nearly dependent that a probability
    may be off by over 1e-6 give a `UserWarning` with the error, and past 1e-2 an `InputError`.

    Matrices are real or complex, and may be arrays, nested lists, SciPy sparse matrices or
    DataFrames. Rows, quality scores, weights and inverse temperatures may have any scale.

    A square DataFrame's columns are matched to its rows by label, and labels that differ are an
    error. Position decides only if the two axes share no label, or one has pandas' default labels.
    """

    _model: Model

    @property
    def labels(self) -> Sample:
        """The items' names in order: row or mode numbers, a DataFrame's index, or edges."""
        return self._model.items.labels

    @property
    def log_acceptance(self) -> float:
        """ln of the probability that one pass over the law's own columns yields a sample."""
        with self._working():
            return self._model.loader_input.log_a + self._model.log_sized

    @property
    def acceptance(self) -> float:
        """exp(log_acceptance). For a projection DPP it is a = det(X^H X), with unit columns."""
        return math.exp(self.log_acceptance)

    @property
    def log_normalizer(self) -> float:
        """ln of the sum of the weights by which the law is defined.

        That is det(X^H X) for a projection DPP, the weighted count of spanning trees, det(I + L)
        for an L-ensemble, the k-th elementary symmetric polynomial of L's eigenvalues for a k-DPP,
        and det(A + X^T X) for a `SkewDPP`. The other laws' weights are probabilities, and give 0. A
        conditioned law sums its parent's weights over the subsets that meet the condition.

        Raises:
            InputError: for a `ProjectionDPP` or `SkewDPP` from a job record of version 1 or 2.
        """
        with self._working():
            value = float(self._model.log_normalizer)
        if math.isnan(value):
            raise InputError(
                "log_normalizer needs the scale of the columns, which job records of versions 1 "
                "and 2 did not keep: build the law from your own matrix"
            )
        return value

    def log_prob(self, items: Iterable[Label]) -> float:
        """The natural logarithm of the probability that the sample is exactly this subset.

        It is right to about 1e-6, or comes with a `UserWarning` that gives its error, as for a
        subset so unlikely that the eigenvectors of a kernel or a Hamiltonian do not resolve it.

        Args:
            items: the subset's labels, in any order.

        Returns:
            ln P(S), which is -inf for an impossible subset or a repeated label.

        Raises:
            InputError: for an unknown label, or a boolean mask in place of labels.
        """
        model = self._model
        rows = model.items.rows(items)
        if len(rows) not in model.sizes() or len(set(rows)) < len(rows):
            return -math.inf
        with self._working():
            weight = model.checked_log_weight(np.array(sorted(rows), dtype=int))
            return min(weight - model.log_total, 0.0)

    def inclusion_probability(self, items: Iterable[Label]) -> float:
        """The probability that the sample contains these items, whatever else it holds.

        Args:
            items: labels, in any order. A repeated one counts once.

        Returns:
            The probability, which is det K_S for a law with the marginal kernel K.

        Raises:
            InputError: for an unknown label, or a boolean mask in place of labels.
        """
        rows = np.unique(np.array(self._model.items.rows(items), dtype=int))
        if len(rows) > self._model.size_bounds[1]:
            return 0.0
        with self._working():
            return float(np.clip(self._model.inclusion(rows), 0, 1))

    def kernel(self) -> np.ndarray:
        """The n x n matrix K with P(the sample contains S) = det K_S.

        For fermions K[p, q] = <c_q^* c_p>, the transpose of the one-body density matrix.

        Raises:
            InputError: for a law that has none: a k-DPP, or a Pfaffian process such as a complex
                `LoaderDPP` or fermions with pairing.
            LimitError: for over 10,000 items.
        """
        require_dense(self._model.n, self._model.n)
        with self._working():
            left, right = self._model.kernel_factors()
            return left @ right.conj().T

    def marginals(self) -> np.ndarray:
        """The probability of each item, in the order of `labels`.

        Where a large kernel on points is approximated, a `UserWarning` estimates their error.
        """
        with self._working():
            return np.clip(self._model.marginals(), 0, 1)

    def size_distribution(self) -> np.ndarray:
        """An array whose entry k is P(the sample has k items), up to the largest size."""
        with self._working():
            return self._model.size_distribution()

    def outcomes(self) -> dict[Sample, float]:
        """Every possible sample and its probability, by size and then in item order.

        Raises:
            LimitError: when more than 200,000 subsets would have to be examined.
        """
        model = self._model
        subsets = itertools.accumulate(math.comb(model.n, size) for size in model.sizes())
        if any(total > MAX_ENUMERATED for total in subsets):
            raise LimitError(
                f"{self!r} has too many outcomes to list: the limit is {MAX_ENUMERATED:,} "
                "subsets; use log_prob or marginals"
            )
        with working("listing the outcomes"):
            law, log_total = {}, model.log_total
            for size in (size for size in model.sizes() if size <= model.n):
                rows = np.array(list(itertools.combinations(range(model.n), size)), dtype=int)
                for subset, weight in zip(rows.tolist(), model.weigh(rows), strict=True):
                    if weight > -math.inf:
                        law[model.items.labelled(subset)] = math.exp(weight - log_total)
        return law

    def greedy(self, k: int | None = None, *, window: int | None = None) -> Sample:
        """A very diverse subset: each next item is the one that multiplies det L_S the most.

        It is deterministic, and not always the likeliest subset, which is NP-hard to find. For
        spanning trees it is the likeliest, a tree of the largest weight.

        On a kernel of n items, selecting k of them takes O(n k^2) operations.

        Args:
            k: the number of items. By default it is the law's own size or, where that varies, as
                many as still raise the probability.
            window: judge each item against only this many of the last ones taken, as for a feed
                of which few are seen at once. k may then exceed the rank.

        Returns:
            The labels in the order in which they were taken.

        Raises:
            InputError: if k is above the rank, or the law has no symmetric kernel and is no k-DPP.
            LimitError: if the selection does not fit in memory. A `window` needs less.
        """
        size = None if k is None else whole_number(k, "k")
        last = None if window is None else whole_number(window, "window", 1)
        model = self._model
        with self._working():
            if last is None:
                rows = model.greedy(size)
            else:
                count = len(model.greedy(None)) if size is None else size
                rows = model.greedy_in_window(count, last)
        if size is None and not rows and model.size_bounds[1]:
            warnings.warn(
                "no item makes the empty set likelier, so greedy selection stops there: give k, "
                "as in greedy(k=10) or the command's -k 10, for a diverse subset of that size",
                stacklevel=2,
            )
        return model.items.labelled(rows)

    def condition(self, include: Iterable[Label] = (), exclude: Iterable[Label] = ()) -> DPP:
        """The law given that the sample has all of `include` and none of `exclude`.

        Args:
            include: the labels that every sample must have.
            exclude: the labels that no sample may have.

        Returns:
            A law with the same labels, whose samples contain `include`. It runs on every backend.

        Raises:
            InputError: for an unknown label, a condition of probability 0, or a law that has no
                symmetric kernel and is no k-DPP.
        """
        rows = [self._model.items.rows(items) for items in (include, exclude)]
        with self._working():
            return Conditioned(ConditionedModel(kind_of(self), self._model, *rows))

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self._model.summary}>"

    def _working(self) -> contextlib.AbstractContextManager[None]:
        """A context that shows progress, if the law is large enough to be slow."""
        large = self._model.n * self._model.size_bounds[1] > _NEVER_SLOW
        return working("computing") if large else contextlib.nullcontext()


class Conditioned(DPP):
    """What `condition` returns."""

    def __init__(self, model: ConditionedModel) -> None:
        self._model = model

    @property
    def root(self) -> Label:
        """For a law on a graph, the root of the law that was conditioned."""
        if not hasattr(items := self._model.items, "root"):
            raise AttributeError(f"{self!r} has no root: only trees and dimer forests do")
        return items.root

    def roots(self, sample: Iterable[Label]) -> Sample:
        """For conditioned rooted forests, the roots of a sample. See `RootedForests.roots`.

        Args:
            sample: labels of this law, in any order.

        Returns:
            The roots, in the order of the graph's nodes.

        Raises:
            InputError: for an unknown label, or if the law is of another kind.
        """
        if kind_of(self) != "RootedForests":
            raise InputError(f"roots goes with RootedForests, and this is {self!r}")
        items = self._model.items
        return items.roots(items.rows(sample))  # type: ignore[attr-defined]

    def __repr__(self) -> str:
        return super().__repr__().replace("Conditioned", f"Conditioned {kind_of(self)}")


def model_of(dpp: DPP) -> Model:
    """The `Model` behind a law. Raises `InputError` for anything that is not a law."""
    if not isinstance(dpp, DPP):
        raise InputError(
            "expected a law such as ProjectionDPP(X), SpanningTrees(graph), FreeFermions(H) or "
            f"FreeFermions.from_covariance(G), not {type_name(dpp)}"
        )
    return dpp._model


def law_of(cls: type[_Law], model: Model) -> _Law:
    """An instance of `cls` around a finished model, made without calling `__init__`."""
    law = cls.__new__(cls)
    law._model = model
    return law


def kind_of(dpp: DPP) -> str:
    """The name of the law's cirqdpp class or, for a conditioned law, of its parent's."""
    if isinstance(model := model_of(dpp), ConditionedModel):
        return model.kind
    return next(cls.__name__ for cls in type(dpp).__mro__ if cls.__module__.startswith("cirqdpp."))
