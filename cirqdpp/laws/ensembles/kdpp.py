"""k-DPPs: L-ensembles conditioned on their size."""

from __future__ import annotations

import warnings
from functools import cached_property
from typing import NoReturn, Self

import numpy as np
import scipy.linalg
import scipy.optimize
from numpy.typing import ArrayLike
from scipy.special import expit, logsumexp

from cirqdpp._checks import whole_number
from cirqdpp._progress import working
from cirqdpp.classical.determinantal import fixed_size_chances
from cirqdpp.classical.forms import Spectrum
from cirqdpp.core.errors import InputError
from cirqdpp.kernels.factoring import Features
from cirqdpp.kernels.points import Cosine, Similarity, kernel_of
from cirqdpp.laws.base import DPP
from cirqdpp.laws.ensembles.features import FeatureModel, stack_over_identity
from cirqdpp.laws.ensembles.lazy import above_rank, of_kernel, of_likelihood
from cirqdpp.laws.forms import LoaderInput
from cirqdpp.laws.model import Model
from cirqdpp.linalg.accuracy import SILENT_ERROR
from cirqdpp.linalg.constants import EPS
from cirqdpp.linalg.factors import factor, graded_qr
from cirqdpp.linalg.matrices import Matrix, dense
from cirqdpp.linalg.span import span_of
from cirqdpp.linalg.subsets import IMPOSSIBLE, greedy_rows
from cirqdpp.linalg.symmetric import log_symmetric_table

_LARGEST_EXPONENT = 700  # exp overflows a little above it.


class KDPP(DPP):
    """The law P(S) proportional to det L_S over subsets of k items, L = features @ features^H.

    Circuits sample an L-ensemble and keep the samples of size k. The law does not depend on the
    scale of L, so that is tuned to make k the mean size. No eigendecomposition is needed. With
    exactly k features it is their projection DPP, and takes that circuit.

    Args:
        features: an n x d matrix, real or complex, of any scale.
        k: the size of the samples, at most the rank of `features`.

    Raises:
        InputError: if k is above that rank.
    """

    def __init__(self, features: Matrix, k: int) -> None:
        with working("checking the rank"):
            self._model = FixedSizeModel(features, k)

    @classmethod
    def from_likelihood(cls, L: Matrix, k: int, *, clip: bool = False) -> Self:
        """The k-DPP of a Hermitian, positive semidefinite n x n matrix.

        Rounding is treated as in `LEnsemble.from_likelihood`. As k nears the numerical rank of L, a
        `UserWarning` gives the error of `log_prob`.

        Args:
            L: the likelihood matrix. A DataFrame's index gives the labels.
            k: the size of the samples.
            clip: set negative eigenvalues of any size to 0, where they would be refused.

        Returns:
            The law P(S) proportional to det L_S, over subsets of k items.

        Raises:
            InputError: if L is not square and finite, or is asymmetric or indefinite by more than
                its rounding explains, or if k is above its numerical rank.
        """
        k = whole_number(k, "k")
        with working("checking L"):
            return of_likelihood(cls, L, clip, k, _model_of)

    @classmethod
    def from_points(
        cls,
        points: Matrix,
        k: int,
        *,
        kernel: str | Similarity = "rbf",
        length_scale: float | None = None,
        quality: ArrayLike | None = None,
    ) -> Self:
        """The k-DPP with L[i, j] = quality[i] * similarity(i, j) * quality[j].

        A large kernel is truncated as in `LEnsemble.from_points`, to a rank of 2k at least.

        Args:
            points: n x d, dense or sparse, a row for each item. A DataFrame's index gives the
                labels.
            k: the size of the samples. With "rbf" it may exceed d.
            kernel: "rbf", "cosine", or a positive semidefinite function kernel(A, B) that gives the
                len(A) x len(B) similarities of two sets of rows.
            length_scale: for "rbf"; by default the median distance between points.
            quality: a score of 0 or more for each point; by default 1. A Series is matched to a
                DataFrame of points by label.

        Returns:
            The law, with an item for each point.

        Raises:
            InputError: as from `LEnsemble.from_points`, or if k is above the kernel's numerical
                rank.
        """
        with working("checking the points"):
            found = kernel_of(points, kernel, length_scale, quality)
            return of_kernel(cls, points, found, whole_number(k, "k"), _model_of)


def _model_of(features: Features, k: int | None) -> Model:
    """The k-DPP of a kernel's features. Warns if what they leave out affects `log_prob`."""
    assert k is not None
    if k > (rank := features.matrix.shape[1]):
        raise above_rank(k, rank)
    model = FixedSizeModel(features.matrix, k)
    if k and features.lost.any():
        error = model.error_from(features.lost)
        if error > SILENT_ERROR or features.truncated:
            message = f"{features.cause}, so at k = {k} log_prob may be off by {error:.1e}"
            if features.truncated:
                message += (
                    ", and the truncated law, which circuits sample, may misplace up to about "
                    f"{min(error, k):.2g} items of a sample: its marginals are as far off in all"
                )
            warnings.warn(message, stacklevel=2)
    return model


