"""The paper's DPP with a non-symmetric kernel (Section 4.1)."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from cirqdpp.classical.forms import ClassicalForm, LowRankKernel
from cirqdpp.core.errors import InputError
from cirqdpp.kernels.labels import square_by_label
from cirqdpp.laws.base import DPP
from cirqdpp.laws.forms import LoaderInput
from cirqdpp.laws.projection import ColumnsModel
from cirqdpp.linalg.accuracy import SILENT_ERROR, dependent_columns, report_error
from cirqdpp.linalg.constants import EPS
from cirqdpp.linalg.elimination import bordered_log_det
from cirqdpp.linalg.factors import bernoulli_sum, canonical
from cirqdpp.linalg.matrices import Matrix, dense, read_columns, take_rows
from cirqdpp.linalg.span import Span

_ASYMMETRY = 1e-10  # How far from skew-symmetric A may be, relative to its largest entry.


@dataclass(frozen=True)
class YoulaDecomposition:
    """K = eigenvectors @ diag(eigenvalues) @ eigenvectors^H, with orthonormal eigenvectors.

    Attributes:
        nu: the r // 2 numbers nu >= 0, ascending.
        eigenvalues: 1 / (1 + i nu) and its conjugate for each nu, then a 1 if r is odd.
        eigenvectors: n x r, in conjugate pairs.
    """

    nu: np.ndarray
    eigenvalues: np.ndarray
    eigenvectors: np.ndarray


class SkewDPP(DPP):
    """The law P(S) = det [[0, X_S], [-X_S^T, A]] / det(A + X^T X).

    Its kernel is X (A + X^T X)^-1 X^T, and its size has the parity of r. Its circuit loads
    the columns of the `LoaderDPP` with the same kernel, which take a decomposition to find.

    Args:
        X: a real n x r matrix of rank r.
        A: a real skew-symmetric r x r matrix.

    Raises:
        InputError: if X or A is complex or not finite, X has a zero column or more columns than
            rows, or A has another shape or is not skew-symmetric.
    """

    _model: SkewModel

    def __init__(self, X: Matrix, A: Matrix) -> None:
        self._model = SkewModel(X, A)

    def pair_probabilities(self) -> np.ndarray:
        """The p_l = 1 / (1 + nu_l^2), descending: size = r mod 2 + 2 sum_l Bernoulli(p_l)."""
        return self._model.pair_probabilities()

    def spectral_decomposition(self) -> YoulaDecomposition:
        """The kernel's eigenvalues and eigenvectors, from the Youla form.

        Returns:
            An object with `nu`, `eigenvalues` and `eigenvectors`.

        Raises:
            InputError: for a complex `LoaderDPP`, which has no kernel.
        """
        return self._model.youla()


class SkewModel(ColumnsModel):
    def __init__(self, X: Matrix, A: Matrix) -> None:
        super().__init__(X)
        log_norms = self.log_norms
        skew = dense(read_columns(square_by_label(A, "A", X), "A"))
        if self.span.matrix.dtype.kind == "c" or skew.dtype.kind == "c":
            raise InputError("SkewDPP needs a real X and a real A")
        if skew.shape != (self.width, self.width):
            raise InputError(
                f"A must have shape {(self.width,) * 2}, as X has {self.width} columns, "
                f"not {skew.shape}"
            )
        gap = np.abs(skew + skew.T)
        if gap.max(initial=0) > _ASYMMETRY * np.abs(skew).max(initial=0):
            i, j = np.unravel_index(gap.argmax(), gap.shape)
            raise InputError(f"A is not skew-symmetric: A[{i}, {j}] is not -A[{j}, {i}]")
        with np.errstate(over="ignore", invalid="ignore"):
            self._skew = (skew / 2 - skew.T / 2) * np.exp(-log_norms) * np.exp(-log_norms)[:, None]
        if not np.isfinite(self._skew).all():
            raise InputError("A is too large beside the columns of X for double precision")

    def pair_probabilities(self) -> np.ndarray:
        density = np.linalg.eigvalsh(self.density())[::-1]
        return np.clip(density[self.width % 2 :: 2], 0, 1)

    def youla(self) -> YoulaDecomposition:
        kernel = self.low_rank
        blocks, vectors = scipy.linalg.schur(kernel.core, output="real")
        starts = np.flatnonzero(blocks.diagonal(-1))
        lone = np.setdiff1d(np.arange(self.width), [starts, starts + 1])
        lone = lone[np.argsort(blocks.diagonal()[lone])]  # The 0s, the 1s; an odd 1 is left over.
        paired = len(lone) - self.width % 2
        first = np.concatenate([starts, lone[0:paired:2]])
        second = np.concatenate([starts + 1, lone[1:paired:2]])
        alpha = np.clip(blocks[first, first], 0, 1)
        beta = (blocks[first, second] - blocks[second, first]) / 2
        with np.errstate(divide="ignore", invalid="ignore"):
            nu = np.where(alpha > 0.5, np.abs(beta) / alpha, (1 - alpha) / np.abs(beta))
        order = np.argsort(nu)
        real = kernel.basis @ vectors
        u = ((real[:, first] - 1j * np.copysign(1, beta) * real[:, second]) / np.sqrt(2))[:, order]
        mu = (alpha - 1j * np.abs(beta))[order]
        pairs = np.stack([u, u.conj()], axis=2).reshape(len(real), -1)
        return YoulaDecomposition(
            nu[order],
            np.concatenate([np.stack([mu, mu.conj()], axis=1).ravel(), np.ones(self.width % 2)]),
            np.hstack([pairs, real[:, lone[paired:]]]),
        )

    @cached_property
    def _kernel_and_log_total(self) -> tuple[LowRankKernel, float]:
        """The kernel and ln det(A + X^T X). With X = QR, K = Q (I + R^-T A R^-1)^-1 Q^T."""
        X = dense(self.span.matrix)
        factors = self.span.factors
        inverse = np.linalg.inv(factors.basis.T @ X)
        skew = inverse.T @ self._skew @ inverse
        # An eigendecomposition of iS keeps the 1 of an odd r exact, however large S is.
        nu, vectors = np.linalg.eigh(0.5j * (skew - skew.T))
        nu = (nu - nu[::-1]) / 2
        core = ((vectors / (1 - 1j * nu)) @ vectors.conj().T).real
        log_total = 2 * factors.log_volume + float(np.log(np.hypot(1, nu)).sum())
        error = EPS * nu.max(initial=0) / max(nu[(len(nu) + 1) // 2 :].min(initial=np.inf), 1)
        if error > SILENT_ERROR / 100:  # The large values of nu blur the small ones.
            whole = self._skew + X.T @ X
            scales = np.sqrt(np.abs(whole).max(axis=1))
            whole, columns = whole / scales / scales[:, None], factors.basis.T @ X / scales
            if (direct := EPS * np.linalg.cond(whole)) < error:
                core, error = columns @ np.linalg.solve(whole, columns.T), direct
                log_total = np.linalg.slogdet(whole)[1] + 2 * np.log(scales).sum()
            report_error(error, lambda: f"beside A, {dependent_columns(X, None)}")
        return LowRankKernel(factors.basis, core), log_total

    @property
    def low_rank(self) -> LowRankKernel:
        return self._kernel_and_log_total[0]

    def density(self) -> np.ndarray:
        """The Hermitian part of the kernel, in the basis of the columns' span."""
        core = self.low_rank.core
        return (core + core.T) / 2

    def sizes(self) -> range:
        return range(self.width % 2, self.width + 1, 2)

    def log_weights(self, subsets: np.ndarray) -> np.ndarray:
        return bordered_log_det(take_rows(self.span.by_row, subsets), self._skew)

    @property
    def log_total(self) -> float:
        return self._kernel_and_log_total[1]

    def kernel_factors(self) -> tuple[np.ndarray, np.ndarray]:
        return self.low_rank.basis @ self.low_rank.core, self.low_rank.basis

    def size_law(self) -> np.ndarray:
        law = np.zeros(self.width + 1)
        law[self.width % 2 :: 2] = bernoulli_sum(self.pair_probabilities())
        return law

    @cached_property
    def loader_input(self) -> LoaderInput:
        """Two loaders for each pair of Youla's form, whose eigenvector is (u + i v) / sqrt 2."""
        form, pairs = self.youla(), self.width // 2
        angles = np.arctan(form.nu)
        vectors = np.sqrt(2) * canonical(form.eigenvectors[:, : 2 * pairs : 2], angles)
        columns = form.eigenvectors.real.copy()
        columns[:, : 2 * pairs : 2] = vectors.real
        columns[:, 1 : 2 * pairs : 2] = (
            np.sin(angles) * vectors.real + np.cos(angles) * vectors.imag
        )
        return LoaderInput(Span(sp.csc_array(columns)), project=False)

    def classical_form(self) -> ClassicalForm:
        return self.low_rank

    def arguments(self) -> dict[str, object]:
        return {"X": self.span.matrix, "A": sp.csc_array(self._skew)}
