"""L-ensembles."""

from __future__ import annotations

from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.special import expit

from cirqdpp.laws.factors import bernoulli_sum
from cirqdpp.laws.features import FeatureLaw, features_of
from cirqdpp.laws.recipes import ClassicalForm, Recipe, Spectrum


class LEnsemble(FeatureLaw):
    """The law P(S) = det L_S / det(I + L), with L = features @ features^H.

    Circuits sample the projection DPP of [features; I] and keep the first n rows, so they need
    n + d qubits and no eigendecomposition.

    Args:
        features: an n x d matrix, real or complex, of any rank and scale.
    """

    @classmethod
    def from_likelihood(cls, L: Any) -> Self:
        """The L-ensemble of a Hermitian, positive semidefinite n x n matrix."""
        return cls(features_of(L))

    def _sizes(self) -> range:
        return range(self._width + 1)

    @property
    def _log_total(self) -> float:
        return float(np.logaddexp(0, self._spectrum[1]).sum())

    def _kernel_factors(self) -> tuple[np.ndarray, np.ndarray]:
        vectors, log_values = self._spectrum
        return vectors * expit(log_values), vectors

    def _size_law(self) -> np.ndarray:
        return np.pad(bernoulli_sum(expit(self._spectrum[1])), (0, self._width))

    @cached_property
    def _recipe(self) -> Recipe:
        return Recipe(self._stacked(0.0), project=True)

    def _classical_form(self) -> ClassicalForm:
        return Spectrum(*self._spectrum)

    def _arguments(self) -> dict[str, Any]:
        return {"features": self._features}
