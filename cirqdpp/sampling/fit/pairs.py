"""The pair correlations of a sample, pooled into one score."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from scipy.special import expit

from cirqdpp.classical.forms import LowRankKernel, Network, Spectrum
from cirqdpp.laws.conditioned import ConditionedModel
from cirqdpp.laws.ensembles.kdpp import FixedSizeModel
from cirqdpp.laws.ensembles.lazy import KernelEnsemble
from cirqdpp.laws.model import Model
from cirqdpp.laws.projection import ProjectionModel
from cirqdpp.linalg.fermionic.covariance import Covariance
from cirqdpp.sampling.fit.weights import is_truncated

_MOST_ENTRIES = 2**21  # Of a dense array, 16 MB. It holds all the pairs of 1,448 items.
_DENSE_SHARE = 0.05  # Of ones in a table. Above it BLAS beats a sparse product.


class PairScore:
    """The sum of W_ij c_i c_j over i != j, where c is a sample's indicator minus the marginals.

    W_ij is the covariance of items i and j, so the score's mean is the sum of W_ij^2. Where all
    the pairs would not fit, i runs only over the items of the largest variance.

    Attributes:
        mean: the score's exact mean; None for a k-DPP or a truncated kernel, whose W only
            resembles the covariances.
        operations: the multiplications that one sample takes.
    """

    def __init__(self, model: Model, marginals: np.ndarray) -> None:
        self._open, is_exact = np.arange(model.n), not is_truncated(model)
        if isinstance(model, ConditionedModel):
            self._open = np.setdiff1d(self._open, np.append(model.include, model.exclude))
            model = model.inner
        if isinstance(model, KernelEnsemble):
            model = model.factored
        self._marginals = p = marginals[self._open]
        self._anchors = np.argsort(p * (p - 1), kind="stable")[: max(_MOST_ENTRIES // len(p), 1)]
        self._weights = np.ascontiguousarray(_covariances(model, self._anchors))
        self._weights[self._anchors, np.arange(len(self._anchors))] = 0
        is_exact &= not isinstance(model, FixedSizeModel)
        self.mean = float((self._weights**2).sum()) if is_exact else None
        self.operations = self._weights.size

    def __call__(self, table: sp.csr_array) -> np.ndarray:
        """The score of each row."""
        p, scores = self._marginals, []
        offset, is_dense = p @ self._weights, p.mean() > _DENSE_SHARE
        step = max(_MOST_ENTRIES // (len(p) if is_dense else len(self._anchors)), 1)
        for start in range(0, table.shape[0], step):
            rows = table[start : start + step][:, self._open].astype(float)
            fields = (rows.toarray() if is_dense else rows) @ self._weights - offset
            centred = rows[:, self._anchors].toarray() - p[self._anchors]
            scores.append(np.einsum("si,si->s", centred, fields))
        return np.concatenate(scores)


def _covariances(model: Model, anchors: np.ndarray) -> np.ndarray:
    """The covariance of each item with each anchor but itself: -K_ij K_ji, given a kernel.

    A k-DPP borrows the kernel that has its eigenvectors, each with its chance of being chosen.
    """
    if isinstance(model, ProjectionModel) and (lu := model.span.sparse_lu()) is not None:
        X = model.span.by_row
        return -(np.abs(X @ lu.solve(X[anchors].toarray().conj().T)) ** 2)
    form = model.classical_form()
    if isinstance(form, Covariance):
        return _wick_covariances(form, anchors)
    if isinstance(form, LowRankKernel):
        basis, ends = form.basis, form.basis[anchors].T
        return -(basis @ (form.core @ ends)) * (basis @ (form.core.T @ ends))
    if isinstance(form, Network):
        form = Spectrum.of_projection(model.kernel_factors()[0])
    assert isinstance(form, Spectrum)
    filling = model.filling if isinstance(model, FixedSizeModel) else expit
    return -(np.abs(form.vectors @ (form.vectors[anchors] * filling(form.log_odds)).conj().T) ** 2)


def _wick_covariances(state: Covariance, anchors: np.ndarray) -> np.ndarray:
    """`_covariances` for a Pfaffian process, by Wick's theorem on each mode's two Majoranas."""
    even, odd = state.basis[0::2], state.basis[1::2]
    to_even, to_odd = state.core @ even[anchors].T, state.core @ odd[anchors].T
    return ((even @ to_odd) * (odd @ to_even) - (even @ to_even) * (odd @ to_odd)) / 4
