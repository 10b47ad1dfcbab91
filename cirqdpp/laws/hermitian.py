"""DPPs given by a Hermitian marginal kernel."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from scipy.special import logit

from cirqdpp._progress import working
from cirqdpp.classical.forms import NEVER_DRAWN, Spectrum
from cirqdpp.core.errors import InputError
from cirqdpp.kernels.base import Kernel
from cirqdpp.kernels.marginal_kernels import marginal_spectrum
from cirqdpp.kernels.points import Cosine
from cirqdpp.laws.base import DPP
from cirqdpp.laws.forms import LoaderInput
from cirqdpp.laws.items import Items
from cirqdpp.laws.model import GradedModel, Model, greedy_size
from cirqdpp.linalg.accuracy import report_log_error
from cirqdpp.linalg.factors import bernoulli_sum, canonical
from cirqdpp.linalg.graded import Condition, GradedFeatures, Weights
from cirqdpp.linalg.matrices import Matrix, row_labels
from cirqdpp.linalg.span import Span
from cirqdpp.linalg.subsets import IMPOSSIBLE

# The least singular value for conditioning by QR, whose error is rounding over it.
_CLEAR_CONDITION = 1e-7
_LEAST_ROW = 1e-100  # The square of a smaller norm nears underflow.


class HermitianDPP(DPP):
    """The DPP with P(the sample contains S) = det K_S.

    This covers the L-ensembles, and also kernels with an eigenvalue of 1, which have no L.
    Building it takes an eigendecomposition or, for a large K of low rank, a pivoted Cholesky.

    An eigenvalue within 1e-12 of 1 is taken to be 1, and one within 1e-12 of 0, beside the diagonal
    entries of its own items, to be 0. For a K in single precision, or one whose few digits put an
    eigenvalue outside [0, 1], its rounding is the margin.

    Args:
        K: a Hermitian n x n matrix with eigenvalues in [0, 1]. A DataFrame's index gives the
            labels.
        clip: move eigenvalues into [0, 1] however far outside they are.

    Raises:
        InputError: if K is not Hermitian, or an eigenvalue is outside by more than rounding.
    """

    def __init__(self, K: Matrix, *, clip: bool = False) -> None:
        with working("factoring K"):
            root, values, noise = marginal_spectrum(K, clip)
        with np.errstate(divide="ignore"):
            likelihood = GradedFeatures(root, -np.log1p(-values) / 2, noise)
        self._model = HermitianModel(root, np.sqrt(1 - values), likelihood)
        self._model.items = Items(row_labels(K, len(root)))


class KernelModel(GradedModel):
    """A DPP with K = root @ root^H, where the columns are orthogonal and ascend in length."""

    def __init__(self, root: np.ndarray) -> None:
        self._root = root
        self.items, self.width = Items(range(len(root))), root.shape[1]

    def kernel_factors(self) -> tuple[np.ndarray, np.ndarray]:
        return self._root, self._root

    def size_law(self) -> np.ndarray:
        values = self._eigenvalues
        return np.pad(bernoulli_sum(values), (0, self.width - len(values)))

    @cached_property
    def _eigenvalues(self) -> np.ndarray:
        values = np.linalg.norm(self._root, axis=0) ** 2
        return np.where(values > 1 - NEVER_DRAWN, 1.0, values)

    @cached_property
    def _sampled_spectrum(self) -> tuple[np.ndarray, np.ndarray]:
        """The eigenvectors that a sampler may choose, and their chances."""
        kept = self._eigenvalues > NEVER_DRAWN
        columns, values = self._root[:, kept], self._eigenvalues[kept]
        return canonical(columns / np.linalg.norm(columns, axis=0), values), values

    @cached_property
    def loader_input(self) -> LoaderInput:
        """The columns sqrt(eigenvalue) * eigenvector, made orthonormal by helper rows."""
        vectors, values = self._sampled_spectrum
        stacked = np.vstack([vectors * np.sqrt(values), np.diag(np.sqrt(1 - values))[values < 1]])
        return LoaderInput(Span(sp.csc_array(stacked)), project=True)

    def classical_form(self) -> Spectrum:
        vectors, values = self._sampled_spectrum
        return Spectrum(vectors, logit(values))

    def walk_form(self) -> Spectrum:
        return self.classical_form()

    def arguments(self) -> dict[str, object]:
        return {"K": sp.csc_array(self._root @ self._root.conj().T)}


class HermitianModel(KernelModel):
    """A kernel with its likelihood K (I - K)^-1, whose weights add up to exp(`log_sum`).

    `holes` is sqrt(1 - eigenvalue) for each column of `root`. It is given separately because `root`
    does not determine it accurately for eigenvalues near 1.
    """

    def __init__(
        self, root: np.ndarray, holes: np.ndarray, likelihood: GradedFeatures, log_sum: float = 0.0
    ) -> None:
        super().__init__(root)
        self._holes, self._likelihood, self._log_sum = holes, likelihood, log_sum

    def sizes(self) -> range:
        return range(np.count_nonzero(np.isinf(self._likelihood.log_scales)), self.width + 1)

    def _weights(self, subsets: np.ndarray) -> Weights:
        logs, error = self._likelihood.log_weights(subsets)
        return Weights(logs - self._log_sum, error)

    def greedy(self, k: int | None) -> list[int]:
        return _greedy(self._likelihood, np.arange(0), np.arange(self.n), k, self.width)

    def likelihood(self) -> Kernel:
        return Cosine(self._likelihood.in_floats(np.arange(0), np.arange(self.n)))

    def given(self, include: np.ndarray, rest: np.ndarray) -> tuple[Model, float]:
        likelihood = self._likelihood
        condition = self._condition_by_qr(include, rest) or likelihood.given(include, rest)
        if condition is None:
            raise InputError(IMPOSSIBLE)
        log_chance = float(condition.total.logs) - self._log_sum
        log_chance += float(likelihood.log_ratio(condition.reference, likelihood.log_scales > 0))
        report_log_error(condition.total.error, 0, "this condition")
        return _ConditionedKernel(likelihood, condition, include, rest), log_chance

    def _condition_by_qr(self, include: np.ndarray, rest: np.ndarray) -> Condition | None:
        """Condition by LAPACK's SVD and QR; None if they would lose too many digits.

        K is part of the projection on the columns of [root; diag(holes)]. An included item takes
        its direction out of those columns, and an excluded one takes its row away.
        """
        reach = self._likelihood.noise[include] * np.exp(np.minimum(self._likelihood.log_scales, 0))
        sizes = reach.max(axis=1, initial=0)
        if sizes.min(initial=1) < _LEAST_ROW or len(include) > self.width:
            return None
        _, taken, turn = np.linalg.svd(self._root[include] / sizes[:, None])
        free = turn[len(include) :].conj().T
        root, left = self._root[rest] @ free, np.ones(0)
        if len(include) + len(rest) < self.n:
            triangle = np.linalg.qr(np.vstack([root, self._holes[:, None] * free]), mode="r")
            left = np.linalg.svd(triangle, compute_uv=False)
        if taken.min(initial=1) * left.min(initial=1) < _CLEAR_CONDITION:
            return None
        if len(left):
            root = scipy.linalg.solve_triangular(triangle, root.T, trans="T").T
        log_chance = 2 * np.log(np.concatenate([sizes, taken, left])).sum()
        total = Weights(log_chance + self._log_sum, 0.0)
        return Condition(root, self._likelihood.log_scales > 0, total)


class _ConditionedKernel(KernelModel):
    """The law of `rest`, given that the other sampled items are `include`.

    Its weights come from the parent's likelihood.
    """

    def __init__(
        self, parent: GradedFeatures, condition: Condition, include: np.ndarray, rest: np.ndarray
    ) -> None:
        turn = np.linalg.svd(condition.root, full_matrices=False)[2]
        super().__init__(condition.root @ turn[::-1].conj().T)
        self._parent, self._condition, self._include, self._rest = parent, condition, include, rest

    def sizes(self) -> range:
        certain = int(np.count_nonzero(np.isinf(self._parent.log_scales)))
        return range(max(certain - len(self._include), 0), self.width + 1)

    def _weights(self, subsets: np.ndarray) -> Weights:
        whole = np.hstack([np.tile(self._include, (len(subsets), 1)), self._rest[subsets]])
        logs, error = self._parent.log_weights(whole, self._condition.reference)
        return Weights(logs - self._condition.total.logs, error)

    def greedy(self, k: int | None) -> list[int]:
        return _greedy(self._parent, self._include, self._rest, k, self.width)

    def likelihood(self) -> Kernel:
        return Cosine(self._parent.in_floats(self._include, self._rest))


def _greedy(
    likelihood: GradedFeatures, include: np.ndarray, rest: np.ndarray, k: int | None, rank: int
) -> list[int]:
    return likelihood.greedy(include, rest, greedy_size(k, rank), 0.0 if k is None else -np.inf)
