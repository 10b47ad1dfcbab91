"""Likelihoods whose eigenvalues are kept as logarithms, since at low temperature they overflow.

A thermal state of free fermions has the likelihood L = exp(-beta h) = F F^H, where F is the matrix
of orbitals with column j scaled by exp(s_j), for s_j = -beta e_j / 2. Such an F is *graded*: a
well-conditioned matrix times scales of any spread. Forming F F^H would bury the small columns under
the rounding of the large ones, though a subset that needs a small column owes its weight to it.

So the scales are never multiplied in. Gaussian elimination with complete pivoting, in which they
only steer the choice of pivots, gives F_S = L D U with no entry of L or U above 1, and

    ln det(F_S F_S^H) = 2 sum_k (ln |pivot_k| + s_(column of pivot k)) + ln det(U U^H).

D takes all of the grading, and U is well-conditioned in practice. This is a rank-revealing
decomposition, as in Demmel and others, "Computing the singular value decomposition with high
relative accuracy", Linear Algebra and its Applications 299 (1999).
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.linalg

from cirqdpp.linalg.constants import TIE
from cirqdpp.linalg.elimination import Elimination, cancellation, eliminate, lu_log_det
from cirqdpp.linalg.subsets import given_rows, greedy_rows

_CLEAR = 1e6  # A pivot that is within this factor of its terms has ten good digits.
_LARGE = 100  # The order from which LAPACK is tried before elimination.
_LOG_RANGE = 20  # If ln of two scales differ by this, a sum keeps seven digits of the smaller.
_LOG_INFINITE = 14  # For greedy selection, an infinite scale is 1e6 times the largest other one.


class Weights(NamedTuple):
    """Logarithms of weights, and about how far the worst of them may be off."""

    logs: np.ndarray
    error: float


class Condition(NamedTuple):
    """The law of the undecided items, given which of the others are in the sample.

    Attributes:
        root: F with F F^H the marginal kernel of the undecided items.
        reference: the columns that the likeliest subsets use.
        total: the weight of the condition, in units of those columns' squared scales.
    """

    root: np.ndarray
    reference: np.ndarray
    total: Weights


@dataclass(frozen=True)
class GradedFeatures:
    """F = matrix @ diag(exp(log_scales)), where the subset S weighs det(F_S F_S^H).

    A scale may be infinite. Weights are in units of the squared scales of some `reference` columns,
    by default those above 1, so that no two huge logarithms cancel.

    Attributes:
        noise: each entry of `matrix` is known to the unit roundoff times this; 0 if it is exact.
    """

    matrix: np.ndarray
    log_scales: np.ndarray
    noise: np.ndarray

    def log_weights(self, subsets: np.ndarray, reference: np.ndarray | None = None) -> Weights:
        """ln det(F_S F_S^H) for each row S of `subsets`, in units of the `reference` columns."""
        reference = self.log_scales > 0 if reference is None else reference
        if subsets.shape[1] + len(self.log_scales) > _LARGE:
            quick = np.array([self._well_conditioned_weight(rows) for rows in subsets])
            if np.isfinite(quick).all():
                return Weights(quick + self.log_ratio(self.log_scales > 0, reference), 0.0)
        rows, noise = self.matrix[subsets], self.noise[subsets]
        found = eliminate(rows, noise, log_scales=self.log_scales)
        logs, used = _log_volumes(found)
        return Weights(logs + self.log_ratio(used, reference), _error(found, rows, noise))

    def log_ratio(self, used: np.ndarray, reference: np.ndarray) -> np.ndarray:
        """ln of the squared scales of the columns `used`, over those of the `reference` columns."""
        gained = np.where(used & ~reference, self.log_scales, 0).sum(axis=-1)
        return 2 * (gained - np.where(reference & ~used, self.log_scales, 0).sum(axis=-1))

    def given(self, include: np.ndarray, rest: np.ndarray) -> Condition | None:
        """The law of `rest`, given that the other sampled items are `include`; None if impossible.

        A sample is a choice of independent columns of [F, I], less the unit columns of `include`
        and the excluded rows. An item is in it when its own unit column is not chosen.

        Here is why. By the Cauchy-Binet formula, the total weight of the condition is det(W W^H),
        where W is [F, I] on the rows `include` and `rest`, with unit columns for `rest` alone. The
        chosen columns are the projection DPP of W's row space, so those left out are the projection
        DPP of its null space. Elimination gives W = L D U, and U alone gives that null space, free
        of the scales. The root is the unit columns' part of an orthonormal basis of it.
        """
        rows, r = np.append(include, rest), len(self.log_scales)
        units = np.eye(len(rows))[:, len(include) :]
        wide = np.hstack([self.matrix[rows], units])[None]
        noise = np.hstack([self.noise[rows], 0 * units])[None]
        log_scales = np.append(self.log_scales, np.zeros(len(rest)))
        found = eliminate(wide, noise, log_scales=log_scales)
        (log_total,), (used,) = _log_volumes(found)
        if log_total == -np.inf or np.isinf(log_scales[~used]).any():
            return None
        upper, pivots = found.upper[0], found.columns[0]
        null = np.eye(len(used), dtype=upper.dtype)[:, ~used]
        null[pivots] = -scipy.linalg.solve_triangular(upper[:, pivots], upper[:, ~used])
        triangle = np.linalg.qr(null, mode="r")
        root = scipy.linalg.solve_triangular(triangle, null[r:].T, trans="T").T
        return Condition(root, used[:r], Weights(log_total, _error(found, wide, noise)))

    def greedy(
        self, include: np.ndarray, rest: np.ndarray, most: int, log_least_gain: float
    ) -> list[int]:
        """The indices in `rest` that `greedy_rows` chooses, once the rows `include` are taken."""
        scales = self._finite_scales()
        if np.ptp(np.append(scales, 0)) < _LOG_RANGE:
            left, _ = given_rows(self.matrix * np.exp(scales), include, rest, 0)
            return greedy_rows(left, most, log_least_gain)
        rows = np.append(include, rest)
        residual = _Residual(self.matrix[rows], scales, self.noise[rows])
        for row in range(len(include)):
            residual.take(row)
        chosen: list[int] = []
        while len(chosen) < most:
            row, log_gain = residual.best()
            if log_gain <= log_least_gain:
                break
            residual.take(row)
            chosen.append(row - len(include))
        return chosen

    def in_floats(self, include: np.ndarray, rest: np.ndarray) -> np.ndarray:
        """The rows `rest` of F, projected off the rows `include`, as plain floats up to a factor.

        Columns whose scale is far below the largest are lost.
        """
        scales = self._finite_scales()
        return given_rows(self.matrix * np.exp(scales - scales.max(initial=0)), include, rest, 0)[0]

    def _finite_scales(self) -> np.ndarray:
        finite = np.isfinite(scales := self.log_scales)
        return np.where(finite, scales, scales[finite].max(initial=0) + _LOG_INFINITE)

    def _well_conditioned_weight(self, rows: np.ndarray) -> float:
        """ln of one weight as a bordered determinant, or NaN where that is not to be trusted.

        Let B be the rows with only the scales below 1 multiplied in, and D the diagonal matrix of
        min(1, exp(-2 s_j)). Then B D^-1 B^H = F_S F_S^H, so by Schur's formula

            |det [[0, B], [B^H, D]]| = det(F_S F_S^H) / (product of the squared scales above 1).

        No entry overflows, so LAPACK's LU can take it, which is much faster than `eliminate`.
        """
        below, above = (np.exp(np.minimum(s * self.log_scales, 0)) for s in (1, -2))
        sizes = (self.noise[rows] * below).max(axis=1, initial=0)
        if not sizes.all():
            return np.nan
        border = self.matrix[rows] * below / sizes[:, None]
        whole = np.block([[np.zeros((len(rows),) * 2), border], [border.conj().T, np.diag(above)]])
        return lu_log_det(whole) + 2 * float(np.log(sizes).sum())


class _Residual:
    """The rows of F projected off those taken so far, with each column kept in its own scale.

    Projecting plain floats would leave the rounding of the large columns on top of the small ones.
    Reflecting each row onto its largest entry, and dropping that column, leaves none.
    """

    def __init__(self, matrix: np.ndarray, log_scales: np.ndarray, noise: np.ndarray) -> None:
        self._columns, self._log_scales = matrix.T.copy(), log_scales.copy()
        self._floors = cancellation(len(log_scales)) * noise.T.copy()

    def best(self) -> tuple[int, float]:
        """The first of the longest rows, and ln of its squared length; -inf if all are zero."""
        near = self._log_scales >= self._log_scales.max(initial=-np.inf) - _LOG_RANGE
        for part in (near, np.ones_like(near)):
            sizes = np.abs(self._columns[part])
            sizes *= sizes > self._floors[part]
            if (live := sizes.any(axis=1)).any():
                log_scales = np.where(live, self._log_scales[part], -np.inf)
                top = float(log_scales.max())
                gains = np.exp(2 * (log_scales - top)) @ sizes**2
                with np.errstate(divide="ignore"):
                    log_gain = float(np.log(gains.max())) + 2 * top
                others = self._log_scales[~part].max(initial=-np.inf)
                if log_gain >= 2 * others + _LOG_RANGE:
                    return int(np.argmax(gains >= gains.max() * (1 - TIE))), log_gain
        return 0, -np.inf

    def take(self, row: int) -> None:
        """Project every row off this one, by a Householder reflection that frees one column."""
        entries = self._columns[:, row] * (np.abs(self._columns[:, row]) > self._floors[:, row])
        if not entries.any():
            return
        log_scales = np.where(entries != 0, self._log_scales, -np.inf)
        shares = np.exp(log_scales - log_scales.max())
        shares /= scipy.linalg.norm(entries * shares)
        mirror = entries * shares
        pivot = int(np.abs(mirror).argmax())
        mirror[pivot] += mirror[pivot] / abs(mirror[pivot])
        along = (shares * mirror.conj() / abs(mirror[pivot])) @ self._columns
        update = scipy.linalg.get_blas_funcs("geru" if np.iscomplexobj(along) else "ger", (along,))
        self._columns = update(-1, along, entries, a=self._columns.T, overwrite_a=True).T
        self._columns[:, row] = 0
        for array in (self._columns, self._log_scales, self._floors):
            array[pivot] = array[-1]
        self._columns, self._floors = self._columns[:-1], self._floors[:-1]
        self._log_scales = self._log_scales[:-1]


def _log_volumes(found: Elimination) -> tuple[np.ndarray, np.ndarray]:
    """ln of each squared volume less its pivot columns' scales, and a mask of those columns.

    L is a permuted unit triangle, so det(F F^H) = |det D|^2 det(U U^H) for F = L D U.
    """
    upper = found.upper
    used = np.zeros((len(upper), upper.shape[2]), bool)
    np.put_along_axis(used, found.columns, True, axis=1)
    with np.errstate(divide="ignore"):
        logs = 2 * np.log(np.abs(found.pivots)).sum(axis=1)
    logs += np.linalg.slogdet(upper @ upper.conj().transpose(0, 2, 1))[1]
    return np.where(found.pivots.shape[1] < found.lower.shape[1], -np.inf, logs), used


def _error(found: Elimination, stack: np.ndarray, noise: np.ndarray) -> float:
    """The error of a log weight, from cancelled pivots and entries that were taken for zero.

    If the pivots are accurate, an entry that cancels to zero is a true zero, such as parity makes.
    It is in doubt if the pivots have lost many digits too, or if entries began below their noise.
    """
    inaccurate = found.cancelled > _CLEAR
    if not found.pivots.all():
        return np.inf if inaccurate else 0.0
    lost = (np.abs(stack) < cancellation(found.pivots.shape[1]) * noise).any()
    hidden = np.logaddexp(0, 2 * found.log_hidden) if inaccurate or lost else 0.0
    error = cancellation(found.pivots.shape[1]) * found.cancelled / 4 + float(hidden)
    return error if error < 1 else np.inf
