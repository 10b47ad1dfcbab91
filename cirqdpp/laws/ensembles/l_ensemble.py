"""L-ensembles."""

from __future__ import annotations

import copy
import math
import warnings
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit

from cirqdpp._checks import between
from cirqdpp._progress import working
from cirqdpp.classical.forms import Spectrum
from cirqdpp.kernels.factoring import Features
from cirqdpp.kernels.points import Similarity, kernel_of
from cirqdpp.laws.base import DPP
from cirqdpp.laws.ensembles.features import FeatureModel, log_eigenvalues
from cirqdpp.laws.ensembles.lazy import of_kernel, of_likelihood
from cirqdpp.laws.ensembles.sizing import gain_of, log_gain_for
from cirqdpp.laws.forms import LoaderInput
from cirqdpp.laws.model import Model
from cirqdpp.linalg.elimination import cholesky_log_det
from cirqdpp.linalg.factors import bernoulli_sum
from cirqdpp.linalg.matrices import Matrix, dense

_MODERATE_LOG_SCALE = 100  # Products of such entries stay within the range of floats.


class LEnsemble(DPP):
    """The law P(S) = det L_S / det(I + L), with L = features @ features^H.

    Circuits sample the projection DPP of [features; I] and keep the first n rows, so they need
    n + d qubits and no eigendecomposition.

    Args:
        features: an n x d matrix, real or complex, of any rank and scale, or a list of
            OpenFermion creation operators as its columns.

    Raises:
        InputError: if `features` is not a matrix of finite numbers.
    """

    def __init__(self, features: Matrix) -> None:
        self._model = EnsembleModel(features)

    @classmethod
    def from_likelihood(cls, L: Matrix, *, clip: bool = False) -> Self:
        """The L-ensemble of a Hermitian, positive semidefinite n x n matrix.

        Negative eigenvalues that its rounding explains are dropped, together with positive ones of
        that size. The rounding is judged by its type, such as float32, and by its digits.

        Args:
            L: the likelihood matrix. A DataFrame's index gives the labels.
            clip: set negative eigenvalues of any size to 0, where they would be refused.

        Returns:
            The law P(S) = det L_S / det(I + L).

        Raises:
            InputError: if L is not square and finite, or is asymmetric or indefinite by more than
                its rounding explains.
        """
        with working("checking L"):
            return of_likelihood(cls, L, clip, None, _model_of)

    @classmethod
    def from_points(
        cls,
        points: Matrix,
        *,
        kernel: str | Similarity = "rbf",
        length_scale: float | None = None,
        quality: ArrayLike | None = None,
    ) -> Self:
        """The L-ensemble with L[i, j] = quality[i] * similarity(i, j) * quality[j].

        Nothing is factored until a question needs that, and `greedy` and classical samples use the
        true kernel. Above 2,000 points, the other questions use a pivoted Cholesky factor that is
        cut at a rank of about 1e5 / sqrt(n), and a `UserWarning` states any truncation.
        Marginals, inclusion probabilities and sizes use the true kernel up to 10,000 points (5,000
        for a k-DPP). Past that they restore its diagonal, and a warning estimates their error.

        Args:
            points: n x d, dense or sparse, a row for each item. A DataFrame's index gives the
                labels.
            kernel: "rbf" is exp(-|x - y|^2 / (2 length_scale^2)), and "cosine" is x . y / (|x|
                |y|). A function kernel(A, B) gets two sets of rows, and gives their similarities
                as a len(A) x len(B) table. It must be positive semidefinite.
            length_scale: for "rbf"; by default the median distance between points.
            quality: a score of 0 or more for each point; by default 1. A Series is matched to a
                DataFrame of points by label, unless one of the two has pandas' default labels and
                they share none. Anything else is matched by position.

        Returns:
            The law, with an item for each point.

        Raises:
            InputError: for points or scores that are not finite, a negative score, labels that
                differ, a zero point under "cosine", a `length_scale` without "rbf", or a function
                that is found not to be positive semidefinite.
        """
        with working("checking the points"):
            found = kernel_of(points, kernel, length_scale, quality)
            return of_kernel(cls, points, found, None, _model_of)

    def with_expected_size(self, k: float) -> Self:
        """The L-ensemble of c L, with the one factor c > 0 that makes the mean size k.

        That size is the sum of c l / (1 + c l) over L's eigenvalues l, which this call computes.
        For over 10,000 points whose kernel must be truncated, it is met by the approximation that
        `marginals` uses, and a `UserWarning` estimates the error.

        A conditioned law has no such method: rescale first, and note that a condition moves the
        mean. Nor has a `KDPP`, whose size is fixed and whose law is the same at every scale.

        Args:
            k: the mean number of items in a sample, above 0 and below the rank of L. It need not
                be a whole number.

        Returns:
            A new law with the same labels. This one is unchanged.

        Raises:
            InputError: if k is not a number between 0 and the numerical rank.
            LimitError: if the items' scales are too far apart to reach k in floating point.
        """
        size, law = between(k, "the expected size", 0, math.inf), copy.copy(self)
        with working("finding the scale"):
            law._model = self._model.with_expected_size(size)
        return law


def _model_of(features: Features, _: int | None) -> Model:
    """The L-ensemble of a kernel's features. Warns if they are truncated."""
    if features.truncated:
        warnings.warn(
            f"{features.cause}, so log_prob is that of a law whose samples may lack up to "
            f"{features.lost.sum():.2g} items on average, as may those of circuits, and whose "
            "marginals are too low by as much in all: a longer length_scale loses less",
            stacklevel=2,
        )
    return EnsembleModel(features.matrix)


class EnsembleModel(FeatureModel):
    def sizes(self) -> range:
        return range(self.width + 1)

    def filling(self, log_values: np.ndarray) -> np.ndarray:
        return expit(log_values)

    def greedy(self, k: int | None) -> list[int]:
        return self.greedy_rows(k)

    def given(self, include: np.ndarray, rest: np.ndarray) -> tuple[Model, float]:
        rows, log_weight = self.features_given(include, rest, 0)
        return EnsembleModel(rows), log_weight

    def with_expected_size(self, k: float) -> Model:
        model = EnsembleModel(self.scaled * gain_of(log_gain_for(log_eigenvalues(self.scaled), k)))
        model.items = self.items
        return model

    @cached_property
    def log_total(self) -> float:
        """ln det(I + L), by Cholesky where that is accurate, as it is far quicker than an SVD."""
        if self.width and abs(self.log_scale) < _MODERATE_LOG_SCALE:
            F = dense(self.scaled) * np.exp(self.log_scale)
            gram = F.conj().T @ F if F.shape[1] <= len(F) else F @ F.conj().T
            if np.isfinite(quick := cholesky_log_det(gram + np.eye(len(gram)))) and quick > 1:
                return quick
        return float(np.logaddexp(0, self.spectrum[1]).sum())

    def kernel_factors(self) -> tuple[np.ndarray, np.ndarray]:
        vectors, log_values = self.spectrum
        return vectors * expit(log_values), vectors

    def size_law(self) -> np.ndarray:
        return np.pad(bernoulli_sum(expit(self.spectrum[1])), (0, self.width))

    @cached_property
    def loader_input(self) -> LoaderInput:
        return LoaderInput(self.stacked(0.0), project=True)

    def classical_form(self) -> Spectrum:
        return self.sampled_spectrum(None)

    def walk_form(self) -> Spectrum:
        return self.classical_form()

    def arguments(self) -> dict[str, object]:
        return {"features": self.features}
