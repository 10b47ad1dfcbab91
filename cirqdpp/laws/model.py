"""The contract between a law and the rest of the package.

A `DPP` is what users hold, and speaks of labels. Its `Model` does the mathematics on item numbers
and tells the samplers how to draw. Users never see one.
"""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from cirqdpp.classical.forms import ClassicalForm, WalkForm
from cirqdpp.core.errors import InputError
from cirqdpp.kernels.base import Kernel
from cirqdpp.kernels.greedy import greedy
from cirqdpp.laws.forms import LoaderInput, PreferCycles
from cirqdpp.laws.items import Items
from cirqdpp.linalg.accuracy import report_log_error
from cirqdpp.linalg.elimination import stack_length
from cirqdpp.linalg.graded import Weights

_NO_GREEDY = "greedy needs a law with a symmetric kernel, or a k-DPP"


class Model(ABC):
    """The mathematics of one law.

    Attributes:
        items: the labels; `Edges` for a law on a graph.
        width: the number of columns behind the law, which no sample's size exceeds.
    """

    items: Items
    width: int

    @property
    def n(self) -> int:
        return len(self.items)

    @property
    def max_helpers(self) -> int:
        """The most rows that `loader_input` has beyond the items."""
        return self.width

    # What a model must supply.

    @abstractmethod
    def sizes(self) -> range:
        """The sizes that a sample might have. Needs no factorisation."""

    @abstractmethod
    def log_weights(self, subsets: np.ndarray) -> np.ndarray:
        """Unnormalised ln P for each row of sorted item numbers, of a size in `sizes()`."""

    @property
    @abstractmethod
    def log_total(self) -> float:
        """ln of the sum of all weights."""

    @abstractmethod
    def kernel_factors(self) -> tuple[np.ndarray, np.ndarray]:
        """Thin matrices with K = left @ right^H."""

    @abstractmethod
    def size_law(self) -> np.ndarray:
        """P(size = k) for k from 0 to at least the last of `sizes()`."""

    @property
    @abstractmethod
    def loader_input(self) -> LoaderInput:
        """The columns to load and the shots to keep, for a circuit to sample this law."""

    @abstractmethod
    def classical_form(self) -> ClassicalForm:
        """The description of this law that a classical sampler takes."""

    @abstractmethod
    def arguments(self) -> dict[str, object]:
        """Constructor arguments that rebuild the law, labels aside, for a job record."""

    # What a model may refine.

    @property
    def size_bounds(self) -> tuple[int, int]:
        """The least and greatest size of a sample. Unlike `width`, they never need a factor."""
        return self.sizes()[0], self.width

    def classical_form_for(self, count: int) -> ClassicalForm:
        """The form that draws this many samples soonest. It must not depend on earlier calls."""
        return self.classical_form()

    def walk_form(self) -> WalkForm | None:
        """The description that repair and swaps take, or None if they do not serve this law."""
        return None

    def marginals(self) -> np.ndarray:
        left, right = self.kernel_factors()
        return np.einsum("ij,ij->i", left, right.conj()).real

    def inclusion(self, rows: np.ndarray) -> float:
        left, right = self.kernel_factors()
        return np.linalg.det(left[rows] @ right[rows].conj().T).real

    def size_distribution(self) -> np.ndarray:
        """`size_law` up to the largest size."""
        return self.size_law()[: self.sizes()[-1] + 1]

    def checked_log_weight(self, rows: np.ndarray) -> float:
        """`log_weights` of one subset, with a warning where rounding leaves it in doubt."""
        return float(self.log_weights(rows[None])[0])

    def only_outcome(self) -> np.ndarray | None:
        """The sample, if the shape of the input leaves just one."""
        return None

    def loader_input_by_block(self, prefer_cycles: PreferCycles) -> LoaderInput | None:
        """For spanning trees: an input that loads each block of the graph by cuts or cycles."""
        return None

    @property
    def log_normalizer(self) -> float:
        """`log_total` for the weights as the user's own input defines them."""
        return self.log_total

    def greedy(self, k: int | None) -> list[int]:
        """Items in the order in which greedy selection takes them."""
        raise InputError(_NO_GREEDY)

    def likelihood(self) -> Kernel:
        """The matrix whose minors `greedy` makes large."""
        raise InputError(_NO_GREEDY)

    def greedy_in_window(self, k: int, window: int) -> list[int]:
        """As `greedy`, but only the last `window` items taken repel the next."""
        items = greedy(self.likelihood(), k, window).items
        if len(items) < k:
            raise InputError(f"k = {k} is above the {len(items)} items that a sample can hold")
        return items

    @property
    def summary(self) -> str:
        """The law's size in a few words, for its `repr`."""
        return f"{self.n} items, {self.width} columns"

    def given(self, include: np.ndarray, rest: np.ndarray) -> tuple[Model, float]:
        """The law of the items `rest`, given that the sample's other items are exactly `include`.

        Also returns ln c, where this law's `log_normalizer` weights are c times the new law's.
        """
        raise InputError("condition needs a law with a symmetric kernel, or a k-DPP")

    def with_expected_size(self, k: float) -> Model:
        """For an L-ensemble: the one of that multiple of L whose samples have the mean size k."""
        raise InputError("only an L-ensemble can be rescaled to an expected size")

    @property
    def log_sized(self) -> float:
        """ln P(a sample of `loader_input`'s projection DPP has `loader_input.size` items)."""
        return 0.0

    # Derived from the above.

    def weigh(self, subsets: np.ndarray) -> np.ndarray:
        """`log_weights` in pieces of bounded memory."""
        step = stack_length(subsets.shape[1] + self.width)
        pieces = [self.log_weights(subsets[i : i + step]) for i in range(0, len(subsets), step)]
        return np.concatenate(pieces)


class GradedModel(Model):
    """A model whose weights are probabilities, which `GradedFeatures` gives with their error."""

    @abstractmethod
    def _weights(self, subsets: np.ndarray) -> Weights:
        """ln P for each row of `subsets`, and about how far the worst may be off."""

    def log_weights(self, subsets: np.ndarray) -> np.ndarray:
        return self._weights(subsets).logs

    def checked_log_weight(self, rows: np.ndarray) -> float:
        (weight,), error = self._weights(rows[None])
        report_log_error(error, weight, "this subset")
        return float(weight)

    @property
    def log_total(self) -> float:
        return 0.0


def greedy_size(k: int | None, rank: int) -> int:
    """The most items that greedy selection may take: k, or else the rank. Refuses k > rank."""
    if k is not None and k > rank:
        raise InputError(f"k = {k} is above the rank, which is {rank}: no sample has so many items")
    return rank if k is None else k
