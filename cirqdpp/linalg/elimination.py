"""Gaussian elimination that tells an exact zero from a small number.

A determinant of 1e-40 may be rounding noise or the true weight of a light tree, and no fixed
threshold separates the two. So each entry carries the size of the largest term that went into
it, and becomes zero only when it is negligible beside that. The outcome does not depend on how
rows and columns are scaled.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.linalg

from cirqdpp.core.errors import LimitError
from cirqdpp.linalg.constants import EPS

MAX_ELIMINATION_WORK = 1e10  # Rows times columns times steps, for one matrix.
_ENTRIES_AT_ONCE = 200_000  # In one stack of matrices.
_LARGE = 100  # Above this many rows or columns, LAPACK is tried before elimination.
_LEAST_RECIPROCAL_CONDITION = 1e-9  # The relative error of a determinant is rounding over this.
_LEAST_NORM = 1e-140  # The square of a smaller norm nears underflow.


class Elimination(NamedTuple):
    """Each matrix of a stack as lower @ diag(pivots) @ upper, with no factor entry above 1.

    Attributes:
        cancelled: the largest ratio of the terms that went into a pivot to the pivot itself.
        columns: the column of each pivot.
        log_hidden: ln of the largest entry of `upper` that may have been taken for zero. It is
            large only if the columns are scaled.
    """

    lower: np.ndarray
    pivots: np.ndarray
    upper: np.ndarray
    cancelled: float
    columns: np.ndarray
    log_hidden: float


def cancellation(steps: int) -> float:
    """The relative tolerance for zero after this many steps, beside an entry's largest term."""
    return EPS * (16 + 2 * steps)


def eliminate(
    stack: np.ndarray,
    noise: np.ndarray | float = 0.0,
    rank: int | None = None,
    log_scales: np.ndarray | None = None,
) -> Elimination:
    """Eliminate with complete pivoting. Pivots past a matrix's rank are exactly zero.

    A running error bound t is kept beside each entry a, and starts as the larger of |a| and its
    noise. The step on the pivot a_pq is

        a_ij -= a_iq a_pj / a_pq,
        t_ij = max(t_ij, |a_iq / a_pq| t_pj, t_iq |a_pj / a_pq|),

    and before each step the entries with |a| <= `cancellation(steps)` t are set to zero.

    Args:
        stack: matrices of one shape, which are eliminated side by side.
        noise: the scale of each entry's own rounding error, where that exceeds the entry's.
        rank: if it is known, that many steps are taken and nothing is set to zero.
        log_scales: column j stands for itself times exp(log_scales[j]), and the pivots come
            without that factor. `graded.py` explains the use.

    Raises:
        LimitError: if one matrix would take over `MAX_ELIMINATION_WORK` operations.
    """
    count, rows, columns = stack.shape
    steps = min(rows, columns) if rank is None else rank
    if rows * columns * steps > MAX_ELIMINATION_WORK:
        raise LimitError(
            f"this {rows:,} x {columns:,} matrix is rank-deficient or very ill-conditioned, which "
            f"is handled only while rows x columns^2 is at most {MAX_ELIMINATION_WORK:.0e}"
        )
    rest = stack.copy()
    scale = np.maximum(np.abs(rest), noise)
    tolerance, cancelled = cancellation(steps) if rank is None else 0.0, 0.0
    lower = np.zeros((count, rows, steps), rest.dtype)
    pivots = np.zeros((count, steps), rest.dtype)
    upper = np.zeros((count, steps, columns), rest.dtype)
    each, places = np.arange(count), np.zeros((count, steps), int)
    unused, log_hidden = np.ones((count, columns), bool), -np.inf
    for k in range(steps):
        size = np.abs(rest)
        nonzero = size > tolerance * scale
        rest *= nonzero
        size *= nonzero
        if log_scales is not None:
            shares = _relative_scales(log_scales, nonzero.any(axis=1))
            size *= shares[:, None]
        i, j = np.divmod(size.reshape(count, -1).argmax(axis=1), columns)
        pivots[:, k], places[:, k] = rest[each, i, j], j
        if not pivots[:, k].any():
            break
        divisor = np.where(pivots[:, k] == 0, 1, pivots[:, k])[:, None]
        cancelled = max(cancelled, float((scale[each, i, j] / np.abs(divisor[:, 0])).max()))
        row = rest[each, i]
        lower[:, :, k] = down = rest[each, :, j] / divisor
        upper[:, k] = across = row / divisor
        if log_scales is not None:
            upper[:, k] *= shares / np.where(shares[each, j], shares[each, j], 1)[:, None]
            unused[each, j] = False
            floors = tolerance * scale[each, i] * (unused & (row == 0)) / np.abs(divisor)
            with np.errstate(divide="ignore", invalid="ignore"):
                hidden = np.log(floors) + (log_scales - log_scales[j, None])
            log_hidden = np.nanmax(hidden, initial=log_hidden)
        from_row = np.abs(down)[:, :, None] * scale[each, i][:, None]
        from_column = scale[each, :, j][:, :, None] * np.abs(across)[:, None]
        np.maximum(scale, np.maximum(from_row, from_column), out=scale)
        rest -= down[:, :, None] * row[:, None]
        rest[each, i] = 0
        rest[each, :, j] = 0
    return Elimination(lower, pivots, upper, cancelled, places, log_hidden)


