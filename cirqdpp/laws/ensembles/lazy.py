"""An L-ensemble or a k-DPP on a kernel that is factored only when a question needs that."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from functools import cached_property
from typing import TypeAlias, TypeVar

import numpy as np
import scipy.linalg

from cirqdpp.classical.forms import NEVER_DRAWN, ClassicalForm, Spectrum, WalkForm
from cirqdpp.core.errors import InputError, LimitError
from cirqdpp.kernels.base import Conditional, Kernel
from cirqdpp.kernels.factoring import Features, from_likelihood
from cirqdpp.kernels.greedy import greedy
from cirqdpp.kernels.inclusion import Chances, approximate
from cirqdpp.kernels.intermediate import Subsets
from cirqdpp.kernels.likelihood import Likelihood
from cirqdpp.laws.base import DPP, law_of
from cirqdpp.laws.ensembles.sizing import sized_kernel
from cirqdpp.laws.forms import LoaderInput
from cirqdpp.laws.items import Items
from cirqdpp.laws.model import Model, greedy_size
from cirqdpp.linalg.accuracy import SILENT_ERROR
from cirqdpp.linalg.constants import EPS, TINY
from cirqdpp.linalg.factors import canonical
from cirqdpp.linalg.matrices import MAX_DENSE_ENTRIES, Matrix, is_table, row_labels
from cirqdpp.linalg.subsets import IMPOSSIBLE

ModelOf: TypeAlias = Callable[[Features, int | None], Model]
_Law = TypeVar("_Law", bound=DPP)

_CLEAR = 1e4  # A residual this many times the kernel's noise has four digits.
_SAMPLED_ERROR = 1e-7  # The expected number of items in a sample that rounding may decide.
# Up to this k * n, greedy selection checks the rank about as cheaply as `surely_has_rank`.
_FEW_ENTRIES = 50_000
_MAX_SAMPLE_SECONDS = 120  # Intermediate sampling is not used if one sample would take longer.
_SECONDS_A_CUBE = 1e-10  # An eigendecomposition takes about this times n^3.
# Past this, a k-DPP's marginals are approximated, which serves it far better than an L-ensemble.
_EXACT_ITEMS = 5000
_SPECTRUM_ERROR = (
    1e-3  # As `_SAMPLED_ERROR`, for marginals. One of them is off by about 1 / n of it.
)


class KernelEnsemble(Model):
    """An L-ensemble or k-DPP on a `Kernel`.

    Greedy selection and classical samples use the true kernel. All else asks `factored`, but where
    that is truncated, the chances of items and sizes come from `Chances`.

    Args:
        k: the size of the samples, or None for an L-ensemble.
        model_of: makes the model of the kernel's features, and warns of what they leave out.
    """

    def __init__(self, kernel: Kernel, items: Items, k: int | None, model_of: ModelOf) -> None:
        self._kernel, self.items, self._k, self._model_of = kernel, items, k, model_of
        self._picks: dict[int | None, list[int]] = {}
        self._cut_rank: int | None = None  # Once factored: the rank if a cut matters, or else 0.
        if k and (k * len(kernel) <= _FEW_ENTRIES or not kernel.surely_has_rank(k)):
            self._require_rank(k)

    @cached_property
    def factored(self) -> Model:
        model = self._model_of(self._features, self._k)
        del self._features  # The model has its own copy.
        return model

    @cached_property
    def _features(self) -> Features:
        features = self._kernel.features(self._k or 0)
        matters = features.truncated and not features.lacks_little(self._kernel.scores, self._k)
        self._cut_rank = features.matrix.shape[1] if matters else 0
        return features

    # Methods that avoid factoring the kernel.

    @property
    def size_bounds(self) -> tuple[int, int]:
        return (0, self.n) if self._k is None else (self._k, self._k)

    @property
    def summary(self) -> str:
        return f"{self.n} items" if self._k is None else f"{self.n} items, k = {self._k}"

    def sizes(self) -> range:
        return self.factored.sizes() if self._k is None else range(self._k, self._k + 1)

    def likelihood(self) -> Kernel:
        return self._kernel

    def greedy(self, k: int | None) -> list[int]:
        """Greedy picks from the kernel or, near its rank, from its factor if that is quick.

        The factor resolves smaller residuals.
        """
        k = self._k if k is None else k
        if k not in self._picks:
            items, least = greedy(self._kernel, k)
            in_doubt = least < _CLEAR * self._kernel.noise or len(items) < (k or 0)
            if in_doubt and self._kernel.factors_quickly:
                items = self.factored.greedy(k)
            self._picks[k] = items[: greedy_size(k, len(items))]
        return list(self._picks[k])

    def given(self, include: np.ndarray, rest: np.ndarray) -> tuple[Model, float]:
        if self._kernel.factors_quickly:
            return self.factored.given(include, rest)
        if self._k is not None and len(include) > self._k:
            raise InputError(f"{IMPOSSIBLE}: it includes {len(include)} items, and k is {self._k}")
        kernel = Conditional(self._kernel, include, rest)
        if kernel.log_weight == -math.inf:
            raise InputError(f"{IMPOSSIBLE}: the included items are linearly dependent")
        k = None if self._k is None else self._k - len(include)
        return KernelEnsemble(kernel, Items(range(len(rest))), k, self._model_of), kernel.log_weight

    def classical_form(self) -> ClassicalForm:
        return self.classical_form_for(1)

    def classical_form_for(self, count: int) -> ClassicalForm:
        """Intermediate sampling or the whole spectrum, whichever is quicker for `count` samples.

        If neither is possible, it is the form of `factored`, which may be truncated.
        """
        if self._k == 0:
            return Spectrum(np.zeros((self.n, 0)), np.zeros(0), 0)
        if self._kernel.factors_quickly:
            return (None if self._kernel.is_thin else self._spectrum) or self._factored_form
        eigh_seconds = _SECONDS_A_CUBE * self.n**3 if self.n**2 <= MAX_DENSE_ENTRIES else math.inf
        most_seconds = min(eigh_seconds / max(count, 1), _MAX_SAMPLE_SECONDS)
        if (subsets := self._subsets) and subsets.seconds <= most_seconds:
            return subsets
        return self._spectrum or self._factored_form

    @cached_property
    def _subsets(self) -> Subsets | None:
        return Subsets.of(self._kernel, self._k)

    @cached_property
    def _factored_form(self) -> ClassicalForm:
        return self.factored.classical_form()

    @cached_property
    def _spectrum(self) -> Spectrum | None:
        """The spectrum for samples; None if L is too large, or rounding would affect them."""
        return self._spectrum_within(_SAMPLED_ERROR)

    @cached_property
    def _exact_chances(self) -> Chances | None:
        found = self.__dict__.get("_spectrum") or self._spectrum_within(_SPECTRUM_ERROR)
        return Chances.of_spectrum(found.vectors, found.log_odds, self._k) if found else None

    def _spectrum_within(self, tolerance: float) -> Spectrum | None:
        """The spectrum by `eigh` of L, unless rounding may decide more items of a sample."""
        top = self._kernel.scores.max(initial=0)
        if self.n**2 > MAX_DENSE_ENTRIES or not top:
            return None
        scores = self._kernel.scores / top
        matrix = self._kernel.whole() * scores
        matrix *= scores[:, None]
        values, vectors = scipy.linalg.eigh(
            matrix.T, overwrite_a=True, check_finite=False, driver="evd"
        )
        noise = max(-values[0], 0)
        floor = max(2 * noise, EPS * values[-1])
        log_drawn = -2 * math.log(top) if self._k is None else math.log(max(values[-self._k], TINY))
        error = max(self.n * EPS * values[-1], floor / 1e3)
        if math.log(error / tolerance) > log_drawn or noise > self.n * self._kernel.floor:
            return None
        kept = np.flatnonzero(values > floor)
        kept = kept[np.log(values[kept]) > log_drawn + math.log(NEVER_DRAWN / self.n)][::-1]
        log_values = np.log(values[kept]) + 2 * math.log(top)
        return Spectrum(canonical(vectors[:, kept].conj(), log_values), log_values, self._k)

    def _require_rank(self, k: int) -> None:
        """Refuse a k above the rank, judged by greedy selection, whose picks are then cached.

        In doubt, the factor decides.
        """
        items, least = greedy(self._kernel, k)
        if (len(items) < k or least < self._kernel.clear_pivot) and self._kernel.factors_quickly:
            _ = self.factored  # It refuses a k above its rank, and warns of one near it.
        elif len(items) < k:
            raise above_rank(k, len(items))
        else:
            self._picks[k] = items

    # Methods that need the factor.

    @property
    def width(self) -> int:  # type: ignore[override]
        return self.factored.width

    @property
    def log_total(self) -> float:
        return self.factored.log_total

    @property
    def log_sized(self) -> float:
        return self.factored.log_sized

    @property
    def loader_input(self) -> LoaderInput:
        return self.factored.loader_input

    def log_weights(self, subsets: np.ndarray) -> np.ndarray:
        return self.factored.log_weights(subsets)

    def with_expected_size(self, k: float) -> Model:
        return KernelEnsemble(sized_kernel(self._kernel, k), self.items, None, self._model_of)

    def arguments(self) -> dict[str, object]:
        return self.factored.arguments()

    # Methods that need the factor, unless it is truncated.

    def kernel_factors(self) -> tuple[np.ndarray, np.ndarray]:
        if self._k is None and self.is_truncated and (exact := self._exact_chances):
            root = exact.rows.conj().T
            return root, root
        return self.factored.kernel_factors()

    def walk_form(self) -> WalkForm | None:
        if not self.is_truncated:
            return self.factored.walk_form()
        if self._spectrum is None:
            raise LimitError(
                f"repair and swaps need the whole spectrum, and this kernel of {self.n:,} items "
                "must be truncated: use fewer points, or a longer length_scale"
            )
        return self._spectrum

    def marginals(self) -> np.ndarray:
        if not self.is_truncated:
            return self.factored.marginals()
        return self._chances_for("each marginal").marginals

    def inclusion(self, rows: np.ndarray) -> float:
        if not self.is_truncated:
            return self.factored.inclusion(rows) if len(rows) <= self.width else 0.0
        return self._chances_for("this probability", len(rows)).inclusion(rows)

    def size_law(self) -> np.ndarray:
        if self._k is not None:
            return np.append(np.zeros(self._k), 1.0)
        if not self.is_truncated:
            return self.factored.size_distribution()
        return self._chances_for("the mean size").size_law()

    def size_distribution(self) -> np.ndarray:
        return self.size_law()

    @property
    def is_truncated(self) -> bool:
        if self._cut_rank is None:
            _ = self._features
        return bool(self._cut_rank) and self._k != 0

    def _chances_for(self, what: str, items: int = 1) -> Chances:
        """The chances, with a warning of the error in `what`, a product over so many items."""
        chances, error = self.estimated_chances
        with np.errstate(over="ignore"):
            error = np.expm1(items * np.log1p(error))
        if error > SILENT_ERROR:
            warnings.warn(
                f"the kernel is truncated to rank {len(chances.values):,} plus its diagonal, so "
                f"{what} may be off by up to about {error:.2g} times its value: a longer "
                "length_scale loses less",
                stacklevel=4,
            )
        return chances

    @cached_property
    def estimated_chances(self) -> tuple[Chances, float]:
        """The chances for a kernel whose factor is truncated, and a marginal's relative error."""
        if (self._k is None or self.n <= _EXACT_ITEMS) and self._exact_chances:
            return self._exact_chances, 0.0
        try:
            with np.errstate(over="raise"):
                return approximate(
                    self._kernel, self._k, max(self._cut_rank or 0, 4 * (self._k or 0))
                )
        except InputError:
            raise
        except (ArithmeticError, ValueError):  # Which includes a failed factorisation.
            raise LimitError(
                f"the kernel of {self.n:,} items must be truncated, and their scales are too far "
                "apart for marginals from that: narrow the range of quality, or count samples"
            ) from None


