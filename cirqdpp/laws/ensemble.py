"""L-ensembles."""

from __future__ import annotations

from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import expit

from cirqdpp.laws.base import DPP
from cirqdpp.laws.features import FeatureModel, features_of
from cirqdpp.laws.recipes import ClassicalForm, Recipe, Spectrum
from cirqdpp.linalg.factors import bernoulli_sum
from cirqdpp.linalg.matrices import Matrix


class LEnsemble(DPP):
    """The law P(S) = det L_S / det(I + L), with L = features @ features^H.

    Circuits sample the projection DPP of [features; I] and keep the first n rows, so they need
    n + d qubits and no eigendecomposition.

    Args:
        features: an n x d matrix, real or complex, of any rank and scale.
    """

    def __init__(self, features: Matrix) -> None:
        self._model = EnsembleModel(features)

    @classmethod
    def from_likelihood(cls, L: Matrix) -> Self:
        """The L-ensemble of a Hermitian, positive semidefinite n x n matrix."""
        return cls(features_of(L))


class EnsembleModel(FeatureModel):
    def sizes(self) -> range:
        return range(self.width + 1)

    @property
    def log_total(self) -> float:
        return float(np.logaddexp(0, self.spectrum[1]).sum())

    def kernel_factors(self) -> tuple[np.ndarray, np.ndarray]:
        vectors, log_values = self.spectrum
        return vectors * expit(log_values), vectors

    def size_law(self) -> np.ndarray:
        return np.pad(bernoulli_sum(expit(self.spectrum[1])), (0, self.width))

    @cached_property
    def recipe(self) -> Recipe:
        return Recipe(self.stacked(0.0), project=True)

    def classical_form(self) -> ClassicalForm:
        return Spectrum(*self.spectrum)

    def arguments(self) -> dict[str, object]:
        return {"features": self.features}