def _relative_scales(log_scales: np.ndarray, live: np.ndarray) -> np.ndarray:
    """exp(log_scales - the largest live one), or 0 where not `live`. Scales may be infinite."""
    top = np.where(live, log_scales, -np.inf).max(axis=1, keepdims=True)
    with np.errstate(invalid="ignore"):
        return live * np.exp(np.where(log_scales < top, log_scales - top, 0))


def log_volumes(stack: np.ndarray, noise: np.ndarray | float = 0.0) -> np.ndarray:
    """ln sqrt(det(M M^H)) for each wide or square M of a stack; -inf if its rows are dependent."""
    _, rows, columns = stack.shape
    if rows > _LARGE or (rows and columns > _LARGE and not np.any(noise)):
        measure = lu_log_det if rows == columns else _cholesky_log_volume
        quick = np.array([measure(matrix) for matrix in stack])
        if np.isfinite(quick).all():
            return quick
    _, pivots, upper, *_ = eliminate(stack, noise)
    with np.errstate(divide="ignore"):
        volumes = np.log(np.abs(pivots)).sum(axis=1)
    if rows < columns:
        volumes += np.linalg.slogdet(upper @ upper.conj().transpose(0, 2, 1))[1] / 2
    return volumes


def stack_length(order: int) -> int:
    """How many matrices of this order to eliminate in one call."""
    return max(1, _ENTRIES_AT_ONCE // max(1, order**2))


def lu_log_det(matrix: np.ndarray) -> float:
    """ln |det| from LAPACK's LU, or NaN if ill-conditioned. It is much faster than `eliminate`."""
    factorise, condition = scipy.linalg.get_lapack_funcs(("getrf", "gecon"), (matrix,))
    lu, _, singular = factorise(matrix)
    if singular or condition(lu, np.abs(matrix).sum(axis=0).max())[0] < _LEAST_RECIPROCAL_CONDITION:
        return np.nan
    return float(np.log(np.abs(lu.diagonal())).sum())


def _cholesky_log_volume(rows: np.ndarray) -> float:
    """ln sqrt(det(rows rows^H)) by Cholesky, or NaN if the Gram matrix is ill-conditioned."""
    return cholesky_log_det(rows @ rows.conj().T) / 2


def cholesky_log_det(gram: np.ndarray) -> float:
    """ln det of a positive definite matrix, or NaN unless it is well-conditioned up to scaling."""
    sizes = np.sqrt(gram.diagonal().real)
    if not (np.isfinite(sizes).all() and sizes.min() > _LEAST_NORM):
        return np.nan
    unit = gram / sizes / sizes[:, None]
    try:
        lower = np.linalg.cholesky(unit)
    except np.linalg.LinAlgError:
        return np.nan
    condition = scipy.linalg.get_lapack_funcs("pocon", (lower,))
    if condition(lower.T, np.abs(unit).sum(axis=0).max())[0] < _LEAST_RECIPROCAL_CONDITION:
        return np.nan
    return 2 * float(np.log(lower.diagonal().real * sizes).sum())


def bordered_log_det(
    rows: np.ndarray, core: np.ndarray, noise: np.ndarray | float = 0.0
) -> np.ndarray:
    """ln |det [[0, R], [-R^T, core]]| for each R of a stack. `noise` applies to `core`."""
    count, size, r = rows.shape
    stack = np.zeros((count, size + r, size + r), np.result_type(rows, core))
    stack[:, :size, size:] = rows
    stack[:, size:, :size] = -rows.transpose(0, 2, 1)
    stack[:, size:, size:] = core
    floor = np.zeros(stack.shape[1:])
    floor[size:, size:] = noise
    return log_volumes(stack, floor)
