"""DPPs given by a Hermitian marginal kernel."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import scipy.sparse as sp
from scipy.special import logit

from cirqdpp.errors import InputError
from cirqdpp.laws.base import DPP
from cirqdpp.laws.items import Items
from cirqdpp.laws.model import Model
from cirqdpp.laws.recipes import ClassicalForm, Recipe, Spectrum
from cirqdpp.linalg.elimination import log_volumes
from cirqdpp.linalg.factors import bernoulli_sum
from cirqdpp.linalg.matrices import Matrix, hermitian, row_labels
from cirqdpp.linalg.span import Span

_ROUNDING = 1e-12
_TOLERATED = 1e-8


class HermitianDPP(DPP):
    """The DPP with P(the sample contains S) = det K_S.

    This covers the L-ensembles, and also kernels with an eigenvalue of 1, which have no L.
    Building it takes one eigendecomposition. Eigenvalues within 1e-12 of 0 or 1, or outside
    [0, 1] by less than 1e-8, are taken to be exactly 0 or 1.

    Args:
        K: a Hermitian n x n matrix with eigenvalues in [0, 1].
    """

    def __init__(self, K: Matrix) -> None:
        self._model = HermitianModel(K)


class HermitianModel(Model):
    def __init__(self, K: Matrix) -> None:
        matrix = hermitian(K, "K")
        self.items = Items(row_labels(K, len(matrix)))
        values, vectors = np.linalg.eigh(matrix)
        outside = values[np.abs(values - 0.5) > 0.5 + _TOLERATED]
        if outside.size:
            raise InputError(
                f"K is not a marginal kernel: its eigenvalue {outside[-1]:.9g} is outside [0, 1]; "
                "for a likelihood matrix use LEnsemble.from_likelihood"
            )
        kept = values > _ROUNDING
        self._values = np.where(values[kept] > 1 - _ROUNDING, 1.0, values[kept])
        self._vectors = vectors[:, kept] * (matrix.diagonal() != 0)[:, None]
        self.width = len(self._values)

    def sizes(self) -> range:
        return range(np.count_nonzero(self._values == 1), self.width + 1)

    def log_weights(self, subsets: np.ndarray) -> np.ndarray:
        """P(S) = |det(K - diag(absent items))|, written as a determinant of order size + rank."""
        count, size = subsets.shape
        rows = self._vectors[subsets] * np.sqrt(self._values)
        stack = np.zeros((count, size + self.width, size + self.width), rows.dtype)
        stack[:, :size, size:] = rows
        stack[:, size:, :size] = rows.conj().transpose(0, 2, 1)
        stack[:, size:, size:] = np.diag(1 - self._values)
        return log_volumes(stack, noise=1.0)

    @property
    def log_total(self) -> float:
        return 0.0

    def kernel_factors(self) -> tuple[np.ndarray, np.ndarray]:
        return self._vectors * self._values, self._vectors

    def size_law(self) -> np.ndarray:
        return bernoulli_sum(self._values)

    @cached_property
    def recipe(self) -> Recipe:
        """Helper rows complete the scaled eigenvectors to orthonormal columns."""
        helpers = np.diag(np.sqrt(1 - self._values))[self._values < 1]
        stacked = np.vstack([self._vectors * np.sqrt(self._values), helpers])
        return Recipe(Span(sp.csc_array(stacked)), project=True)

    def classical_form(self) -> ClassicalForm:
        return Spectrum(self._vectors, logit(self._values))

    def arguments(self) -> dict[str, object]:
        left, right = self.kernel_factors()
        return {"K": sp.csc_array(left @ right.conj().T)}