def of_kernel(
    cls: type[_Law], table: Matrix, kernel: Kernel, k: int | None, model_of: ModelOf
) -> _Law:
    """The law of this class on a kernel, with the labels of the table that it came from."""
    if _has_own_constructor(cls):
        return _of_features(cls, table, kernel.features(k or 0), k, model_of)
    return law_of(cls, KernelEnsemble(kernel, Items(row_labels(table, len(kernel))), k, model_of))


def of_likelihood(cls: type[_Law], L: Matrix, clip: bool, k: int | None, model_of: ModelOf) -> _Law:
    """The law of this class on a matrix L, factored at once only if L may be invalid."""
    if (kernel := Likelihood.if_valid(L)) is not None:
        return of_kernel(cls, L, kernel, k, model_of)
    return _of_features(cls, L, from_likelihood(L, clip), k, model_of)


def _of_features(
    cls: type[_Law], table: Matrix, features: Features, k: int | None, model_of: ModelOf
) -> _Law:
    """The law of this class on features, with the labels of `table`."""
    model = model_of(features, k)
    if _has_own_constructor(cls):
        rows = features.matrix
        labelled = type(table)(rows, index=table.index) if is_table(table) else rows
        build: Callable[..., _Law] = cls
        return build(labelled) if k is None else build(labelled, k)
    model.items = Items(row_labels(table, model.n))
    return law_of(cls, model)


def _has_own_constructor(cls: type[DPP]) -> bool:
    """Whether this is a user's subclass whose `__init__` must be called, with the features."""
    return not cls.__init__.__module__.startswith("cirqdpp.")


def above_rank(k: int, rank: int) -> InputError:
    return InputError(
        f"k = {k} is above the numerical rank of the kernel, which is {rank}: its other "
        "eigenvalues are zero or lost in rounding. Lower k, shorten the kernel's length "
        "scale, or add a small multiple of the identity"
    )