class FixedSizeModel(FeatureModel):
    def __init__(self, features: Matrix, k: int) -> None:
        self._k = whole_number(k, "k")
        super().__init__(features)
        few = self.scaled[:: max(self.n // (2 * self._k + 8), 1)]
        if Cosine(few).surely_has_rank(self._k):
            return
        if self._k > (rank := self.feature_factors.rank):
            raise InputError(
                f"k = {k} is above the rank of the features, which is {rank}: every subset of "
                "that size has probability 0 to double precision. Lower k, centre and scale the "
                "data, or use a kernel on the points (from_points), whose rank is higher"
            )

    @property
    def summary(self) -> str:
        return f"{super().summary}, k = {self._k}"

    @property
    def _is_projection(self) -> bool:
        """Whether k is the number of features, so that det L_S = |det F_S|^2."""
        return 0 < self._k == self.scaled.shape[1]

    def sizes(self) -> range:
        return range(self._k, self._k + 1)

    @cached_property
    def log_total(self) -> float:
        return float(log_symmetric_table(self.spectrum[1], self._k)[-1, -1])

    def kernel_factors(self) -> NoReturn:
        raise InputError(
            "a k-DPP is not determinantal and has no kernel: use marginals or inclusion_probability"
        )

    def filling(self, log_values: np.ndarray) -> np.ndarray:
        return fixed_size_chances(log_values, self._k)

    def greedy(self, k: int | None) -> list[int]:
        return self.greedy_rows(self._k if k is None else k)

    def given(self, include: np.ndarray, rest: np.ndarray) -> tuple[Model, float]:
        if len(include) > self._k:
            raise InputError(f"{IMPOSSIBLE}: it includes {len(include)} items, and k is {self._k}")
        rows, log_weight = self.features_given(include, rest, self._k)
        return FixedSizeModel(rows, self._k - len(include)), log_weight

    @property
    def log_pivots(self) -> np.ndarray:
        """ln of the pivots of a pivoted QR of the features, which follow their singular values."""
        triangle = graded_qr(self.feature_factors.core)[1]
        return np.log(np.abs(triangle.diagonal())) + self.log_scale

    def error_from(self, lost: np.ndarray) -> float:
        """Estimate the error of `log_prob`, if L's diagonal entries are off by `lost`.

        Each error is taken relative to the square of the k-th pivot. An item that outweighs the
        others is in nearly every sample, so its error is taken relative to its own residual against
        the other likeliest items.
        """
        log_pivots = np.full(self.n, self.log_pivots[self._k - 1])
        if np.log(lost.sum()) - 2 * log_pivots[0] > np.log(SILENT_ERROR):
            F = dense(self.scaled)
            chosen = greedy_rows(F, self._k)
            sizes = np.abs(F[chosen]).max(axis=1)
            left = np.linalg.svd(F[chosen] / sizes[:, None], compute_uv=False)[-1]
            own = np.log(sizes * max(left, EPS)) + self.log_scale
            log_pivots[chosen] = np.maximum(log_pivots[chosen], own)
        return float(np.exp(min(logsumexp(-2 * log_pivots, b=lost), _LARGEST_EXPONENT)))

    def inclusion(self, rows: np.ndarray) -> float:
        """P(`rows` are in the sample), from the L-ensemble whose mean size is k.

        It is the z^k coefficient of E[z^size; rows included], over P(size = k).
        """
        if len(rows) > self._k:
            return 0.0
        vectors, log_values = self.spectrum
        p, block = expit(log_values + 2 * self._log_gain), vectors[rows]
        z = _roots_of_unity(len(p))
        terms = 1 - p + z[:, None] * p
        weights = terms.prod(axis=1) * z**-self._k
        tilted = z[:, None] * p / terms
        minors = [np.linalg.det((block * values) @ block.conj().T) for values in tilted]
        return (weights @ minors / weights.sum()).real

    def size_law(self) -> np.ndarray:
        return np.append(np.zeros(self._k), 1.0)

    def _small_kernel(self, log_gain: float) -> np.ndarray:
        """The kernel of the L-ensemble of exp(log_gain) * features, within the features' span."""
        core = self.feature_factors.core
        stacked = stack_over_identity(core, log_gain + self.log_scale)
        top = factor(stacked.toarray()).basis[: len(core)]
        return top @ top.conj().T

    @cached_property
    def _log_gain(self) -> float:
        """ln of the factor on the features at which the L-ensemble's mean size is k."""
        core = self.feature_factors.core
        if core.size == 0:
            return 0.0
        mean = np.clip(self._k, 0.05, len(core) - 0.05)
        sizes = self.log_pivots
        return scipy.optimize.brentq(
            lambda gain: self._small_kernel(gain).trace().real - mean,
            -sizes.max() - 10,
            -sizes.min() + 10,
            xtol=0.01,
        )

    @cached_property
    def log_sized(self) -> float:
        """ln P(size = k) in the L-ensemble whose mean size is k.

        P is the z^k coefficient of det(I - K + zK), by the recurrence of K's tridiagonal form.
        """
        if self._is_projection or self.feature_factors.rank == 0:
            return 0.0
        kernel = scipy.linalg.hessenberg(self._small_kernel(self._log_gain))
        z = _roots_of_unity(len(kernel))
        couplings = np.append(0, np.abs(kernel.diagonal(-1)) ** 2)
        previous, current = np.zeros_like(z), np.ones_like(z)
        for entry, coupling in zip(kernel.diagonal().real, couplings, strict=True):
            following = (1 + (z - 1) * entry) * current - (z - 1) ** 2 * coupling * previous
            previous, current = current, following
        return min(float(np.log(np.mean(current * z**-self._k).real)), 0.0)

    @cached_property
    def loader_input(self) -> LoaderInput:
        span = span_of(self.scaled)[0] if self._is_projection else self.stacked(self._log_gain)
        return LoaderInput(span, project=True, size=self._k)

    def classical_form(self) -> Spectrum:
        return self.sampled_spectrum(self._k)

    def walk_form(self) -> Spectrum:
        return self.classical_form()

    def arguments(self) -> dict[str, object]:
        return {"features": self.features, "k": self._k}


def _roots_of_unity(degree: int) -> np.ndarray:
    """Enough roots of unity to fix a polynomial of this degree; an odd number, to avoid -1."""
    count = (degree + 1) | 1
    return np.exp(2j * np.pi * np.arange(count) / count)
