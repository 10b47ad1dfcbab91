"""What the laws built on L = F F^H share."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from scipy.special import log_expit

from cirqdpp.errors import InputError
from cirqdpp.laws.items import Items
from cirqdpp.laws.model import Model
from cirqdpp.linalg.elimination import log_volumes
from cirqdpp.linalg.factors import Factors, factor
from cirqdpp.linalg.matrices import (
    Matrix,
    dense,
    hermitian,
    is_table,
    normalise,
    read_columns,
    row_labels,
    take_rows,
)
from cirqdpp.linalg.span import Span


class FeatureModel(Model):
    """A law that weighs the subset S by det(F_S F_S^H)."""

    def __init__(self, features: Matrix) -> None:
        columns = read_columns(features, "features")
        self.items = Items(row_labels(features, columns.shape[0]))
        self.features = columns[:, np.diff(columns.indptr) > 0]
        self.width = min(self.features.shape)

    @cached_property
    def scaled(self) -> tuple[sp.csr_array, float]:
        """F over a power of two near its largest entry, and the logarithm of that power."""
        scaled = self.features.tocsr(copy=True)
        parts = scaled.data.view(np.float64)
        exponent = int(np.frexp(np.abs(parts).max(initial=0))[1])
        parts[:] = np.ldexp(parts, -exponent)
        return scaled, exponent * np.log(2)

    @cached_property
    def feature_factors(self) -> Factors:
        return factor(dense(self.scaled[0]))

    @cached_property
    def spectrum(self) -> tuple[np.ndarray, np.ndarray]:
        """The eigenvectors of L and the logarithms of its non-zero eigenvalues."""
        basis, core, _ = self.feature_factors
        if core.size == 0:
            return basis, np.zeros(0)
        # A pivoted QR first lets the SVD find tiny singular values to full relative accuracy.
        turn, triangle, _ = scipy.linalg.qr(core, pivoting=True)
        _, values, right = scipy.linalg.svd(triangle.conj().T, lapack_driver="gesvd")
        return basis @ (turn @ right.conj().T), 2 * (np.log(values) + self.scaled[1])

    def log_weights(self, subsets: np.ndarray) -> np.ndarray:
        scaled, log_scale = self.scaled
        return 2 * (log_volumes(take_rows(scaled, subsets)) + subsets.shape[1] * log_scale)

    def stacked(self, log_gain: float) -> Span:
        """The unit columns of [gain F; I]. Their projection DPP, on F's rows, is an L-ensemble."""
        scaled, log_scale = self.scaled
        if scaled.shape[1] > scaled.shape[0]:  # Fewer columns give the same L on fewer qubits.
            scaled = self.feature_factors.basis @ self.feature_factors.core
        return Span(stack_over_identity(scaled, log_gain + log_scale))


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


def features_of(L: Matrix) -> Matrix:
    """F with F F^H = L, by pivoted Cholesky. A DataFrame keeps its index."""
    matrix = hermitian(L, "L")
    root = np.sqrt(np.abs(matrix.diagonal()))
    root[root == 0] = 1
    unit = matrix / root / root[:, None]
    features = np.zeros((len(unit), 0))
    if unit.any():
        cholesky = scipy.linalg.get_lapack_funcs("pstrf", (unit,))
        lower, order, rank, _ = cholesky(unit, lower=1, tol=1e-14 * max(10, len(unit)))
        features = np.tril(lower)[np.argsort(order), :rank]
    if np.abs(unit - features @ features.conj().T).max(initial=0) > 1e-8:
        raise InputError(
            "L is not positive semidefinite: its smallest eigenvalue is "
            f"{np.linalg.eigvalsh(matrix)[0]:.3g}"
        )
    features = features * root[:, None]
    return type(L)(features, index=L.index) if is_table(L) else features
