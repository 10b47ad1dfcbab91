"""A law given that some items are in the sample and others are out."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from cirqdpp.classical.forms import ClassicalForm, WalkForm
from cirqdpp.core.errors import InputError
from cirqdpp.laws.forms import LoaderInput, PreferCycles
from cirqdpp.laws.model import Model
from cirqdpp.linalg.span import Span


class ConditionedModel(Model):
    """The law of `parent`, given that `include` is in the sample and `exclude` is not.

    Attributes:
        kind: the name of the parent's class.
        inner: the law of the open items, which are neither included nor excluded.
    """

    def __init__(self, kind: str, parent: Model, include: list[int], exclude: list[int]) -> None:
        if isinstance(parent, ConditionedModel):
            include, exclude = [*include, *parent.include], [*exclude, *parent.exclude]
            kind, parent = parent.kind, parent.parent
        self.kind: str = kind
        self.parent: Model = parent
        self.include: np.ndarray = np.unique(np.array(include, dtype=int))
        self.exclude: np.ndarray = np.unique(np.array(exclude, dtype=int))
        if both := parent.items.labelled(np.intersect1d(include, exclude).astype(int).tolist()):
            raise InputError(f"{both[0]!r} cannot be both included and excluded")
        self.items = parent.items
        self._rest = np.setdiff1d(np.arange(self.n), np.append(self.include, self.exclude))
        self.inner, self._log_factor = parent.given(self.include, self._rest)
        self._number = np.full(self.n, -1)  # Each item's number in `inner`, or -1.
        self._number[self._rest] = range(len(self._rest))

    @property
    def width(self) -> int:  # type: ignore[override]
        return self.inner.width + len(self.include)

    @property
    def size_bounds(self) -> tuple[int, int]:
        least, most = self.inner.size_bounds
        return least + len(self.include), most + len(self.include)

    @property
    def summary(self) -> str:
        return self.parent.summary

    def embedded(self, items: np.ndarray, sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Renumber samples of `inner` and add the included items.

        Samples come and go as their concatenated items and their sizes.
        """
        offsets = np.arange(len(sizes)) * self.n
        drawn = self._rest[items] + np.repeat(offsets, sizes)
        merged = np.sort(np.append(drawn, offsets[:, None] + self.include))
        return (merged % max(self.n, 1)).astype(np.int32), sizes + len(self.include)

    def undecided(self, items: np.ndarray, sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Undo `embedded`: keep the open items of some subsets, by their numbers in `inner`."""
        numbers, owners = self._number[items], np.repeat(np.arange(len(sizes)), sizes)
        return numbers[numbers >= 0], np.bincount(owners[numbers >= 0], minlength=len(sizes))

    def sizes(self) -> range:
        inner, fixed = self.inner.sizes(), len(self.include)
        return range(inner.start + fixed, inner.stop + fixed, inner.step)

    def log_weights(self, subsets: np.ndarray) -> np.ndarray:
        size, numbers = subsets.shape[1] - len(self.include), self._number[subsets]
        allowed = np.isin(subsets, self.include).sum(axis=1) == len(self.include)
        allowed &= (numbers >= 0).sum(axis=1) == size
        weights, numbers = np.full(len(subsets), -np.inf), numbers[allowed]
        if len(numbers):
            weights[allowed] = self.inner.log_weights(
                numbers[numbers >= 0].reshape(len(numbers), size)
            )
        return weights

    def checked_log_weight(self, rows: np.ndarray) -> float:
        numbers = self._number[np.setdiff1d(rows, self.include)]
        allowed = len(numbers) == len(rows) - len(self.include) and (numbers >= 0).all()
        return self.inner.checked_log_weight(numbers) if allowed else -np.inf

    @property
    def log_total(self) -> float:
        return self.inner.log_total

    @property
    def log_normalizer(self) -> float:
        return self.inner.log_normalizer + self._log_factor

    @property
    def log_sized(self) -> float:
        return self.inner.log_sized

    def kernel_factors(self) -> tuple[np.ndarray, np.ndarray]:
        units = sp.eye_array(self.n, format="csc")
        left, right = (
            np.hstack([units[:, self._rest] @ part, units[:, self.include].toarray()])
            for part in self.inner.kernel_factors()
        )
        return left, right

    def marginals(self) -> np.ndarray:
        found = np.zeros(self.n)
        found[self.include], found[self._rest] = 1, self.inner.marginals()
        return found

    def inclusion(self, rows: np.ndarray) -> float:
        numbers = self._number[np.setdiff1d(rows, self.include)]
        possible = (numbers >= 0).all() and len(numbers) <= self.inner.size_bounds[1]
        return self.inner.inclusion(numbers) if possible else 0.0

    def size_law(self) -> np.ndarray:
        return np.append(np.zeros(len(self.include)), self.inner.size_law())

    def size_distribution(self) -> np.ndarray:
        return np.append(np.zeros(len(self.include)), self.inner.size_distribution())

    def greedy(self, k: int | None) -> list[int]:
        chosen = self.inner.greedy(None if k is None else self._open_places(k))
        return [*self.include.tolist(), *self._rest[chosen].tolist()]

    def greedy_in_window(self, k: int, window: int) -> list[int]:
        """The included items, then greedy picks. The included ones never leave the window."""
        places = self._open_places(k)
        try:
            chosen = self.inner.greedy_in_window(places, window)
        except InputError as error:
            raise InputError(f"k = {k} leaves {places} for the open items, and {error}") from None
        return [*self.include.tolist(), *self._rest[chosen].tolist()]

    def _open_places(self, k: int) -> int:
        if k < len(self.include):
            raise InputError(f"k = {k} is fewer than the {len(self.include)} included items")
        return k - len(self.include)

    @cached_property
    def loader_input(self) -> LoaderInput:
        return self._with_fixed_items(self.inner.loader_input)

    def loader_input_by_block(self, prefer_cycles: PreferCycles) -> LoaderInput | None:
        loader_input = self.inner.loader_input_by_block(prefer_cycles)
        return loader_input and self._with_fixed_items(loader_input)

    def classical_form(self) -> ClassicalForm:
        """The classical form of `inner`. Pass its samples through `embedded`."""
        return self.inner.classical_form()

    def walk_form(self) -> WalkForm | None:
        """Likewise that of `inner`."""
        return self.inner.walk_form()

    def arguments(self) -> dict[str, object]:
        return self.parent.arguments()

    def _with_fixed_items(self, loader_input: LoaderInput) -> LoaderInput:
        """Extend a loader input of `inner` to all items. Fixed ones get zero rows, so no qubit."""
        columns, helpers = loader_input.span.matrix, loader_input.span.n - self.inner.n
        rows = np.append(self._rest, self.n + np.arange(helpers))
        shape = (self.n + helpers, loader_input.span.r)
        matrix = sp.csc_array((columns.data, rows[columns.indices], columns.indptr), shape)
        if network := loader_input.network:  # The fixed edges become loops.
            ends, weights = np.zeros((self.n, 2), np.int64), np.zeros(self.n)
            ends[self._rest], weights[self._rest] = network.ends, network.weights
            network = replace(network, ends=ends, weights=weights)
        return replace(
            loader_input,
            network=network,
            span=Span(matrix, exact=loader_input.basis is not None),
            size=None if loader_input.size is None else loader_input.size + len(self.include),
            flipped=tuple(np.union1d(rows[list(loader_input.flipped)], self.include).tolist()),
        )
