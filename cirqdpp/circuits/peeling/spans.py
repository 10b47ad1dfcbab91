"""Peeling the span of a user's columns, with a guard on its accuracy."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from cirqdpp.core.machine import blas_threads_for
from cirqdpp.linalg.accuracy import report_error
from cirqdpp.linalg.constants import EPS
from cirqdpp.linalg.fermionic.peeling import (
    DECOUPLED,
    Pattern,
    Peeling,
    frontal_peeling,
    orthonormal_peeling,
    repeeled,
)
from cirqdpp.linalg.span import Span

QUICK_ORTHOGONALIZATION = 2e9  # The largest n r^2 at which a QR counts as quick.

_ROUNDING = 4 * EPS  # A span is off by this over its least singular value.
_ACCURATE = 1e-11  # The largest estimated error at which a sparse peeling is kept without question.
_DENSE_SHARE = 0.25
_PROBED_CUTS = 7


def peeling_of(span: Span, order: np.ndarray, pattern: Pattern | None = None) -> Peeling:
    """The shortest peeling of these rows. A graph knows its `pattern`, and decides no rank.

    Sparse columns go through a frontal QR factorisation from the last row up, and are then peeled
    again from the first row down. The first pass also estimates their least singular value s, and
    the span is off by about 4 eps / s. If that exceeds 1e-11, as widely spread weights can make it,
    the dense factorisation of `Span` is used where it is quick, and otherwise the error is
    reported.
    """
    rule = DECOUPLED if pattern is None else pattern
    with blas_threads_for(0):
        if not is_dense(span.matrix):
            source, least = frontal_peeling(span.by_row[order[::-1]])
            if is_accurate(least, dense_operations=span.n * span.r**2):
                return repeeled(source, rule)
        return orthonormal_peeling(span.factors.basis[order], rule)


def is_accurate(least: float, dense_operations: float) -> bool:
    """Whether to keep a sparse peeling of columns with about this least singular value.

    A doubtful one is kept, with its error reported, only if a dense one would be slow.
    """
    error = _ROUNDING / max(least, _ROUNDING)
    if error > _ACCURATE and dense_operations <= QUICK_ORTHOGONALIZATION:
        return False
    report_error(error, lambda: "with their rows so scaled, the columns")
    return True


def is_dense(columns: sp.csc_array) -> bool:
    return columns.nnz > _DENSE_SHARE * columns.shape[0] * columns.shape[1]


def cut_rank_bounds(columns: sp.csc_array, order: np.ndarray) -> np.ndarray:
    """A bound on the rank of the cut after each row.

    It is the number of columns that cross the cut, or the rank for a generic matrix if less.
    """
    n, r = columns.shape
    crossing = np.zeros(n, int)
    if r:
        places, starts = np.argsort(order)[columns.indices], columns.indptr[:-1]
        first, last = np.minimum.reduceat(places, starts), np.maximum.reduceat(places, starts)
        crossing = np.cumsum(np.bincount(first, minlength=n) - np.bincount(last, minlength=n))
    return np.minimum(crossing, Pattern.generic(n, r).cut_ranks)


def probed_rotations(span: Span) -> int:
    """An estimate of a dense span's rotations in its own order, from the ranks at a few cuts."""
    cuts = np.linspace(0, span.n, _PROBED_CUTS + 2)[1:-1].astype(int)
    halves = (half for cut in cuts for half in np.split(span.factors.basis, [cut]))
    ranks = sum(int(np.linalg.matrix_rank(half, tol=DECOUPLED)) for half in halves)
    return (ranks - _PROBED_CUTS * span.r) * span.n // (_PROBED_CUTS + 1)


def peeling_seconds(cut_ranks: np.ndarray) -> float:
    """Roughly what peeling takes on one core."""
    return float((4e-4 + 3e-9 * cut_ranks.astype(float) ** 3).sum())
