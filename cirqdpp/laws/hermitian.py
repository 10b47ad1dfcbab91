"""DPPs given by a Hermitian marginal kernel."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import scipy.sparse as sp
from scipy.special import logit

from cirqdpp._progress import working
from cirqdpp.errors import InputError
from cirqdpp.laws.base import DPP
from cirqdpp.laws.items import Items
from cirqdpp.laws.model import Model, greedy_size
from cirqdpp.laws.recipes import ClassicalForm, Recipe, Spectrum
from cirqdpp.linalg.elimination import log_volumes
from cirqdpp.linalg.factors import bernoulli_sum, canonical
from cirqdpp.linalg.matrices import Matrix, row_labels
from cirqdpp.linalg.precision import HermitianInput
from cirqdpp.linalg.span import Span
from cirqdpp.linalg.subsets import IMPOSSIBLE, greedy_rows

_ROUNDING = 1e-12
_TOLERATED = 1e-8
_NOISE_UNITS = 30  # Of rounding, in the entries of a kernel rebuilt from its eigenvectors.


class HermitianDPP(DPP):
    """The DPP with P(the sample contains S) = det K_S.

    This covers the L-ensembles, and also kernels with an eigenvalue of 1, which have no L.
    Building it takes one eigendecomposition. Eigenvalues within 1e-12 of 0 or 1 are taken to be
    exactly that. So are those within the rounding of a K in single precision, or of one whose few
    digits have put an eigenvalue outside [0, 1].

    Args:
        K: a Hermitian n x n matrix with eigenvalues in [0, 1]. A DataFrame's index gives the
            labels.
        clip: move eigenvalues into [0, 1] however far outside they are.

    Raises:
        InputError: if K is not Hermitian, or an eigenvalue is outside by more than rounding.
    """

    def __init__(self, K: Matrix, *, clip: bool = False) -> None:
        with working("factoring K"):
            given = HermitianInput(K, "K")
            values, vectors = np.linalg.eigh(given.matrix)
        excess, rounding = np.abs(values - 0.5) - 0.5, _ROUNDING
        widest = excess.max(initial=0)
        if widest > _TOLERATED or (given.is_low_precision and len(values)):
            if widest <= given.eigenvalue_error(1.0):
                rounding = max(3 * widest, 2 * given.unit_roundoff)
            elif not clip:
                raise InputError(
                    f"K is not a marginal kernel: its eigenvalue {values[excess.argmax()]:.9g} is "
                    "outside [0, 1]. For a likelihood matrix use LEnsemble.from_likelihood; "
                    "clip=True moves the eigenvalues into [0, 1]"
                )
        vectors *= np.reshape(given.matrix.any(axis=1), (-1, 1))
        self._model = HermitianModel(values, vectors, rounding)
        self._model.items = Items(row_labels(K, len(values)))


class HermitianModel(Model):
    """From the kernel's sorted eigenvalues, which become 0 or 1 if within `rounding`."""

    def __init__(
        self, values: np.ndarray, vectors: np.ndarray, rounding: float = _ROUNDING
    ) -> None:
        kept = values > rounding
        self._values = np.where(values[kept] > 1 - rounding, 1.0, values[kept])
        self._vectors = vectors[:, kept]
        self.items, self.width = Items(range(len(vectors))), len(self._values)

    def greedy(self, k: int | None) -> list[int]:
        """On L = K (I - K)^-1, with a very large eigenvalue for an infinite one."""
        odds = self._values / np.maximum(1 - self._values, _ROUNDING)
        size = greedy_size(k, self.width)
        return greedy_rows(self._vectors * np.sqrt(odds), size, 0.0 if k is None else -np.inf)

    def given(self, include: np.ndarray, rest: np.ndarray) -> tuple[Model, float]:
        """A Schur complement of K, less 1 on the diagonal of each excluded item, in its span."""
        fixed = np.setdiff1d(np.arange(self.n), rest)
        F = self._vectors * np.sqrt(self._values)
        block = F[fixed] @ F[fixed].conj().T - np.diag(~np.isin(fixed, include))
        noise = np.outer(*[np.linalg.norm(F[fixed], axis=1)] * 2) * _NOISE_UNITS
        if (log_chance := float(log_volumes(block[None], noise)[0])) == -np.inf:
            raise InputError(IMPOSSIBLE)
        core = np.eye(self.width) - F[fixed].conj().T @ np.linalg.solve(block, F[fixed])
        basis, triangle = np.linalg.qr(F[rest])
        values, turn = np.linalg.eigh(triangle @ core @ triangle.conj().T)
        return HermitianModel(values, basis @ turn), log_chance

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
        stacked = np.vstack(
            [canonical(self._vectors, self._values) * np.sqrt(self._values), helpers]
        )
        return Recipe(Span(sp.csc_array(stacked)), project=True)

    def classical_form(self) -> ClassicalForm:
        return Spectrum(canonical(self._vectors, self._values), logit(self._values))

    def arguments(self) -> dict[str, object]:
        left, right = self.kernel_factors()
        return {"K": sp.csc_array(left @ right.conj().T)}
