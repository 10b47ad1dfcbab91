"""What the laws built on L = F F^H share."""

from __future__ import annotations

from abc import abstractmethod
from functools import cached_property

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from scipy.special import log_expit

from cirqdpp.classical.forms import NEVER_DRAWN, Spectrum
from cirqdpp.kernels.base import Kernel
from cirqdpp.kernels.greedy import greedy
from cirqdpp.kernels.points import Cosine
from cirqdpp.laws.items import Items
from cirqdpp.laws.model import Model, greedy_size
from cirqdpp.linalg.accuracy import dependent_columns, report_error, rescaled_factors
from cirqdpp.linalg.elimination import log_volumes
from cirqdpp.linalg.factors import Factors, canonical, factor, graded_qr
from cirqdpp.linalg.matrices import (
    Matrix,
    column_names,
    dense,
    normalise,
    read_columns,
    row_labels,
    take_rows,
)
from cirqdpp.linalg.span import Span
from cirqdpp.linalg.subsets import given_rows, greedy_rows

# Singular values below this share of the largest need the slower SVD, as the quick one has an
# absolute error of rounding times the largest.
_GRADED = 1e-6


class FeatureModel(Model):
    """A law that weighs the subset S by det(F_S F_S^H).

    Attributes:
        scaled: F over a power of two near its largest entry, as an array or a CSR matrix.
        log_scale: the logarithm of that power.
    """

    def __init__(self, features: Matrix) -> None:
        columns = read_columns(features, "features")
        self.items = Items(row_labels(features, columns.shape[0]))
        used, names = np.diff(columns.indptr) > 0, column_names(features) or range(columns.shape[1])
        self._names = [name for name, is_used in zip(names, used, strict=True) if is_used]
        columns = columns if used.all() else columns[:, used]
        parts = columns.data.view(np.float64)
        self._exponent = int(np.frexp(max(parts.max(initial=0), -parts.min(initial=0)))[1])
        np.ldexp(parts, -self._exponent, out=parts)
        full = columns.nnz > np.prod(columns.shape, dtype=float) / 2
        self.scaled = columns.toarray() if full else columns.tocsr()
        self.log_scale, self.width = self._exponent * np.log(2), min(columns.shape)

    @property
    def features(self) -> sp.csc_array:
        features = sp.csc_array(self.scaled, copy=True)
        parts = features.data.view(np.float64)
        np.ldexp(parts, self._exponent, out=parts)
        return features

    @abstractmethod
    def filling(self, log_values: np.ndarray) -> np.ndarray:
        """The probability with which each eigenvector of L is chosen."""

    @cached_property
    def feature_factors(self) -> Factors:
        return factor(dense(self.scaled))

    @cached_property
    def spectrum(self) -> tuple[np.ndarray, np.ndarray]:
        """The eigenvectors of L and the logarithms of its non-zero eigenvalues."""
        factors, log_scale = self.feature_factors, self.log_scale
        vectors, log_values = _spectrum(factors, log_scale)
        if factors.ill_conditioned:
            own = np.abs(vectors) ** 2 @ self.filling(log_values)
            F, error = dense(self.scaled), 0.0
            for rescaled, scale in rescaled_factors(F):
                others, logs = _spectrum(rescaled, log_scale - np.log(scale))
                error = max(error, np.abs(np.abs(others) ** 2 @ self.filling(logs) - own).sum())
            report_error(2 * error, lambda: dependent_columns(F, self._names))
        return vectors, log_values

    def marginals(self) -> np.ndarray:
        vectors, log_values = self.spectrum
        return np.abs(vectors) ** 2 @ self.filling(log_values)

    def sampled_spectrum(self, size: int | None) -> Spectrum:
        """The spectrum without the vectors that are never drawn, whose number rounding decides."""
        vectors, log_values = self.spectrum
        kept = self.filling(log_values) > NEVER_DRAWN
        return Spectrum(canonical(vectors[:, kept], log_values[kept]), log_values[kept], size)

    def greedy_rows(self, k: int | None) -> list[int]:
        """Pick k items greedily or, with no k, for as long as one raises the weight."""
        size = greedy_size(k, self.width)
        log_least_gain = -2 * self.log_scale if k is None else -np.inf
        chosen = greedy_rows(dense(self.scaled), size, log_least_gain)
        dependent = bool(chosen) and self.log_weights(np.array([chosen], int))[0] == -np.inf
        if dependent:  # The rounding of a heavy row, in the span of others, outweighed light rows.
            kernel = self.likelihood()
            kernel.scores = np.ldexp(kernel.scores, self._exponent if k is None else 0)
            chosen = greedy(kernel, k).items
        if k is not None and len(chosen) < k:
            greedy_size(k, min(self.feature_factors.rank, k - 1))  # Raises: k is above the rank.
        return chosen

    def likelihood(self) -> Kernel:
        return Cosine(self.scaled)

    def features_given(
        self, include: np.ndarray, rest: np.ndarray, size: int
    ) -> tuple[np.ndarray, float]:
        """`given_rows` of F: the features of `rest`, and ln of the weight of `include`."""
        rows, log_weight = given_rows(dense(self.scaled), include, rest, size)
        return rows * np.exp(self.log_scale), log_weight + 2 * len(include) * self.log_scale

    def log_weights(self, subsets: np.ndarray) -> np.ndarray:
        volumes = log_volumes(take_rows(self.scaled, subsets))
        return 2 * (volumes + subsets.shape[1] * self.log_scale)

    def stacked(self, log_gain: float) -> Span:
        """The unit columns of [gain F; I]. Their projection DPP, on F's rows, is an L-ensemble."""
        scaled, log_scale = self.scaled, self.log_scale
        if scaled.shape[1] > scaled.shape[0]:  # Fewer columns give the same L on fewer qubits.
            scaled = self.feature_factors.basis @ self.feature_factors.core
        return Span(stack_over_identity(scaled, log_gain + log_scale))


def log_eigenvalues(features: Matrix) -> np.ndarray:
    """ln of the non-zero eigenvalues of F F^H, for features whose largest entry is about 1."""
    return _spectrum(factor(dense(features)), 0.0)[1]


def _spectrum(factors: Factors, log_scale: float) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvectors and log eigenvalues of F F^H, from the factors of F / exp(log_scale)."""
    if factors.core.size == 0:
        return factors.basis, np.zeros(0)
    turn, values, _ = scipy.linalg.svd(factors.core)
    if values[-1] < _GRADED * values[0]:
        # A pivoted QR first lets the slower SVD find tiny values to full relative accuracy.
        turn, triangle = graded_qr(factors.core)
        _, values, right = scipy.linalg.svd(triangle.conj().T, lapack_driver="gesvd")
        turn = turn @ right.conj().T
    return factors.basis @ turn, 2 * (np.log(values) + log_scale)


def stack_over_identity(features: Matrix, log_gain: float) -> sp.csc_array:
    """[exp(log_gain) features; I] with unit columns, for any gain."""
    columns = sp.csc_array(features, copy=True)
    columns = columns[:, abs(columns).sum(axis=0) > 0]
    log_odds = 2 * (normalise(columns) + log_gain)
    top, bottom = (sp.diags_array(np.exp(log_expit(t) / 2)) for t in (log_odds, -log_odds))
    stacked = sp.vstack([columns @ top, bottom], format="csc")
    stacked.eliminate_zeros()
    stacked.sort_indices()
    return stacked
