"""Features F with F F^H = L, from a whole likelihood matrix, keeping what is not noise."""

from __future__ import annotations

import warnings
from typing import NamedTuple

import numpy as np
import scipy.linalg

from cirqdpp.core.errors import InputError
from cirqdpp.kernels.precision import HermitianInput
from cirqdpp.linalg.accuracy import SILENT_ERROR
from cirqdpp.linalg.constants import EPS
from cirqdpp.linalg.matrices import Matrix

_EXACT = 1e-8  # The most that a Cholesky factor may miss an entry by, with a unit diagonal.
_GAP = 1e-5  # A pivot that falls by this factor into the range of rounding marks an exact rank.
# Dropping larger eigenvalues may warn: each is about its chance of adding an item.
_NOTICEABLE = 1e-3
# The range of rounding in a pivot, for each row of a matrix with a unit diagonal.
_PIVOT_ROUNDING = 1e-14


class Features(NamedTuple):
    """F, and what is known of L - F F^H.

    Attributes:
        lost: about the diagonal of L - F F^H. An eigenvalue may be off by its sum.
        cause: why that was left out, as a phrase for warnings.
        truncated: the rank was cut short, so more than rounding may be lost.
    """

    matrix: np.ndarray
    lost: np.ndarray = np.zeros(1)
    cause: str = ""
    truncated: bool = False

    def lacks_little(self, scores: np.ndarray, k: int | None) -> bool:
        """Whether a pivoted Cholesky factor misses too little of L to move any item's chance.

        The loss is weighed against each item's own entry, the square of its score, and in all
        against the eigenvalues that enter a sample: 1, or for a k-DPP the k-th pivot.
        """
        drawn = np.abs(self.matrix[:, k - 1]).max() ** 2 if k else 1.0
        each = (self.lost <= _EXACT * scores**2).all()
        return bool(each and self.lost.sum() < SILENT_ERROR * drawn)


def from_likelihood(L: Matrix, clip: bool) -> Features:
    """Factor L by pivoted Cholesky or, if rounding has left it indefinite, by its eigenvalues."""
    given = HermitianInput(L, "L")
    if not given.is_low_precision:
        unit, roots = given.with_unit_diagonal(), given.roots
        features = _cholesky(unit)
        residual = unit - features @ features.conj().T
        if np.abs(residual).max(initial=0) <= _EXACT:
            lost = np.abs(residual.diagonal()) * roots**2
            return Features(features * roots[:, None], lost, "L is known to double precision only")
    if (scaled := entrywise_features(given)) is not None:
        return Features(scaled)
    values, vectors = np.linalg.eigh(given.matrix)
    noise, top = max(-values.min(initial=0), 0), values.max(initial=0)
    if noise <= given.eigenvalue_error(top):
        floor = max(2 * noise, given.unit_roundoff * top / 4)
    elif clip:
        floor = len(values) * given.unit_roundoff * max(noise, top) / 4
    else:
        raise InputError(
            f"L is not positive semidefinite: its smallest eigenvalue is {values[0]:.3g}, which "
            "rounding does not explain; clip=True sets the negative eigenvalues to 0"
        )
    if max(_NOTICEABLE, given.roots[given.roots > 0].min(initial=np.inf) ** 2) < floor:
        warnings.warn(
            f"L is indefinite, and its eigenvalues under {floor:.1e} are dropped, which takes "
            "whole items with them: make the similarities positive semidefinite before scaling",
            stacklevel=3,
        )
    return Features(
        _features_above(floor, values, vectors * given.matrix.any(axis=1, keepdims=True))
    )


def entrywise_features(given: HermitianInput, floor: float = 0.0) -> np.ndarray | None:
    """F with F F^H the matrix, from the eigenvalues of the matrix scaled to a unit diagonal.

    Items of very different sizes then keep their accuracy. Eigenvalues up to `floor` or to the
    rounding are dropped. Returns None if rounding does not explain the negative ones.
    """
    unit = given.with_unit_diagonal()
    if not np.abs(unit).max(initial=0) < 2 or given.matrix[given.roots == 0].any():
        return None
    values, vectors = np.linalg.eigh(unit)
    noise, top = max(-values.min(initial=0), 0), values.max(initial=0)
    if noise > given.eigenvalue_error(top, unit_diagonal=True):
        return None
    floor = max(floor, 2 * noise, given.unit_roundoff * top / 4)
    return _features_above(floor, values, vectors * given.roots[:, None])


def _features_above(floor: float, values: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """The columns vector * sqrt(value) for the eigenvalues above `floor`, largest first."""
    kept = values > floor
    return (vectors[:, kept] * np.sqrt(values[kept]))[:, ::-1]


def _cholesky(unit: np.ndarray) -> np.ndarray:
    """A pivoted Cholesky factor, cut off where the pivots sink into the noise.

    The noise is measured by how negative the residual diagonal gets.
    """
    if not unit.any():
        return np.zeros((len(unit), 0))
    cholesky = scipy.linalg.get_lapack_funcs("pstrf", (unit,))
    lower, order, rank, _ = cholesky(unit, lower=1, tol=2 * EPS)
    lower = np.tril(lower[:, :rank])
    pivots = lower.diagonal().real ** 2
    residuals = unit.diagonal().real[order - 1, None] - np.cumsum(np.abs(lower) ** 2, axis=1)
    noise = np.maximum(-residuals.min(axis=0, initial=0), EPS)
    fallen = (pivots[1:] < _GAP * pivots[:-1]) & (pivots[1:] < _PIVOT_ROUNDING * max(10, len(unit)))
    ends = np.flatnonzero(fallen | (pivots[1:] < 2 * noise[:-1]))
    return lower[np.argsort(order), : ends[0] + 1 if len(ends) else rank]
