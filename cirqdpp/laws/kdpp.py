"""k-DPPs: L-ensembles conditioned on their size."""

from __future__ import annotations

from functools import cached_property
from typing import NoReturn, Self

import numpy as np
import scipy.linalg
import scipy.optimize
from scipy.special import expit, logsumexp

from cirqdpp._checks import whole_number
from cirqdpp.errors import InputError
from cirqdpp.laws.base import DPP
from cirqdpp.laws.features import FeatureModel, features_of, stack_over_identity
from cirqdpp.laws.recipes import ClassicalForm, Recipe, Spectrum
from cirqdpp.linalg.factors import factor
from cirqdpp.linalg.matrices import Matrix
from cirqdpp.linalg.symmetric import log_symmetric_table


class KDPP(DPP):
    """The law P(S) proportional to det L_S over subsets of k items, L = features @ features^H.

    Circuits sample an L-ensemble and keep the samples of size k. The law does not depend on the
    scale of L, so that is tuned to make k the mean size. No eigendecomposition is needed.

    Args:
        features: an n x d matrix, real or complex, of any scale.
        k: the size of the samples, at most the rank of `features`.
    """

    def __init__(self, features: Matrix, k: int) -> None:
        self._model = FixedSizeModel(features, k)

    @classmethod
    def from_likelihood(cls, L: Matrix, k: int) -> Self:
        """The k-DPP of a Hermitian, positive semidefinite n x n matrix."""
        return cls(features_of(L), k)


class FixedSizeModel(FeatureModel):
    def __init__(self, features: Matrix, k: int) -> None:
        self._k = whole_number(k, "k")
        super().__init__(features)
        rank = self.feature_factors.rank
        if self._k > rank:
            raise InputError(
                f"k = {k} is above the rank of the features, which is {rank}: every subset of "
                "that size has probability 0"
            )

    def sizes(self) -> range:
        return range(self._k, self._k + 1)

    @cached_property
    def log_total(self) -> float:
        return float(log_symmetric_table(self.spectrum[1], self._k)[-1, -1])

    def kernel_factors(self) -> NoReturn:
        raise InputError(
            "a k-DPP is not determinantal and has no kernel: use marginals or inclusion_probability"
        )

    def marginals(self) -> np.ndarray:
        vectors, log_values = self.spectrum
        if self._k == 0:
            return np.zeros(len(vectors))
        before = log_symmetric_table(log_values, self._k - 1)[:-1]
        after = log_symmetric_table(log_values[::-1], self._k - 1)[-2::-1, ::-1]
        chosen = np.exp(log_values + logsumexp(before + after, axis=1) - self.log_total)
        return np.abs(vectors) ** 2 @ chosen

    def inclusion(self, rows: np.ndarray) -> float:
        """The z^k coefficient of E[z^size; rows included] in the tuned ensemble, over P(k)."""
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
        stacked = stack_over_identity(core, log_gain + self.scaled[1])
        top = factor(stacked.toarray()).basis[: len(core)]
        return top @ top.conj().T

    @cached_property
    def _log_gain(self) -> float:
        """The scale of the features at which the L-ensemble's mean size is k."""
        core = self.feature_factors.core
        if core.size == 0:
            return 0.0
        mean = np.clip(self._k, 0.05, len(core) - 0.05)
        triangle = scipy.linalg.qr(core, mode="r", pivoting=True)[0]
        sizes = np.log(np.abs(triangle.diagonal())) + self.scaled[1]
        return scipy.optimize.brentq(
            lambda gain: self._small_kernel(gain).trace().real - mean,
            -sizes.max() - 10,
            -sizes.min() + 10,
            xtol=0.01,
        )

    @cached_property
    def log_sized(self) -> float:
        """The z^k coefficient of det(I - K + zK), by the recurrence of K's tridiagonal form."""
        if self.feature_factors.rank == 0:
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
    def recipe(self) -> Recipe:
        return Recipe(self.stacked(self._log_gain), project=True, size=self._k)

    def classical_form(self) -> ClassicalForm:
        return Spectrum(*self.spectrum, size=self._k)

    def arguments(self) -> dict[str, object]:
        return {"features": self.features, "k": self._k}


def _roots_of_unity(degree: int) -> np.ndarray:
    """Enough points to fix a polynomial of this degree. An odd number, to stay clear of -1."""
    count = (degree + 1) | 1
    return np.exp(2j * np.pi * np.arange(count) / count)
